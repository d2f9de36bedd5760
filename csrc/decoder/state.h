/* The whole of a decoder's memory, which only this folder sees. */
#ifndef EMG_STATE_H
#define EMG_STATE_H

#include "../effort/effort.h"
#include "../peel/peel.h"
#include "../stimulus/stimulus.h"
#include "../units/admit.h"
#include "../units/merging.h"
#include "../units/monitor.h"
#include "../units/slips.h"

/* The most that a template's sample may be, in noise deviations. */
#define EMG_TALLEST 1.001e5f

struct emg_decoder {
    emg_monitor monitor;
    emg_slips slips;
    emg_merging merging;
    emg_discovery discovery;
    emg_events events;

    emg_budget budget;
    int32_t step_budget;
    uint64_t overloads;
    int32_t overload_level;
    bool overload_announced;

    int32_t lost_run; /* input samples skipped in a row */
    uint32_t flags;
    float noise_sd; /* the model's, to convert back to its units */

    /* The stages whose size depends on the configuration follow, at these offsets. */
    struct emg_layout {
        uint32_t intake, stimulus, window, patch, spare_rows, matcher, trains, beam, search,
            tracker, effort, total;
    } layout;
};

#define EMG_PART(type, name)                                                                       \
    static inline type *emg_##name##_of(const emg_decoder *decoder) {                              \
        return (type *)((char *)decoder + decoder->layout.name);                                   \
    }
EMG_PART(emg_intake, intake)
EMG_PART(emg_stimulus, stimulus)
EMG_PART(emg_window, window)
EMG_PART(emg_patch, patch)
EMG_PART(float, spare_rows)
EMG_PART(emg_matcher, matcher)
EMG_PART(emg_trains, trains)
EMG_PART(emg_beam, beam)
EMG_PART(emg_search, search)
EMG_PART(emg_tracker, tracker)
EMG_PART(emg_effort_state, effort)

static inline emg_health *emg_health_of(const emg_decoder *decoder) {
    return &emg_intake_of(decoder)->health;
}

static inline const emg_geometry *emg_geometry_of(const emg_decoder *decoder) {
    return &emg_window_of(decoder)->geometry;
}

/* Its timing is that of every channel. */
static inline const emg_conditioner *emg_conditioner_of(const emg_decoder *decoder) {
    return &emg_intake_of(decoder)->channels[0].conditioner;
}

static inline emg_scene emg_scene_of(emg_decoder *decoder) {
    return (emg_scene){emg_geometry_of(decoder),  emg_kernels_for(emg_geometry_of(decoder)->vector),
                       emg_health_of(decoder),    emg_window_of(decoder),
                       emg_matcher_of(decoder),   emg_trains_of(decoder),
                       &decoder->budget,          emg_patch_of(decoder),
                       emg_spare_rows_of(decoder)};
}

static inline emg_ledger emg_ledger_of(emg_decoder *decoder) {
    return (emg_ledger){emg_trains_of(decoder), emg_window_of(decoder)};
}

/* Input samples that rounding and the resampler add to the deadline. */
static inline int emg_delay_beyond_deadline(const emg_decoder *decoder) {
    const int taps = emg_conditioner_of(decoder)->resampler.taps;
    return 1 + (taps ? taps / 2 + 2 : 0);
}

/* Runs every stage once, on the step of samples that the conditioner has just completed. */
EMG_PRIVATE void emg_run_step(emg_decoder *decoder);

/* Fills a seat's slot with a waveform in the model's units. */
EMG_PRIVATE void emg_seat_from_model(emg_decoder *decoder, emg_seat *seat, const float *waveform);

#endif
