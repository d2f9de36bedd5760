#include "texture.h"

#define GLANCE_STEPS 20
/* The share of its weight that each look keeps from one glance, or lesson, to the next. */
#define NOW_KEPT 0.72f
#define LATELY_KEPT 0.9f
#define RECENT_KEPT 0.98f
#define OWN_KEPT 0.9997f
#define GUESSED_LESSONS 0.1f /* for each unit of a potential's summed activity */
#define MARKED_LESSONS 200.0f
/* Each measure is strange from its first value on, and wholly so at its second. The gap of noise
 * also grows as steps have fewer samples. */
#define STRANGE_TONE 0.33f
#define ALIEN_TONE 0.63f
#define STRANGE_GAP 0.45f
#define ALIEN_GAP 0.2f
#define GAP_IN_ONE_SAMPLE 1.5f
#define STRANGE_PERSISTENCE -0.3f
#define ALIEN_PERSISTENCE -0.55f
/* How far each may be from the muscle's own in a familiar signal. */
#define FAMILIAR_TONE 0.11f
#define FAMILIAR_GAP 0.6f
#define FAMILIAR_PERSISTENCE 0.15f
#define CROWD_FLOOR -0.45f /* over the logarithm of the noise's power; at rest it is about -1 */
#define CROWD_PERSISTENCE -0.12f
#define LASTING_PERSISTENCE 0.28f
/* A gap is stark if it passes the muscle's own by the first of these, and also the second. */
#define STARKER_GAP 1.3f
#define STARK_GAP 3.6f

static float strangeness_of(float value, float strange, float alien) {
    return emg_clampf((value - strange) / (alien - strange), 0.0f, 1.0f);
}

static bool is_familiar(const emg_texture *texture) {
    const emg_look_of_activity *lately = &texture->lately, *own = &texture->own;
    const float leeway = texture->is_lasting ? 3.0f : texture->is_crowd ? 2.0f : 1.0f;
    const float least =
        texture->is_crowd ? CROWD_PERSISTENCE : own->persistence - FAMILIAR_PERSISTENCE;
    return emg_absf(lately->tone - own->tone) < leeway * FAMILIAR_TONE &&
           lately->gap < own->gap + FAMILIAR_GAP && texture->strangeness < 0.5f &&
           (texture->is_lasting || lately->persistence > least);
}

static void judge_texture(emg_texture *texture, float rest, int samples) {
    const emg_look_of_activity *now = &texture->now, *own = &texture->own;
    const float detuning = own->weight > 0.0f ? emg_absf(now->tone - own->tone) : 0.0f;
    const float noise =
        strangeness_of(now->gap - GAP_IN_ONE_SAMPLE / (float)samples, STRANGE_GAP, ALIEN_GAP);
    const float machine =
        emg_maxf(noise, strangeness_of(now->persistence, STRANGE_PERSISTENCE, ALIEN_PERSISTENCE));
    texture->strangeness = emg_maxf(machine, strangeness_of(detuning, STRANGE_TONE, ALIEN_TONE));
    texture->is_noise = noise > 0.5f;
    texture->is_machine = machine > 0.5f;
    texture->is_stark = now->gap > emg_maxf(own->gap + STARKER_GAP, STARK_GAP);
    texture->is_crowd = texture->lately_floor > emg_logf(rest) + CROWD_FLOOR;
    texture->is_lasting = texture->lately.persistence > LASTING_PERSISTENCE;
    texture->is_familiar = is_familiar(texture);
}

/* Returns the share of the look that is new. */
static float blend(emg_look_of_activity *look, float kept, const emg_look_of_activity *newest) {
    look->weight = kept * look->weight + newest->weight;
    const float share = newest->weight / look->weight;
    look->tone += share * (newest->tone - look->tone);
    look->gap += share * (newest->gap - look->gap);
    look->persistence += share * (newest->persistence - look->persistence);
    return share;
}

/* The small constants keep a long rest from ending in denormals. */
static void close_glance(emg_texture *texture, float rest, int samples) {
    const emg_glance *glance = &texture->glance;
    const float activity = glance->activity + 1e-6f, steady = activity * activity / GLANCE_STEPS;
    texture->level = activity / GLANCE_STEPS;
    texture->floor = glance->floor;
    texture->gap = emg_logf(glance->power / GLANCE_STEPS) - glance->log_power / GLANCE_STEPS;
    texture->tone = glance->tone / GLANCE_STEPS;
    const float persistence = (glance->lagged - steady) / emg_maxf(glance->squared - steady, 1e-6f);
    const emg_look_of_activity newest = {activity, glance->toned / activity + 1e-9f, texture->gap,
                                         emg_clampf(persistence, -1.0f, 1.0f) + 1e-9f};
    blend(&texture->now, NOW_KEPT, &newest);
    texture->lately_floor +=
        blend(&texture->lately, LATELY_KEPT, &newest) * (glance->floor - texture->lately_floor);
    blend(&texture->recent, RECENT_KEPT, &newest);
    texture->glance = (emg_glance){0};
    judge_texture(texture, rest, samples);
}

void emg_texture_step(emg_texture *texture, float power, float log_power, float activity,
                      float tone, float rest, int samples) {
    emg_glance *glance = &texture->glance;
    activity = emg_maxf(activity, 0.0f);
    glance->floor = glance->steps ? emg_minf(glance->floor, log_power) : log_power;
    glance->power += power, glance->log_power += log_power, glance->tone += tone;
    glance->activity += activity, glance->toned += activity * tone;
    glance->squared += activity * activity, glance->lagged += activity * texture->earlier[1];
    texture->earlier[1] = texture->earlier[0], texture->earlier[0] = activity;
    if (++glance->steps == GLANCE_STEPS)
        close_glance(texture, rest, samples);
}

/* The potential is played alone in a glance of noise. */
void emg_texture_guess(emg_texture *texture, const float *waveform, const emg_geometry *geometry) {
    const int step = geometry->step, lag = emg_tone_lag(step);
    emg_texture alone = {0};
    for (int first = 0; first < GLANCE_STEPS * step; first += step) {
        float energy = (float)step, likeness = 0.0f;
        for (int k = emg_max(first, lag); k < emg_min(first + step, geometry->length); k++)
            energy += waveform[k] * waveform[k], likeness += waveform[k] * waveform[k - lag];
        const float power = energy / (float)step;
        emg_texture_step(&alone, power, emg_logf(power),
                         emg_activity_of(power - 1.0f, EMG_ACTIVITY_KNEE),
                         emg_clampf(likeness / energy, -2.0f, 2.0f), 1.0f, step);
    }
    alone.now.weight *= GUESSED_LESSONS;
    blend(&texture->own, 1.0f, &alone.now);
}

void emg_texture_learn(emg_texture *texture) {
    emg_look_of_activity lesson = texture->lately;
    lesson.weight = 1.0f;
    blend(&texture->own, OWN_KEPT, &lesson);
}

void emg_texture_adopt(emg_texture *texture) {
    texture->own = texture->recent;
    texture->own.weight = MARKED_LESSONS;
}
