/* The recent past of the conditioned signal, and of what the decided discharges leave of it.
 * `origin + at` is the count of working samples since the start.
 *
 * Only this folder indexes samples once front/ is done with them, so the loops over channels are
 * here. */
#ifndef EMG_WINDOW_H
#define EMG_WINDOW_H

#include "../front/background.h"
#include "template.h"

/* The window keeps EMG_HISTORY samples and slides back when it is full. */
#define EMG_HISTORY 256
#define EMG_WINDOW (EMG_HISTORY + 16 * EMG_MAX_STEP)
#define EMG_WINDOW_PADDING 96
#define EMG_BLANK_VARIANCE 1e8f

typedef struct {
    float signal[EMG_WINDOW + EMG_WINDOW_PADDING];   /* conditioned; zero where blanked */
    float residual[EMG_WINDOW + EMG_WINDOW_PADDING]; /* less every decided discharge */
    float variance[EMG_WINDOW + EMG_WINDOW_PADDING]; /* expected of the residual */
    float noise_sd;
    float padding[7];
} emg_row;

typedef struct {
    emg_geometry geometry;
    int32_t end; /* one past the newest sample */
    int64_t origin;
    emg_set live;   /* the channels that are decoded */
    float noise_sd; /* their mean, as this step takes it to be */
    int32_t padding[3];
    emg_row rows[];
} emg_window;
_Static_assert(EMG_SET_SIZE == 32 || offsetof(emg_window, rows) % 32 == 0, "rows are aligned");

static inline size_t emg_window_size(const emg_geometry *geometry) {
    return sizeof(emg_window) + (size_t)geometry->channels * sizeof(emg_row);
}

EMG_PRIVATE void emg_window_init(emg_window *window, const emg_geometry *geometry);

/* What the screen needs to know of each channel, before the next step is appended. */
EMG_PRIVATE void emg_window_residues(const emg_window *window, emg_residue *residues);

/* Takes the screened step. Returns how far the window slid to make room. */
EMG_PRIVATE int emg_window_append(emg_window *window, const emg_intake *intake);

/* Subtracts a spike from the residual and adds its spread; `sign` -1 undoes that. */
EMG_PRIVATE void emg_window_place(emg_window *window, const emg_template *template,
                                  const emg_spike *spike, float sign);

/* Moves each channel's noise towards that of `count` settled samples. */
EMG_PRIVATE void emg_window_follow_noise(emg_window *window, int first, int count);

/* Lets the background hear the residual from `first` on. */
EMG_PRIVATE void emg_window_teach(const emg_window *window, emg_background *background, int first);

/* Call when the gains have changed. */
EMG_PRIVATE void emg_window_expect_noise(emg_window *window, const emg_background *background);

/* The mean over the live channels. */
EMG_PRIVATE float emg_window_noise_sd(const emg_window *window);

/* measures.c */

EMG_PRIVATE emg_projection emg_window_project(const emg_window *window,
                                              const emg_template *template, const emg_spike *spike);

/* The sum of a channel's squared residual, each sample against what is expected of it. */
EMG_PRIVATE float emg_surprise(const emg_window *window, int channel, int first, int count);

/* Its mean around a discharge, over the channels in proportion to the template's energy. */
EMG_PRIVATE float emg_misfit(const emg_window *window, const emg_template *template, int at);

/* The energy left under a discharge's core beyond the noise, over its own. Samples count for less
 * where another potential lies. */
EMG_PRIVATE float emg_share_left(const emg_window *window, const emg_template *template, int at);

/* Sums of squares over `channels`. `count` is a multiple of 8. */
EMG_PRIVATE float emg_signal_energy(const emg_window *window, emg_set channels, int first,
                                    int count);
EMG_PRIVATE float emg_residual_energy(const emg_window *window, emg_set channels, int first,
                                      int count);

/* The sum of the channels' noise variances. */
EMG_PRIVATE float emg_noise_power(const emg_window *window, emg_set channels);

/* Runs a bank of filters over a channel's signal; see the kernel. */
static inline void emg_window_filter(const emg_window *window, int channel, int first,
                                     const float *taps, int tap_count, float *rows, int width) {
    emg_kernels_for(window->geometry.vector)
        ->bank(window->rows[channel].signal + first, taps, tap_count, rows, width,
               window->geometry.stride);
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
static inline float emg_background_variance(const emg_window *window, int channel) {
    const float noise_sd = window->rows[channel].noise_sd;
    return EMG_NOISE_INFLATION * noise_sd * noise_sd;
}

#endif
