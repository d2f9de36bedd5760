/* Activity is the logarithm of a step's power above that at rest, so a near unit counts little more
 * than a far one. It is measured against the needle's gain, which the templates give away. */
#ifndef EMG_ACTIVITY_H
#define EMG_ACTIVITY_H

#include "../base/geometry.h"

/* The power at which the logarithm takes over, in units of the reference's. Stored scales depend
 * on it. */
#define EMG_ACTIVITY_KNEE 2.5f

typedef struct {
    float power, log_power; /* sums */
    int32_t steps;
} emg_look;

typedef struct {
    float rest;                 /* power */
    float seen_rest, seen_knee; /* when rest was last seen */
    float floor;                /* the power at rest, as the quietest steps suggest it */
    float reference;            /* power, at the needle's first gain */
    float log_gain;             /* of power, since then */
    float knee;                 /* follows from the last two */
    float unlearnt_steps;       /* since the gain last had a lesson */
    float trend;                /* of the errors in the gain's recent lessons */
    emg_look block;
    int32_t rested_blocks; /* up to a limit */
    bool block_fired;
} emg_activity;

EMG_PRIVATE void emg_activity_init(emg_activity *activity, float reference, float rest);

/* It is negative below the power at rest, so that rest averages 0. */
static inline float emg_activity_of(float power_above_rest, float knee) {
    const float size = emg_logf(1.0f + emg_absf(power_above_rest) / knee);
    return power_above_rest < 0.0f ? -size : size;
}

/* The activity of a clean step of `samples` samples. It also learns the power at rest. */
EMG_PRIVATE float emg_activity_step(emg_activity *activity, float power, float log_power,
                                    int samples);

/* The power at rest over the knee, or 0 while that is only the model's guess. */
EMG_PRIVATE float emg_activity_seen_rest(const emg_activity *activity);

/* Learns the gain from a potential of `energy`, whose logarithm is `error` above the expected. */
EMG_PRIVATE void emg_activity_weigh(emg_activity *activity, float energy, float error);

#endif
