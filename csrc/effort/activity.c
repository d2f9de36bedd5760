#include "activity.h"

#define REST_BLOCK_STEPS 100
/* In noise, the mean logarithm of a step's power is about 1 / samples under the logarithm of the
 * mean. Potentials widen that gap, even in the strongest contraction. */
#define NOISE_GAP 2.0f
#define SETTLED_BLOCKS 8
#define REST_FALL 0.5f
#define REST_RISE 0.15f
#define FLOOR_LEARNING 0.005f
#define LEAST_REST 1e-3f
#define MOST_REST 9.0f
#define GAIN_MEMORY_STEPS 600.0f
#define MOST_GAIN_LESSON 0.1f
/* Bounding each lesson makes the gain follow most units, and not one that changes alone. */
#define MOST_GAIN_ERROR 0.25f
/* When they all err the same way, the gain has jumped, and is followed faster. */
#define TREND_LEARNING 0.005f
#define SHARED_TREND 0.6f
#define MOST_SHARED_ERROR 1.5f
#define MOST_LOG_GAIN 5.0f
/* A template of less energy than this also fits other units, and lags behind the gain. */
#define TELLING_ENERGY 1000.0f

static void renew_knee(emg_activity *activity) {
    activity->knee = EMG_ACTIVITY_KNEE * activity->reference * emg_expf(activity->log_gain);
}

void emg_activity_init(emg_activity *activity, float reference, float rest) {
    *activity =
        (emg_activity){.reference = reference, .rest = rest, .seen_rest = rest, .floor = rest};
    renew_knee(activity);
    activity->seen_knee = activity->knee;
}

static bool is_featureless(const emg_look *look, int samples) {
    const float steps = (float)look->steps;
    return (emg_logf(look->power / steps) - look->log_power / steps) * (float)(samples - 1) <
           NOISE_GAP;
}

static bool is_above_any_rest(const emg_activity *activity, const emg_look *look) {
    return look->power > MOST_REST * emg_maxf(activity->reference, 1.0f) * (float)look->steps;
}

static void close_block(emg_activity *activity, int samples) {
    const float power = activity->block.power / REST_BLOCK_STEPS;
    const bool is_noise = is_featureless(&activity->block, samples);
    const bool is_loud = is_above_any_rest(activity, &activity->block);
    if (is_noise && !is_loud && !activity->block_fired && power > LEAST_REST) {
        activity->rest +=
            (power < 0.9f * activity->rest ? REST_FALL : REST_RISE) * (power - activity->rest);
        activity->seen_rest = activity->rest, activity->seen_knee = activity->knee;
        activity->rested_blocks += activity->rested_blocks < SETTLED_BLOCKS;
    }
    activity->block = (emg_look){0};
    activity->block_fired = false;
}

/* A needle's gain leaves the noise as it is, and an amplifier's takes it along. Until the muscle
 * next rests, the gaps between potentials tell which it was. */
static void follow_floor(emg_activity *activity, float power, int samples) {
    /* In a moderate contraction, a tenth of the steps have under this share of the noise's power.
     */
    const bool is_under = power * (float)(samples + 10) < activity->floor * (float)samples;
    activity->floor *= is_under ? 1.0f - 0.9f * FLOOR_LEARNING : 1.0f + 0.1f * FLOOR_LEARNING;
    const float seen = activity->seen_rest, along = seen * activity->knee / activity->seen_knee;
    activity->rest = emg_clampf(activity->floor, emg_minf(seen, along), emg_maxf(seen, along));
}

static int extend_look(emg_look *look, float power, float log_power) {
    look->power += power;
    look->log_power += log_power;
    return ++look->steps;
}

float emg_activity_step(emg_activity *activity, float power, float log_power, int samples) {
    follow_floor(activity, power, samples);
    activity->unlearnt_steps =
        emg_minf(activity->unlearnt_steps + 1.0f, MOST_GAIN_LESSON * GAIN_MEMORY_STEPS);
    if (extend_look(&activity->block, power, log_power) == REST_BLOCK_STEPS)
        close_block(activity, samples);
    return emg_activity_of(power - activity->rest, activity->knee);
}

float emg_activity_seen_rest(const emg_activity *activity) {
    return activity->rested_blocks < SETTLED_BLOCKS ? 0.0f : activity->rest / activity->knee;
}

void emg_activity_weigh(emg_activity *activity, float energy, float error) {
    const float share = energy / (energy + TELLING_ENERGY);
    const float steps = share * share * activity->unlearnt_steps;
    activity->unlearnt_steps -= steps;
    activity->trend +=
        TREND_LEARNING * steps * (emg_clampf(error, -1.0f, 1.0f) + 1e-9f - activity->trend);
    const float most =
        emg_absf(activity->trend) > SHARED_TREND ? MOST_SHARED_ERROR : MOST_GAIN_ERROR;
    activity->log_gain +=
        steps / GAIN_MEMORY_STEPS * emg_clampf(most / MOST_GAIN_ERROR * error, -most, most);
    activity->log_gain = emg_clampf(activity->log_gain, -MOST_LOG_GAIN, MOST_LOG_GAIN);
    renew_knee(activity);
}
