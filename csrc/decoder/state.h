/* The whole of a decoder's memory, which only this folder sees. */
#ifndef EMG_STATE_H
#define EMG_STATE_H

#include "../front/condition.h"
#include "../hough/admit.h"
#include "../peel/peel.h"
#include "../track/effort.h"
#include "../track/merging.h"
#include "../track/monitor.h"
#include "../track/slips.h"

/* The most that a template's sample may be, in noise deviations. */
#define EMG_TALLEST 1.001e5f

struct emg_decoder {
    emg_window window;
    emg_conditioner conditioner;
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
        uint32_t matcher, trains, beam, search, tracker, effort, total;
    } layout;
};

static inline emg_matcher *emg_matcher_of(const emg_decoder *decoder) {
    return (emg_matcher *)((char *)decoder + decoder->layout.matcher);
}
static inline emg_trains *emg_trains_of(const emg_decoder *decoder) {
    return (emg_trains *)((char *)decoder + decoder->layout.trains);
}
static inline emg_beam *emg_beam_of(const emg_decoder *decoder) {
    return (emg_beam *)((char *)decoder + decoder->layout.beam);
}
static inline emg_search *emg_search_of(const emg_decoder *decoder) {
    return (emg_search *)((char *)decoder + decoder->layout.search);
}
static inline emg_tracker *emg_tracker_of(const emg_decoder *decoder) {
    return (emg_tracker *)((char *)decoder + decoder->layout.tracker);
}
static inline emg_effort_state *emg_effort_of(const emg_decoder *decoder) {
    return (emg_effort_state *)((char *)decoder + decoder->layout.effort);
}

static inline emg_scene emg_scene_of(emg_decoder *decoder) {
    const emg_geometry *geometry = &decoder->window.geometry;
    return (emg_scene){geometry,
                       emg_kernels_for(geometry->vector),
                       emg_matcher_of(decoder),
                       &decoder->window,
                       emg_trains_of(decoder),
                       &decoder->budget};
}

/* Input samples that rounding and the resampler add to the deadline. */
static inline int emg_delay_beyond_deadline(const emg_decoder *decoder) {
    const int taps = decoder->conditioner.resampler.taps;
    return 1 + (taps ? taps / 2 + 2 : 0);
}

/* Runs every stage once, on the step of samples that the conditioner has just completed. */
EMG_PRIVATE void emg_run_step(emg_decoder *decoder);

/* Fills a seat's slot with a waveform in the model's units. */
EMG_PRIVATE void emg_seat_from_model(emg_decoder *decoder, emg_seat *seat, const float *waveform);

#endif
