/* Blanks the samples that must not be believed: gaps, clipping, knocks and stimulation pulses. */
#include "window.h"

/* An artefact lasts until the signal has been under LOUD noise deviations for this long. */
#define QUIET_STEPS 3
#define LOUD 6.0f
/* No potential, known or not, leaves a loud residual for this long. */
#define LOUD_STEPS 20
/* A contraction also grows loud, but more slowly, so loudness is judged against a level that moves
 * by this factor in a step. It stands still for an artefact, unless that outlasts any knock. */
#define USUAL_CHANGE 1.02f
/* By this much it rose before a knock was known for one. */
#define USUAL_MISLED 1.9f
/* Brief artefacts that keep coming at a motor unit's pace, and are no train of pulses, are taken
 * for a large new unit. The level then rises above them, up to a limit, and sinks back in seconds.
 */
#define RECURRENCES 5
#define SLOWEST_UNIT_STEPS 250
#define HEADROOM 1.5f
#define TALLEST_POTENTIAL 3000.0f
#define LEVEL_KEPT 0.9999f
/* In a strong contraction, potentials pile up to this many times the signal's usual size. */
#define TALLEST_PILE 120.0f
/* A train of pulses is given up after this much lost signal. */
#define FORGETTING_STEPS 50
/* A blank longer than this could hide a discharge. */
#define LOSS_STEPS 3
#define LONGEST_BLANK_RUN 100000

static float energy_before(const emg_window *window, const float *end, int count) {
    return emg_kernels_for(window->geometry.vector)->dot(end - count, end - count, count);
}

void emg_expect_peaks(emg_window *window, float peak) {
    window->least_level = emg_maxf(EMG_LEAST_ARTEFACT, EMG_ARTEFACT_PEAKS * peak);
    window->artefact_level = emg_maxf(window->artefact_level, window->least_level);
}

static void note_ended_artefact(emg_window *window) {
    const bool is_brief = window->held_steps < LOUD_STEPS && !window->pulses.count &&
                          window->tallest_blanked < TALLEST_POTENTIAL;
    const bool recurs =
        emg_now(window) - window->last_brief_artefact < SLOWEST_UNIT_STEPS * window->geometry.step;
    window->brief_artefacts = !is_brief ? 0 : recurs ? window->brief_artefacts + 1 : 1;
    window->last_brief_artefact = emg_now(window);
    if (window->brief_artefacts == RECURRENCES) {
        window->artefact_level =
            emg_maxf(window->artefact_level, HEADROOM * window->tallest_blanked);
        window->brief_artefacts = 0;
    }
    if (!window->brief_artefacts)
        window->tallest_blanked = 0.0f;
}

