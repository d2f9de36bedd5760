/* The recent past of the conditioned signal: whitening and sliding. */
#include <string.h>

#include "fastmath.h"
#include "settings.h"
#include "state.h"

void emg_window_init(emg_decoder *decoder, const emg_model *model) {
    emg_window *window = &decoder->window;
    window->whitening_taps = (int32_t)model->whitening_taps;
    for (int k = 0; k < window->whitening_taps; k++)
        window->whitening[k] = model->whitening[window->whitening_taps - 1 - k];
    for (int i = 0; i < EMG_WINDOW + EMG_WINDOW_PADDING; i++)
        window->variance[i] = EMG_BLANK_VARIANCE;
    window->end = EMG_HISTORY;
    window->origin = -EMG_HISTORY;
    window->last_blanked = window->last_loss = -1;
    window->artefact_level = EMG_LEAST_ARTEFACT;
}

static void slide(emg_decoder *decoder) {
    emg_window *window = &decoder->window;
    const int distance = window->end - EMG_HISTORY;
    memmove(window->signal, window->signal + distance, EMG_HISTORY * sizeof(float));
    memmove(window->residual, window->residual + distance, EMG_HISTORY * sizeof(float));
    memmove(window->variance, window->variance + distance, EMG_HISTORY * sizeof(float));
    window->end -= distance;
    window->origin += distance;
    for (int i = 0; i < decoder->pending_count; i++)
        decoder->pending[i].spike.at -= (int16_t)distance;
    for (int i = 0; i < EMG_RECENT_SPIKES; i++)
        decoder->reported[i].at = (int16_t)emg_max(0, decoder->reported[i].at - distance);
    emg_beam_slide(decoder, distance);
}

void emg_window_append(emg_decoder *decoder) {
    emg_window *window = &decoder->window;
    const int step = decoder->geometry.step;
    if (window->end + step > EMG_WINDOW)
        slide(decoder);
    const int first = window->end;
    window->end += step;
    emg_kernel(decoder)->correlate(
        window->highpassed + EMG_MAX_WHITENING_TAPS + 1 - window->whitening_taps, window->whitening,
        window->whitening_taps, window->signal + first, 16);
    float history[EMG_MAX_WHITENING_TAPS];
    memcpy(history, window->highpassed + step, sizeof history);
    memcpy(window->highpassed, history, sizeof history);
    const float noise = decoder->monitor.noise_sd;
    for (int i = 0; i < 16; i++)
        window->variance[first + i] = EMG_NOISE_INFLATION * noise * noise;
    emg_screen_step(decoder);
    memcpy(window->residual + first, window->signal + first, 16 * sizeof(float));
    memset(window->faults, 0, sizeof window->faults);
    window->filled = 0;
}
