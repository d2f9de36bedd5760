/* Blanks the samples that must not be believed: gaps, clipping, knocks and stimulation pulses. */
#include <string.h>

#include "window.h"

/* An artefact lasts until the signal has been under LOUD noise deviations for this long. */
#define QUIET_STEPS 3
#define LOUD 6.0f
/* No potential, known or not, leaves a loud residual for this long. */
#define LOUD_STEPS 20
/* A blank longer than this could hide a discharge. */
#define LOSS_STEPS 3
#define LONGEST_BLANK_RUN 100000

static float energy_before(const emg_window *window, const float *end, int count) {
    return emg_kernels_for(window->geometry.vector)->dot(end - count, end - count, count);
}

static bool is_loud(const emg_window *window, const float *end) {
    const float level = LOUD * emg_maxf(window->noise_sd, 1.0f);
    return energy_before(window, end, 8) > 8.0f * level * level;
}

static void blank(emg_window *window, int at, uint8_t fault) {
    /* What is left of a briefly clipped potential can still identify it. */
    if (fault != EMG_CLIPPING || window->artefact_hold)
        window->signal[at] = 0.0f;
    window->variance[at] = EMG_BLANK_VARIANCE;
    window->last_blanked = window->origin + at;
    window->blank_run = emg_min(window->blank_run + 1, LONGEST_BLANK_RUN);
    if (window->blank_run > LOSS_STEPS * window->geometry.step)
        window->last_loss = window->last_blanked;
    window->blanked += !window->flushing;
}

static void screen_samples(emg_window *window, emg_events *events) {
    const int step = window->geometry.step, first = window->end - step;
    int changes = 0;
    for (int i = 0; i < step; i++) {
        uint8_t fault = window->faults[i];
        if (emg_absf(window->signal[first + i]) > window->artefact_level)
            window->artefact_hold = QUIET_STEPS * step;
        if (window->artefact_hold && !fault)
            fault = EMG_ARTEFACT;
        if (fault)
            blank(window, first + i, fault);
        else
            window->blank_run = 0;
        window->artefact_hold -= window->artefact_hold > 0;
        /* Clipping often follows its own steep edge, and is the more useful thing to know. */
        const bool is_news =
            !fault != !window->fault || (window->fault == EMG_ARTEFACT && fault != EMG_ARTEFACT);
        if (is_news && !window->flushing && changes++ < 2) {
            emg_report(events, fault ? (emg_event_kind)fault : EMG_SIGNAL_OK,
                       emg_age(window, first + i, 0.0f));
            window->fault = fault;
        }
    }
}

void emg_screen_step(emg_window *window, emg_events *events) {
    static const uint8_t no_faults[sizeof window->faults];
    const int decided = emg_front(window) - window->geometry.lag - 2 * window->geometry.step;
    window->loud_steps = is_loud(window, window->residual + decided) ? window->loud_steps + 1 : 0;
    if (window->loud_steps == LOUD_STEPS ||
        (window->artefact_hold && is_loud(window, window->signal + window->end))) {
        window->artefact_hold = QUIET_STEPS * window->geometry.step;
        window->loud_steps = 0;
    }
    if (window->artefact_hold || window->fault || window->blank_run ||
        memcmp(window->faults, no_faults, sizeof no_faults) ||
        energy_before(window, window->signal + window->end, 16) >
            window->artefact_level * window->artefact_level)
        screen_samples(window, events);
}
