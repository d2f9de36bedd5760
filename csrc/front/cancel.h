/* Takes out whatever repeats with the mains, at 50 or 60 Hz: hum, harmonics and spikes alike.
 *
 * A cheap search looks for a likeness between each cycle and the next. Once it finds one, each
 * channel learns its mean cycle, and a shared clock follows the grid's frequency. The cycle is
 * subtracted only while it has proved to predict the signal, so clean signal is left as it is. */
#ifndef EMG_CANCEL_H
#define EMG_CANCEL_H

#include "../base/geometry.h"

/* Samples in the longest cycle, at the highest working rate. */
#define EMG_LONGEST_CYCLE 220
#define EMG_CYCLE_LAGS 8
#define EMG_CYCLE_PARTS 24
#define EMG_HUM_ROOM 16 /* a step in whole vectors */

/* The mains on one channel. */
typedef struct {
    float colour; /* how much more than in white noise chance moves those */
    float usual;  /* a running median of a step's energy */
    bool is_cancelled;
    bool is_rough; /* what is left of it may outweigh the background in this step, by `spread` */
    union {
        /* While searching: two cycles of whitened steps, each with an energy under 1. */
        float heard[2 * EMG_LONGEST_CYCLE + EMG_HUM_ROOM];
        struct {
            float cycle[EMG_LONGEST_CYCLE]; /* high-passed */
            float errors[EMG_CYCLE_PARTS];  /* a step's median whitened energy, by its phase */
            float predicted[EMG_MAX_WHITENING_TAPS + EMG_HUM_ROOM]; /* the step, after its past */
            float size, size_variance;                              /* of the mains, over `cycle` */
            float roughness; /* the share of its energy that differs from cycle to cycle */
            float spread[EMG_MAX_STEP]; /* the variance that this adds to each whitened sample */
            float proof;                /* that it predicts */
        };
    };
    float likeness[2][EMG_CYCLE_LAGS]; /* around a cycle of 50 Hz, and of 60 Hz */
} emg_hum;

/* The grid's clock, which all channels share. */
typedef struct {
    int32_t length;       /* of a cycle, in whole samples; 0 while searching */
    int32_t heard;        /* samples, while searching; negative in a pause */
    float phase, pace;    /* where the step starts in the cycle, and how far a step moves that */
    float covariances[3]; /* of the phase, of both, and of the pace */
    float cycles;         /* since the search ended, up to a limit */
    float weights[8];     /* that interpolate the cycle for this step */
    /* Set by the caller: the period in samples of a recognised train of pulses, or 0, and whether
     * they are too large for anything but a stimulator's. */
    float pulse_period;
    bool are_pulses_plain;
    bool is_announced;
    bool seemed_pulses; /* one in each cycle */
    int32_t yielding;   /* searches for which they are still left to stimulus/ */
} emg_mains;

struct emg_intake;

/* Before whitening: subtracts the mains from each channel's high-passed step. */
EMG_PRIVATE void emg_cancel_subtract(struct emg_intake *intake);

/* After whitening: searches for the mains, or learns from what is left of it. */
EMG_PRIVATE void emg_cancel_learn(struct emg_intake *intake);

/* The most that both can cost in the next step. */
EMG_PRIVATE int emg_cancel_price(const struct emg_intake *intake);

/* Call when a channel's input gain is multiplied by `factor`. */
EMG_PRIVATE void emg_cancel_rescale(struct emg_intake *intake, int channel, float factor);

/* Whether mains is being cancelled that has yet to be announced, and whose size is known by now. */
EMG_PRIVATE bool emg_cancel_has_news(const struct emg_intake *intake);

/* The frequency of the mains, or 0 if no channel has any cancelled. */
EMG_PRIVATE float emg_cancel_frequency(const struct emg_intake *intake);

/* Its RMS on a channel, as it was before the high-pass filter. */
EMG_PRIVATE float emg_cancel_rms(const struct emg_intake *intake, int channel);

#endif
