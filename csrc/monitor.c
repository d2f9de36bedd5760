/* Watches what the discharges leave: the noise level, and whether the model still fits. */
#include "fastmath.h"
#include "state.h"

#define MEDIAN_OF_NORMAL 0.6745f
#define NOISE_LEARNING 0.004f
#define LEAST_NOISE 0.25f
#define MOST_NOISE 1000.0f
#define RECENT_STEPS 700.0f
#define BATCH_STEPS 1024

static void judge_fit(emg_decoder *decoder) {
    emg_monitor *monitor = &decoder->monitor;
    const float slack = monitor->fit_ok ? 1.0f : 0.7f;
    bool decayed = monitor->recent_residual > slack * 0.5f * monitor->recent_signal &&
                   monitor->recent_residual > slack * 6.0f * monitor->recent_noise;
    if (decayed == monitor->fit_ok) {
        monitor->fit_ok = !decayed;
        emg_report(decoder, decayed ? EMG_FIT_DECAYED : EMG_FIT_RESTORED, decoder->window.end - 1,
                   0.0f);
    }
}

void emg_monitor_step(emg_decoder *decoder) {
    emg_monitor *monitor = &decoder->monitor;
    const emg_window *window = &decoder->window;
    const int step = decoder->geometry.step;
    /* No later decision reaches back to these samples. */
    const int first = emg_horizon(decoder) - decoder->geometry.anchor - step;
    const float median = MEDIAN_OF_NORMAL * monitor->noise_sd;
    float signal = 0.0f, residual = 0.0f;
    int above = 0;
    for (int at = first; at < first + step; at++) {
        if (window->variance[at] >= 0.5f * EMG_BLANK_VARIANCE)
            return;
        signal += window->signal[at] * window->signal[at];
        residual += window->residual[at] * window->residual[at];
        above += emg_absf(window->residual[at]) > median;
    }
    monitor->noise_sd *= 1.0f + NOISE_LEARNING * ((float)above / (float)step - 0.5f);
    monitor->noise_sd = emg_clampf(monitor->noise_sd, LEAST_NOISE, MOST_NOISE);
    monitor->recent_signal += (signal - monitor->recent_signal) * (1.0f / RECENT_STEPS);
    monitor->recent_residual += (residual - monitor->recent_residual) * (1.0f / RECENT_STEPS);
    monitor->recent_noise = (float)step;
    monitor->batch_signal += signal;
    monitor->batch_residual += residual;
    if (++monitor->batch_steps == BATCH_STEPS) {
        monitor->total_signal += (double)monitor->batch_signal;
        monitor->total_residual += (double)monitor->batch_residual;
        monitor->batch_signal = monitor->batch_residual = 0.0f;
        monitor->batch_steps = 0;
    }
    judge_fit(decoder);
}
