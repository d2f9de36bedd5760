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
    emg_look block, glance;     /* a long look and a short one */
    bool block_fired;
    float calm_log_power; /* falls at once and rises slowly */
    int32_t noisy_blocks; /* in a row, that were loud and yet held no potential */
} emg_activity;

EMG_PRIVATE void emg_activity_init(emg_activity *activity, float reference, float rest);

/* It is negative below the power at rest, so that rest averages 0. */
static inline float emg_activity_of(float power_above_rest, float knee) {
    const float size = emg_logf(1.0f + emg_absf(power_above_rest) / knee);
    return power_above_rest < 0.0f ? -size : size;
}

/* The activity of a clean step of `samples` samples. It also learns the power at rest. */
EMG_PRIVATE float emg_activity_step(emg_activity *activity, float power, int samples);

/* Learns the gain from a potential of `energy`, whose unit had `first_log_energy` at first gain. */
EMG_PRIVATE void emg_activity_weigh(emg_activity *activity, float energy, float first_log_energy);

/* Takes the signal for noise until it has shown potentials or become quiet. */
static inline void emg_activity_suspect_noise(emg_activity *activity) {
    activity->noisy_blocks = 2;
    activity->block = (emg_look){0};
}

/* Whether the signal is loud noise, as from a loose lead, which must not pass for effort. */
static inline bool emg_activity_is_noise(const emg_activity *activity) {
    return activity->noisy_blocks > 1;
}

#endif
