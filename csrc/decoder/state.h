/* The whole of a decoder's memory, which only this folder sees. */
#ifndef EMG_STATE_H
#define EMG_STATE_H

#include "../effort/effort.h"
#include "../front/background.h"
#include "../peel/peel.h"
#include "../stimulus/stimulus.h"
#include "../units/finder.h"
#include "../units/monitor.h"
#include "../units/slips.h"

#define EMG_LONGEST_LAG_S 0.05f
/* The most that a template's sample may be, in noise deviations. */
#define EMG_TALLEST 1.001e5f

/* Here and in the stages, arrays come last: a small offset makes a shorter instruction. */
struct emg_decoder {
    emg_budget budget;
    int32_t step_budget;
    uint64_t overloads;
    int32_t overload_level;
    bool overload_announced;

    int32_t lost_run; /* input samples skipped in a row */
    uint32_t flags;
    float noise_sd; /* in the model's units, of what is 1 in the window */
    float scale, working_rate_hz;

    /* The stages whose size depends on the configuration follow, at these offsets. */
    struct emg_layout {
        uint32_t intake, background, stimulus, window, patch, spare_rows, matcher, trains, beam,
            search, roster, finder, slips, waveform, stretch, effort, total;
    } layout;

    emg_monitor monitor;
    int64_t converted_at;
    emg_change conversion; /* of the waveforms, to what the background has taught */
    emg_events events;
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
EMG_PART(emg_background, background)
EMG_PART(emg_roster, roster)
EMG_PART(emg_finder, finder)
EMG_PART(emg_slips, slips)
EMG_PART(emg_wave, waveform)
EMG_PART(emg_stretch, stretch)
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

static inline emg_workshop emg_workshop_of(emg_decoder *decoder) {
    return (emg_workshop){emg_roster_of(decoder), emg_trains_of(decoder), emg_matcher_of(decoder),
                          &decoder->events,       emg_intake_of(decoder), emg_waveform_of(decoder),
                          emg_stretch_of(decoder)};
}

/* Input samples that rounding and the resampler add to the deadline. */
static inline int emg_delay_beyond_deadline(const emg_decoder *decoder) {
    const int taps = emg_conditioner_of(decoder)->resampler.taps;
    return 1 + (taps ? taps / 2 + 2 : 0);
}

/* Runs every stage once, on the step of samples that the conditioner has just completed. */
EMG_PRIVATE void emg_run_step(emg_decoder *decoder);

/* setup.c: lays out a decoder with the model's filters, and with no unit and no effort. */
EMG_PRIVATE int emg_build(emg_decoder *decoder, size_t bytes, const emg_config *config,
                          uint32_t channels, const emg_model *model);
EMG_PRIVATE bool emg_is_valid_habit(const emg_unit_model *unit);

/* units.c: these take the waveform in the scratch, which the first fills from one in the model's
 * units. The others return EMG_OK, EMG_BAD_MODEL, or EMG_BAD_CONFIG for want of a slot. */
EMG_PRIVATE void emg_enter_waveform(emg_decoder *decoder, const float *waveform);
EMG_PRIVATE int emg_enter_unit(emg_decoder *decoder, const emg_unit_model *model, int channel);
EMG_PRIVATE int emg_enter_template(emg_decoder *decoder, uint32_t id, const float *part_lag_s,
                                   bool may_evict);

#endif