static bool is_loud(const emg_window *window, const float *end) {
    const float usual = emg_maxf(emg_noise_variance(window), window->usual_power);
    return energy_before(window, end, 8) > 8.0f * LOUD * LOUD * usual;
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
        const float height = emg_absf(window->signal[first + i]);
        if (height > window->artefact_level) {
            window->artefact_hold = QUIET_STEPS * step;
            window->tallest_blanked = emg_maxf(window->tallest_blanked, height);
        }
        if (window->artefact_hold && !fault)
            fault = EMG_ARTEFACT;
        window->step_faults |= (uint8_t)((fault != 0) << fault);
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

static float step_energy(const emg_window *window) {
    float energy = 0.0f;
    for (int at = window->end - window->geometry.step; at < window->end; at++)
        energy += window->signal[at] * window->signal[at];
    return energy;
}

/* Follows any train of pulses, and takes out of the newest step what they evoke. */
static emg_verdict judge_stimulation(emg_window *window, float energy, unsigned faults,
                                     emg_events *events) {
    emg_pulses *pulses = &window->pulses;
    const int step = window->geometry.step;
    float *samples = window->signal + window->end - step;
    const bool is_lost = faults & (1 << EMG_GAP | 1 << EMG_FLAT);
    const uint32_t last_pulse = pulses->pulse.time;
    if (is_lost && window->blank_run > FORGETTING_STEPS * step)
        emg_pulses_forget(pulses, events);
    faults &= 1 << EMG_CLIPPING;
    if (energy > window->artefact_level * window->artefact_level)
        for (int i = 0; i < step; i++)
            faults |= (unsigned)(emg_absf(samples[i]) > window->artefact_level) << EMG_ARTEFACT;
    const bool is_pulse =
        emg_pulses_step(pulses, &window->geometry, samples, energy, faults, events);
    const bool is_new_train = pulses->count == 1 && pulses->pulse.time != last_pulse;
    if (is_new_train)
        emg_evoked_start(&window->evoked, window->usual_power);
    if (!pulses->count || is_lost)
        return EMG_CLEAN;
    if (is_pulse || is_new_train)
        return EMG_SPOILT;
    return emg_evoked_step(&window->evoked, pulses, step, samples, faults);
}

/* Unlike a fault this is no loss: most discharges are still seen, and intervals are learnt. */
static void blank_spoilt_step(emg_window *window) {
    for (int at = window->end - window->geometry.step; at < window->end; at++) {
        window->signal[at] = 0.0f;
        window->variance[at] = EMG_BLANK_VARIANCE;
    }
    window->last_blanked = emg_now(window) - 1;
    window->blanked += (uint32_t)window->geometry.step;
    window->spoilt += (uint32_t)window->geometry.step;
}

static void watch_loudness(emg_window *window) {
    const int decided = emg_front(window) - window->geometry.lag - 2 * window->geometry.step;
    /* Blanked pulses hide part of a knock, so half as much of it must do. */
    const bool is_hidden =
        window->pulses.count && window->variance[decided - 1] > 0.5f * EMG_BLANK_VARIANCE;
    if (is_loud(window, window->residual + decided))
        window->loud_steps++;
    else if (is_hidden)
        window->hidden_steps = emg_min(window->hidden_steps + 1, LOUD_STEPS / 2);
    else
        window->loud_steps = window->hidden_steps = 0;
    const bool is_knock = window->loud_steps + window->hidden_steps >= LOUD_STEPS;
    if (is_knock)
        window->usual_power = emg_maxf(window->usual_power / USUAL_MISLED, 1.0f);
    if (is_knock || (window->artefact_hold && is_loud(window, window->signal + window->end))) {
        window->artefact_hold = QUIET_STEPS * window->geometry.step;
        window->loud_steps = window->hidden_steps = 0;
    }
    if (window->held_steps && !window->artefact_hold)
        note_ended_artefact(window);
    window->artefact_level =
        emg_maxf(emg_maxf(window->least_level, LEVEL_KEPT * window->artefact_level),
                 TALLEST_PILE * emg_sqrtf(window->usual_power));
    window->held_steps =
        window->artefact_hold ? emg_min(window->held_steps + 1, EMG_KNOCK_STEPS) : 0;
    if (window->held_steps % EMG_KNOCK_STEPS == 0 && window->verdict == EMG_CLEAN) {
        const float change =
            window->step_power > window->usual_power ? USUAL_CHANGE : 1.0f / USUAL_CHANGE;
        window->usual_power = emg_maxf(change * window->usual_power, 1.0f);
    }
}

void emg_screen_step(emg_window *window, emg_events *events) {
    unsigned faults = 0;
    for (int i = 0; i < window->geometry.step; i++)
        faults |= 1u << window->faults[i];
    faults &= ~1u;
    float energy = step_energy(window);
    window->verdict =
        window->flushing ? EMG_CLEAN : judge_stimulation(window, energy, faults, events);
    if (window->pulses.count)
        energy = step_energy(window);
    window->step_power = energy / (float)window->geometry.step;
    window->step_faults = 0;
    watch_loudness(window);
    const bool is_troubled = window->artefact_hold || window->fault;
    if (window->verdict == EMG_SPOILT && !is_troubled)
        blank_spoilt_step(window);
    else if (is_troubled || window->blank_run || faults ||
             energy > window->artefact_level * window->artefact_level)
        screen_samples(window, events);
}
