#include "trust.h"

#include "tuning.h"

/* Credit is counted in the ticks of activity that it lets pass with no unit in sight. */
#define MOST_CREDIT 16.0f
#define MOST_DEBT 10.0f
/* After a doubt, until a unit fires in a train. */
#define MOST_CREDIT_IF_SHAKEN 6.0f
#define RESTORING_SHARE 0.75f
/* Units must explain this share of the activity, or far less if it is excused. */
#define LEAST_EXPLAINED 0.4f
#define LEAST_EXPLAINED_IF_EXCUSED 0.07f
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
#define BEYOND_NOISE_FIT 0.85f /* of that weight; bursts of noise reach less by chance */
#define LEAST_FIT 0.3f         /* of that weight, for a unit to have been found */
/* Likewise for a unit's rhythm, though a fit always counts a little. */
#define FULL_RHYTHM 0.75f
#define CHANCE_RHYTHM 0.3f
#define LEAST_RHYTHM_WEIGHT 0.2f
#define RECENT_KEPT_TICK 0.96f
#define SPELL_TICKS 20
#define MANY_TEMPLATES 4

/* A potential that follows another within this long may be a wave that a pulse evoked. */
#define EVOKED_TICKS 3
/* Even in a crowd some unit stands out this often. */
#define LONGEST_SILENCE_TICKS 70
/* After this much of a suspect signal, only founders or rest end the doubt. */
#define LONG_FOREIGN_TICKS 50

void emg_trust_init(emg_trust *trust) {
    *trust = (emg_trust){.credit = MOST_CREDIT,
                         .silence = LONGEST_SILENCE_TICKS,
                         .leaderless = LONGEST_SILENCE_TICKS};
}

static bool is_wary(const emg_trust *trust) {
    return trust->switching.is_switched || trust->foreign_ticks >= LONG_FOREIGN_TICKS;
}

static float most_credit(const emg_trust *trust) {
    return trust->is_shaken ? MOST_CREDIT_IF_SHAKEN : MOST_CREDIT;
}

bool emg_trust_is_low(const emg_trust *trust) {
    return trust->doubt || trust->credit < 0.5f * most_credit(trust);
}

void emg_trust_forgive(emg_trust *trust) {
    trust->credit = emg_maxf(trust->credit, MOST_CREDIT_IF_SHAKEN);
}

bool emg_trust_is_silent(const emg_trust *trust) {
    return trust->silence > 2 * SPELL_TICKS;
}

static emg_set lately(const emg_set spells[2]) {
    return spells[0] | spells[1];
}

void emg_trust_hear(emg_trust *trust, const emg_texture *texture, const emg_testimony *testimony) {
    const float fit =
        emg_clampf((LOOSE_FIT - testimony->left) / (LOOSE_FIT - CLOSE_FIT), 0.0f, 1.0f);
    const float rhythm =
        emg_clampf((testimony->rhythm - CHANCE_RHYTHM) / (FULL_RHYTHM - CHANCE_RHYTHM),
                   LEAST_RHYTHM_WEIGHT, 1.0f);
    const emg_set own = emg_only(testimony->slot);
    const bool is_founder = testimony->is_founder;
    /* A founder does not race while the others rest. */
    const bool is_alone = (trust->founders & ~own) && !(lately(trust->company) & ~own);
    const bool is_pulse = testimony->interval < EMG_PULSING_TICKS && (!is_founder || is_alone);
    if (fit > LEAST_FIT) {
        const bool is_train = testimony->is_timely && rhythm == 1.0f && !is_pulse;
        trust->seen[0] |=
            is_pulse || fit < (texture->is_lasting ? BEYOND_NOISE_FIT : 0.0f) ? 0 : own;
        trust->company[0] |= is_train && (is_founder || trust->hush >= EVOKED_TICKS) ? own : 0;
        if (is_train && is_founder)
            trust->leaderless = 0, trust->founders |= own;
        trust->pulsing = is_pulse ? SPELL_TICKS : trust->pulsing;
        trust->hush = 0;
    }
    const bool is_seconded = emg_count(lately(trust->company)) > 1 && !is_wary(trust) &&
                             !emg_texture_is_suspect(texture);
    if ((is_pulse && !texture->is_crowd) || !(is_founder || is_seconded))
        return;
    trust->is_shaken &= trust->leaderless && !is_seconded && !texture->is_crowd;
    trust->earned += fit * (texture->is_lasting ? 1.0f : rhythm) * EMG_POTENTIAL_STEPS *
                     emg_activity_of(testimony->power, 1.0f);
    trust->silence = fit > LEAST_FIT ? 0 : trust->silence;
    if (is_founder && fit == 1.0f)
        trust->fits.count += 1.0f, trust->fits.size += emg_sqrtf(testimony->power);
}

