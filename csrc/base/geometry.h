/* The decoder's fixed dimensions, and a spike's place in time.
 *
 * The decoder advances in steps of about 1 ms. Amplitudes are in units of the model's noise
 * deviation. A time called `at` is an index into the window of samples. Each template has a slot,
 * which indexes its part of every stage's state. */
#ifndef EMG_GEOMETRY_H
#define EMG_GEOMETRY_H

#include "kernels.h"
#include "maths.h"
#include "sets.h"
#include "settings.h"

#define EMG_MAX_CORE 40
#define EMG_MAX_TAPS 32
#define EMG_MAX_REACH 40

/* Lengths in working samples, all fixed at initialisation. */
typedef struct {
    int32_t step;
    int32_t length, anchor;    /* of a template */
    int32_t taps, taps_anchor; /* of the shorter part that its matched filter uses */
    int32_t reach;             /* furthest lag in the overlap table */
    int32_t wait;              /* from an anchor until its filter can be seen to peak */
    int32_t lag;               /* by which the beam's decisions trail its forks */
    int32_t deadline;          /* age by which a discharge is reported */
    int32_t slots, stride;     /* a row holds a value for each slot, and is `stride` floats long */
    EMG_CHANNEL_COUNT(channels);
    float rate_hz; /* of working samples */
    bool vector;   /* whether the vector kernels are in use */
} emg_geometry;

/* A template placed in the window, with its anchor at `at + shift`. */
typedef struct {
    int16_t at;
    int16_t slot;
    float shift, gain;
} emg_spike;

/* Stages lay out their arrays on this boundary. */
static inline uint32_t emg_aligned(size_t bytes) {
    return (uint32_t)(bytes + 31) / 32 * 32;
}

static inline bool emg_is_joint(const emg_geometry *geometry) {
    return EMG_MOST_CHANNELS > 1 && geometry->channels != 1;
}

static inline int emg_steps(const emg_geometry *geometry, float count) {
    return (int)(count * (float)geometry->step);
}

/* Of the middle of a template, about 4 ms that hold nearly all its energy. */
static inline int emg_core_length(const emg_geometry *geometry) {
    return (geometry->step + 1) / 2 * 8;
}

static inline float emg_spike_distance(const emg_spike *spike, const emg_spike *from) {
    return (float)(spike->at - from->at) + (spike->shift - from->shift);
}

/* Brings the shift within half a sample, moving the anchor by one if it stays in [first, end). */
static inline void emg_spike_recentre(emg_spike *spike, int first, int end) {
    int move = (spike->shift > 0.5f) - (spike->shift < -0.5f);
    if (spike->at + move < first || spike->at + move >= end)
        move = 0;
    spike->at += (int16_t)move;
    spike->shift = emg_clampf(spike->shift - (float)move, -0.5f, 0.5f);
}

/* Whether one of `spikes` is in one of the `slots`, and within `tolerance` samples of `spike`. */
static inline bool emg_holds_spike(const emg_spike *spikes, int count, emg_set slots,
                                   const emg_spike *spike, float tolerance) {
    for (int i = 0; i < count; i++)
        if (emg_has(slots, spikes[i].slot) &&
            emg_absf(emg_spike_distance(&spikes[i], spike)) <= tolerance)
            return true;
    return false;
}

#endif
