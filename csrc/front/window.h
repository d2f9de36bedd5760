/* The recent past of the conditioned signal, and of what the decided discharges leave of it.
 * `origin + at` is the count of working samples since the start. */
#ifndef EMG_WINDOW_H
#define EMG_WINDOW_H

#include "evoked.h"

/* The window keeps EMG_HISTORY samples and slides back when it is full. */
#define EMG_HISTORY 256
#define EMG_WINDOW (EMG_HISTORY + 16 * EMG_MAX_STEP)
#define EMG_WINDOW_PADDING 96
#define EMG_BLANK_VARIANCE 1e8f
/* No knock lasts this long. */
#define EMG_KNOCK_STEPS 600

typedef struct {
    float signal[EMG_WINDOW + EMG_WINDOW_PADDING];   /* conditioned; zero where blanked */
    float residual[EMG_WINDOW + EMG_WINDOW_PADDING]; /* less every decided discharge */
    float variance[EMG_WINDOW + EMG_WINDOW_PADDING]; /* expected of the residual */
    float highpassed[EMG_MAX_WHITENING_TAPS + 16];
    float whitening[EMG_MAX_WHITENING_TAPS];
    uint8_t faults[16];
    emg_geometry geometry;
    float noise_sd; /* as this step takes it to be */
    bool flushing;  /* the samples are padding, not a loss */
    int32_t whitening_taps, filled;
    int32_t end; /* one past the newest sample */
    int64_t origin;
    float artefact_level, least_level; /* the first sinks to the second */
    float tallest_blanked;             /* in a run of brief artefacts */
    int32_t brief_artefacts;
    int64_t last_brief_artefact;
    int32_t artefact_hold, loud_steps, hidden_steps;
    uint8_t fault;        /* of the newest sample */
    int64_t last_blanked; /* time of the newest blanked sample */
    int64_t last_loss;    /* the same, for stretches long enough to hide a discharge */
    int32_t blank_run;
    uint64_t blanked, spoilt; /* samples; the latter, by recognised stimulation, are among them */
    float usual_power;        /* a running median */
    int32_t held_steps;       /* for which the present artefact has lasted */
    /* Of the newest step: its mean square, a bit for each kind of fault, and an emg_verdict. */
    float step_power;
    uint8_t step_faults, verdict;
    emg_pulses pulses;
    emg_evoked evoked;
} emg_window;

EMG_PRIVATE void emg_window_init(emg_window *window, const emg_geometry *geometry,
                                 const emg_model *model);

/* Whitens and screens the step in `highpassed`. Returns how far the window slid to make room. */
EMG_PRIVATE int emg_window_append(emg_window *window, float noise_sd, emg_events *events);

/* screen.c */
/* Sets the level of an artefact from the tallest template's peak. */
EMG_PRIVATE void emg_expect_peaks(emg_window *window, float peak);
EMG_PRIVATE void emg_screen_step(emg_window *window, emg_events *events);

/* The sum of the squared residual, each sample against what is expected of it. */
EMG_PRIVATE float emg_surprise(const emg_window *window, int first, int count);

/* Its mean around a discharge. */
static inline float emg_misfit(const emg_window *window, int at) {
    const int reach = emg_steps(&window->geometry, EMG_MISFIT_STEPS);
    return emg_surprise(window, at - reach, 2 * reach) / (float)(2 * reach);
}

/* One past the newest anchor at which a matched filter can be seen to peak. */
static inline int emg_front(const emg_window *window) {
    return window->end - window->geometry.wait;
}

/* After this step, every discharge anchored before this has been reported. */
static inline int emg_horizon(const emg_window *window) {
    return window->end - window->geometry.deadline + window->geometry.step;
}

static inline int64_t emg_now(const emg_window *window) {
    return window->origin + window->end;
}

/* Working samples from `at + shift` to the newest, as emg_report takes them. */
static inline float emg_age(const emg_window *window, int at, float shift) {
    return (float)(window->end - 1 - at) - shift;
}

static inline float emg_noise_variance(const emg_window *window) {
    return window->noise_sd * window->noise_sd;
}

/* What the likelihood expects of a sample that lies under no potential. */
static inline float emg_background_variance(const emg_window *window) {
    return EMG_NOISE_INFLATION * window->noise_sd * window->noise_sd;
}

#endif
