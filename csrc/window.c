/* The recent past of the conditioned signal: whitening, blanking and sliding. */
#include <string.h>

#include "fastmath.h"
#include "settings.h"
#include "state.h"

#define ARTEFACT_HOLD_STEPS 6
#define LOSS_STEPS 3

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

static void blank(emg_decoder *decoder, int at, uint8_t fault) {
    emg_window *window = &decoder->window;
    /* What is left of a briefly clipped potential can still identify it. */
    if (fault != EMG_CLIPPING || window->artefact_hold)
        window->signal[at] = 0.0f;
    window->variance[at] = EMG_BLANK_VARIANCE;
    window->last_blanked = window->origin + at;
    window->blank_run = emg_min(window->blank_run + 1, EMG_WINDOW);
    if (window->blank_run > LOSS_STEPS * decoder->geometry.step)
        window->last_loss = window->last_blanked;
    window->blanked += !decoder->flushing;
}

static void screen(emg_decoder *decoder, int first) {
    emg_window *window = &decoder->window;
    const int step = decoder->geometry.step;
    int changes = 0;
    for (int i = 0; i < step; i++) {
        uint8_t fault = window->faults[i];
        if (emg_absf(window->signal[first + i]) > window->artefact_level)
            window->artefact_hold = ARTEFACT_HOLD_STEPS * step;
        if (window->artefact_hold && !fault)
            fault = EMG_ARTEFACT;
        if (fault)
            blank(decoder, first + i, fault);
        else
            window->blank_run = 0;
        window->artefact_hold -= window->artefact_hold > 0;
        if (!fault != !window->fault && !decoder->flushing && changes++ < 2) {
            emg_report(decoder, fault ? (emg_event_kind)fault : EMG_SIGNAL_OK, first + i, 0.0f);
            window->fault = fault;
        }
    }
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
    memmove(window->highpassed, window->highpassed + step, EMG_MAX_WHITENING_TAPS * sizeof(float));
    const float noise = decoder->monitor.noise_sd;
    for (int i = 0; i < 16; i++)
        window->variance[first + i] = EMG_NOISE_INFLATION * noise * noise;
    screen(decoder, first);
    memcpy(window->residual + first, window->signal + first, 16 * sizeof(float));
    window->filled = 0;
}
