#include "trust.h"

#include "tuning.h"

/* Credit is counted in the ticks of activity that it lets pass with no unit in sight. */
#define MOST_CREDIT 16.0f
#define RESTORING_CREDIT 12.0f
#define MOST_DEBT 8.0f
/* Units must explain this share of the activity, or far less if it is excused. */
#define LEAST_EXPLAINED 0.4f
#define LEAST_EXPLAINED_IF_EXCUSED 0.1f
/* The debt of a tick: at rest, if it is excused, and beyond the plain one if wholly strange. */
#define RESTING_DEBT -0.7f
#define EXCUSED_DEBT 0.25f
#define STRANGE_DEBT 6.0f
/* Under the first effort only strange activity needs units, and under the second none does. */
#define TELLING_EFFORT 0.22f
#define RESTING_EFFORT 0.1f
/* A fit counts in full up to the first share left, and not at all from the second. */
#define CLOSE_FIT 0.12f
#define LOOSE_FIT 0.45f
/* Likewise for a unit's rhythm, though a fit always counts a little. */
#define FULL_RHYTHM 0.75f
#define CHANCE_RHYTHM 0.3f
#define LEAST_RHYTHM_WEIGHT 0.2f
#define SPELL_TICKS 20
/* A potential that follows another within this long may be a wave that a pulse evoked. */
#define EVOKED_TICKS 3
/* Even in a crowd some unit stands out this often. */
#define LONGEST_SILENCE_TICKS 70
/* After this much of a suspect signal, only founders or rest end the doubt. */
#define LONG_FOREIGN_TICKS 50

void emg_trust_init(emg_trust *trust) {
    *trust = (emg_trust){.credit = MOST_CREDIT, .silence = LONGEST_SILENCE_TICKS};
}

static bool is_wary(const emg_trust *trust) {
    return trust->switching.is_switched || trust->foreign_ticks >= LONG_FOREIGN_TICKS;
}

bool emg_trust_is_low(const emg_trust *trust) {
    return trust->doubt || trust->credit < 0.5f * MOST_CREDIT;
}

void emg_trust_hear(emg_trust *trust, const emg_texture *texture, const emg_testimony *testimony) {
    const float weight =
        emg_clampf((LOOSE_FIT - testimony->left) / (LOOSE_FIT - CLOSE_FIT), 0.0f, 1.0f);
    const float rhythm =
        emg_clampf((testimony->rhythm - CHANCE_RHYTHM) / (FULL_RHYTHM - CHANCE_RHYTHM),
                   LEAST_RHYTHM_WEIGHT, 1.0f);
    const emg_set own = emg_only(testimony->slot);
    const bool is_founder = testimony->is_founder;
    if (weight > 0.5f) {
        trust->company[0] |=
            rhythm == 1.0f && (is_founder || trust->hush >= EVOKED_TICKS) ? own : 0;
        trust->hush = 0;
    }
    const bool is_in_company = emg_count(trust->company[0] | trust->company[1]) > 1;
    if (!is_founder && (!is_in_company || is_wary(trust) || emg_texture_is_suspect(texture)))
        return;
    trust->earned +=
        weight * rhythm * EMG_POTENTIAL_STEPS * emg_activity_of(testimony->power, 1.0f);
    trust->silence = weight > 0.3f ? 0 : trust->silence;
    trust->fits += is_founder && weight == 1.0f ? emg_sqrtf(testimony->power) : 0.0f;
}

/* A contraction too strong to decode, or a needle that has slipped, leaves few units in sight. */
static bool is_excused(const emg_trust *trust, const emg_texture *texture) {
    return texture->is_familiar && !is_wary(trust) && trust->silence < LONGEST_SILENCE_TICKS;
}

static float debt_of_tick(const emg_trust *trust, const emg_texture *texture,
                          const emg_claim *claim) {
    if (claim->effort < RESTING_EFFORT)
        return RESTING_DEBT;
    const float plain = claim->effort < TELLING_EFFORT ? 0.0f
                        : is_excused(trust, texture)   ? EXCUSED_DEBT
                                                       : 1.0f;
    /* At an onset, the last glance may still be of the rest before it. */
    const float seen = emg_minf(texture->level / (claim->level + 0.01f), 1.0f);
    return plain +
           STRANGE_DEBT * texture->strangeness * seen * emg_minf(2.0f * claim->effort, 1.0f);
}

static emg_doubt cause_of_doubt(const emg_trust *trust, const emg_texture *texture) {
    if (trust->switching.is_switched)
        return EMG_DOUBT_GAIN;
    if (trust->credit >= (trust->doubt ? RESTORING_CREDIT : 0.0f))
        return EMG_NO_DOUBT;
    /* The cause is named anew only when a vague one has become plain. */
    if (trust->doubt == EMG_DOUBT_NOISE || trust->doubt == EMG_DOUBT_INTERFERENCE)
        return (emg_doubt)trust->doubt;
    if (!emg_texture_is_suspect(texture) || (trust->doubt && !is_wary(trust)))
        return EMG_DOUBT_NO_UNITS;
    return texture->is_noise ? EMG_DOUBT_NOISE : EMG_DOUBT_INTERFERENCE;
}

void emg_trust_tick(emg_trust *trust, emg_texture *texture, const emg_claim *claim) {
    const emg_activity *activity = claim->activity;
    const float visible = emg_maxf(claim->visible, 0.3f);

    const float owed = (is_excused(trust, texture) ? LEAST_EXPLAINED_IF_EXCUSED : LEAST_EXPLAINED) *
                       EMG_TICK_STEPS * visible * (claim->level + 0.01f);
    const float debt = debt_of_tick(trust, texture, claim);
    trust->credit =
        emg_clampf(trust->credit + trust->earned / owed - debt, -MOST_DEBT, MOST_CREDIT);
    const bool is_foreign = debt > 0.0f && emg_texture_is_suspect(texture);
    trust->foreign_ticks =
        trust->doubt ? emg_min(trust->foreign_ticks + is_foreign, LONG_FOREIGN_TICKS) : 0;
    emg_switching_tick(&trust->switching, texture, trust->fits / visible, activity->knee);
    trust->doubt = (uint8_t)cause_of_doubt(trust, texture);
    if (!trust->doubt && claim->effort > TELLING_EFFORT && trust->silence < SPELL_TICKS / 2 &&
        trust->credit > RESTORING_CREDIT && texture->strangeness < 0.5f) {
        emg_texture_learn(texture);
        emg_switching_learn(&trust->switching, emg_activity_seen_rest(activity));
    }
    trust->silence += trust->silence < LONGEST_SILENCE_TICKS;
    trust->hush += trust->hush < EVOKED_TICKS;
    trust->earned = trust->fits = 0.0f;
    if (++trust->spell == SPELL_TICKS)
        trust->company[1] = trust->company[0], trust->company[0] = 0, trust->spell = 0;
}
