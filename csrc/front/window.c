/* The recent past of the conditioned signal: whitening and sliding. */
#include <string.h>

#include "window.h"

void emg_window_init(emg_window *window, const emg_geometry *geometry, const emg_model *model) {
    window->geometry = *geometry;
    window->whitening_taps = (int32_t)model->whitening_taps;
    for (int k = 0; k < window->whitening_taps; k++)
        window->whitening[k] = model->whitening[window->whitening_taps - 1 - k];
    for (int i = 0; i < EMG_WINDOW + EMG_WINDOW_PADDING; i++)
        window->variance[i] = EMG_BLANK_VARIANCE;
    window->end = EMG_HISTORY;
    window->origin = -EMG_HISTORY;
    window->last_blanked = window->last_loss = -1;
    window->usual_power = 1.0f;
    emg_expect_peaks(window, 0.0f);
}

static int slide(emg_window *window) {
    const int distance = window->end - EMG_HISTORY;
    memmove(window->signal, window->signal + distance, EMG_HISTORY * sizeof(float));
    memmove(window->residual, window->residual + distance, EMG_HISTORY * sizeof(float));
    memmove(window->variance, window->variance + distance, EMG_HISTORY * sizeof(float));
    window->end -= distance;
    window->origin += distance;
    return distance;
}

int emg_window_append(emg_window *window, float noise_sd, emg_events *events) {
    const int step = window->geometry.step;
    const int slid = window->end + step > EMG_WINDOW ? slide(window) : 0;
    const int first = window->end;
    window->end += step;
    emg_kernels_for(window->geometry.vector)
        ->correlate(window->highpassed + EMG_MAX_WHITENING_TAPS + 1 - window->whitening_taps,
                    window->whitening, window->whitening_taps, window->signal + first, 16);
    float history[EMG_MAX_WHITENING_TAPS];
    memcpy(history, window->highpassed + step, sizeof history);
    memcpy(window->highpassed, history, sizeof history);
    window->noise_sd = noise_sd;
    const float background = emg_background_variance(window);
    for (int i = 0; i < 16; i++)
        window->variance[first + i] = background;
    emg_screen_step(window, events);
    memcpy(window->residual + first, window->signal + first, 16 * sizeof(float));
    memset(window->faults, 0, sizeof window->faults);
    window->filled = 0;
    return slid;
}

float emg_surprise(const emg_window *window, int first, int count) {
    float sum = 0.0f;
    for (int at = first; at < first + count; at++)
        sum += window->residual[at] * window->residual[at] / window->variance[at];
    return sum;
}
