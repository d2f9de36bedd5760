/* Learns what lies between the potentials: its level, its colour, and what the channels share of
 * it. From these come each channel's gain, the whitening filter and the mixing. */
#ifndef EMG_BACKGROUND_H
#define EMG_BACKGROUND_H

#include "../base/budget.h"
#include "intake.h"
#include "whitening.h"

/* The signal is judged in looks of this many samples. */
#define EMG_LOOK 40
#define EMG_LOOK_ROOM (EMG_LOOK + EMG_STEP_ROOM)
#define EMG_CONVERSION_TAPS 24

typedef struct {
    float whitened[EMG_LOOK_ROOM];
    float log_level, log_tall; /* running quantiles of a look's whitened power */
    int32_t looks;             /* so far, up to a limit */
    int32_t active_looks;      /* left, since a potential was last seen */
    float trouble;             /* the recent share of steps in which it alone had a fault */
    uint8_t fault;             /* the last of them */
    bool is_spoilt;            /* in this look */
    bool is_duplicate;
    uint8_t twin_looks;
    int64_t last_unfit;
    /* What the last change did: the factor of its gain, and the mixing before. */
    float factor;
    emg_mix former;
} emg_glimpse;

/* A square of the channels' covariances follows it in memory. */
typedef struct {
    float heard[EMG_LAGS], heard_weight;   /* sums over the residual, since the last fit */
    float lags[EMG_LAGS], lag_weight;      /* of the background, before whitening */
    float conversion[EMG_CONVERSION_TAPS]; /* the last tap first */
    int32_t filled, looks, shared_looks, turn;
    emg_set mixed; /* the channels that were live when the mixing was last fitted */
    emg_glimpse glimpses[];
} emg_background;

static inline size_t emg_background_size(const emg_geometry *geometry) {
    const size_t channels = (size_t)geometry->channels;
    return sizeof(emg_background) + channels * (sizeof(emg_glimpse) + channels * sizeof(float));
}

static inline bool emg_background_is_due(const emg_background *background) {
    return background->filled >= EMG_LOOK;
}

static inline float *emg_covariances(const emg_background *background, int channels) {
    return (float *)(background->glimpses + channels);
}

EMG_PRIVATE void emg_background_init(emg_background *background, const emg_intake *intake);
/* Gives the intake a first filter, and has each channel wait for its gain. */
EMG_PRIVATE void emg_background_start_cold(const emg_background *background, emg_intake *intake);

/* Looks at the whitened step, before it is screened. */
EMG_PRIVATE void emg_background_watch(emg_background *background, const emg_intake *intake);

/* Takes EMG_LOOK and EMG_LAGS samples of what the decided discharges leave on a channel. */
EMG_PRIVATE void emg_background_hear(emg_background *background, const emg_kernels *kernels,
                                     int channel, const float *residual, float noise_variance);

/* Learns from a full look. Gains and whitening may change only if it `adapts`, and nothing does
 * unless it `may_change`. Returns whether anything did, and so made every waveform stale. */
EMG_PRIVATE bool emg_background_learn(emg_background *background, emg_intake *intake, bool adapts,
                                      bool may_change, emg_budget *budget);

/* Brings a waveform from before the last change up to date. Its channels are
 * EMG_MAX_TEMPLATE_LENGTH floats apart. */
EMG_PRIVATE void emg_background_convert(const emg_background *background, const emg_intake *intake,
                                        float *waveform);

/* mixing.c */

/* Adds a full look to the covariances. */
EMG_PRIVATE void emg_mixing_learn(emg_background *background, const emg_intake *intake);
/* Fits each channel's mixing, and returns whether it is worth taking in place of the former. */
EMG_PRIVATE bool emg_mixing_fit(emg_background *background, emg_intake *intake);
/* Mixes the screened step, and blanks the channels that are set aside. */
EMG_PRIVATE void emg_mixing_step(emg_intake *intake);
/* Undoes one channel's mixing in a waveform whose earlier channels have been undone. */
EMG_PRIVATE void emg_unmix(const emg_mix *mix, int channel, float *waveform);
/* Does one channel's mixing in a waveform whose earlier channels have not had theirs. */
EMG_PRIVATE void emg_remix(const emg_mix *mix, int channel, float *waveform);

/* contacts.c: sets aside a channel that is dead, clipped, noisy or a duplicate, or takes one back.
 */
EMG_PRIVATE void emg_contacts_step(emg_background *background, emg_intake *intake,
                                   emg_events *events);

#endif