/* Units may explain little of a familiar signal: if it is too crowded to decode, if a founder fires
 * steadily among strangers, or if the needle has slipped and several templates still fit. Clicks
 * fit more of them by chance than a lasting signal does. */
static bool is_excused(const emg_trust *trust, const emg_texture *texture) {
    const int several = texture->is_lasting ? 2 : MANY_TEMPLATES;
    const bool is_pulsed =
        trust->pulsing && !texture->is_crowd && emg_count(lately(trust->company)) < 2;
    return texture->is_familiar && !is_wary(trust) && !is_pulsed &&
           trust->silence < LONGEST_SILENCE_TICKS &&
           (texture->is_crowd || trust->leaderless < 2 * SPELL_TICKS ||
            emg_count(lately(trust->seen)) >= several);
}

static float debt_of_tick(const emg_trust *trust, const emg_texture *texture,
                          const emg_claim *claim) {
    if (claim->effort < RESTING_EFFORT)
        return trust->pulsing ? 0.0f : RESTING_DEBT;
    const float plain = claim->effort < TELLING_EFFORT ? 0.0f
                        : is_excused(trust, texture)   ? EXCUSED_DEBT
                                                       : 1.0f;
    /* At an onset, the last glance may still be of the rest before it. */
    const float seen = emg_minf(texture->level / (claim->level + 0.01f), 1.0f);
    /* One unit's potential may be unlike the rest, but then it is explained. */
    const float least = texture->is_machine ? 1.0f : 0.15f;
    const float unexplained = emg_maxf(1.0f - trust->recent_earned / trust->recent_activity, least);
    return plain + STRANGE_DEBT * texture->strangeness * unexplained * seen *
                       emg_minf(2.0f * claim->effort, 1.0f);
}

static emg_doubt cause_of_doubt(const emg_trust *trust, const emg_texture *texture) {
    if (trust->switching.is_switched)
        return EMG_DOUBT_GAIN;
    if (trust->credit >= (trust->doubt ? RESTORING_SHARE * most_credit(trust) : 0.0f))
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

    const float measured = EMG_TICK_STEPS * visible * (claim->level + 0.01f);
    const float owed =
        measured * (is_excused(trust, texture) ? LEAST_EXPLAINED_IF_EXCUSED : LEAST_EXPLAINED);
    trust->recent_earned = RECENT_KEPT_TICK * trust->recent_earned + trust->earned + 1e-9f;
    trust->recent_activity = RECENT_KEPT_TICK * trust->recent_activity + measured;
    const float debt = debt_of_tick(trust, texture, claim);
    trust->credit =
        emg_clampf(trust->credit + trust->earned / owed - debt, -MOST_DEBT, most_credit(trust));
    const bool is_foreign = debt > 0.0f && emg_texture_is_suspect(texture);
    trust->foreign_ticks =
        trust->doubt ? emg_min(trust->foreign_ticks + is_foreign, LONG_FOREIGN_TICKS) : 0;
    emg_switching_tick(&trust->switching, texture,
                       (emg_fits){trust->fits.count / visible, trust->fits.size / visible},
                       activity->knee);
    trust->doubt = (uint8_t)cause_of_doubt(trust, texture);
    trust->is_shaken |= trust->credit < 0.0f;
    if (!trust->doubt && claim->effort > TELLING_EFFORT && trust->silence < SPELL_TICKS / 2 &&
        trust->credit > RESTORING_SHARE * MOST_CREDIT && texture->strangeness < 0.5f) {
        emg_texture_learn(texture);
        emg_switching_learn(&trust->switching, emg_activity_seen_rest(activity));
    }
    trust->silence += trust->silence < LONGEST_SILENCE_TICKS;
    trust->hush += trust->hush < EVOKED_TICKS;
    trust->pulsing -= trust->pulsing > 0;
    trust->earned = 0.0f, trust->fits = (emg_fits){0};
    trust->leaderless += trust->leaderless < LONGEST_SILENCE_TICKS;
    if (++trust->spell < SPELL_TICKS)
        return;
    trust->spell = 0;
    trust->company[1] = trust->company[0], trust->company[0] = 0;
    trust->seen[1] = trust->seen[0], trust->seen[0] = 0;
}
