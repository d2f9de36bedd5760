/* The decoder's memory, and what its stages ask of each other.
 *
 * The decoder advances in steps of about 1 ms. Amplitudes are in units of the model's noise
 * deviation. A time called `at` is an index into the window; `origin + at` is the count of working
 * samples since the start. */
#ifndef EMG_STATE_H
#define EMG_STATE_H

#include "condition.h"
#include "discover.h"
#include "fastmath.h"
#include "intervals.h"
#include "kernels.h"
#include "settings.h"

/* The window keeps EMG_HISTORY samples and slides back when it is full. */
#define EMG_HISTORY 256
#define EMG_WINDOW (EMG_HISTORY + 16 * EMG_MAX_STEP)
#define EMG_WINDOW_PADDING 96
#define EMG_BLANK_VARIANCE 1e8f

#define EMG_MAX_CORE 48
#define EMG_MAX_REACH 40
#define EMG_MATCH_HISTORY 12 /* steps of matched-filter output kept */
#define EMG_PATH_SPAN (EMG_MAX_TEMPLATE_LENGTH + 16)
#define EMG_PATH_SPIKES 8
#define EMG_MAX_PENDING 24
#define EMG_RECENT_SPIKES 4
#define EMG_QUEUE 96

/* Lengths in working samples, all fixed at initialisation. */
typedef struct {
    int32_t step;
    int32_t length, anchor;    /* of a template */
    int32_t core, core_anchor; /* of the part that the matched filters use */
    int32_t reach;             /* furthest lag in the overlap table */
    int32_t lag;               /* by which the beam's decisions trail its forks */
    int32_t deadline;          /* age by which a discharge is reported */
} emg_geometry;

/* A template placed in the window, with its anchor at `at + shift`. */
typedef struct {
    int16_t at;
    int16_t slot;
    float shift, gain;
} emg_spike;

/* A discharge that the beam has decided and the overlap stage may still change. */
typedef struct {
    emg_spike spike;
    float confidence;
    float misfit; /* emg_misfit, set in the step that reports it */
    bool reviewed;
} emg_pending;

typedef struct {
    emg_shape shape;
    float learned[EMG_MAX_TEMPLATE_LENGTH]; /* becomes `shape` every few discharges */
    float learned_spread[EMG_MAX_TEMPLATE_LENGTH];
    emg_intervals intervals;
    int64_t last_decided; /* includes pending discharges, unlike `intervals` */
    int64_t prior_time;   /* the step for which `prior_cost` holds */
    float prior_cost;
    float energy; /* of the core */
    float gate, sag;
    float amplitude_sd, gain_per_match;
    int32_t lessons;
    int32_t suspicion; /* discharges to go before its shape is followed again */
    uint32_t id;
    uint32_t padding[2];
} emg_unit;

/* One hypothesis: its recent spikes, and what they leave of the samples under this step's
 * templates. Its matched-filter rows follow it in memory. */
typedef struct {
    float residual[EMG_PATH_SPAN], variance[EMG_PATH_SPAN], cost[EMG_PATH_SPAN];
    emg_spike spikes[EMG_PATH_SPIKES];
    uint32_t peaks[EMG_MAX_STEP];
    int32_t spike_count;
    float score;
    uint32_t padding[4];
} emg_path;
_Static_assert(sizeof(emg_path) % 32 == 0, "paths are aligned, and copied in whole blocks");

typedef struct {
    float weights[EMG_MAX_TEMPLATE_LENGTH];
    int32_t width, count, settled;
    bool resting; /* one path without spikes, whose samples are not kept up */
    uint8_t order[EMG_MAX_BEAM_WIDTH + 1]; /* live paths first, then the free ones */
} emg_beam;

typedef struct {
    float signal[EMG_WINDOW + EMG_WINDOW_PADDING];   /* conditioned; zero where blanked */
    float residual[EMG_WINDOW + EMG_WINDOW_PADDING]; /* less every decided discharge */
    float variance[EMG_WINDOW + EMG_WINDOW_PADDING]; /* expected of the residual */
    float highpassed[EMG_MAX_WHITENING_TAPS + 16];
    float whitening[EMG_MAX_WHITENING_TAPS];
    uint8_t faults[16];
    int32_t whitening_taps, filled;
    int32_t end; /* one past the newest sample */
    int64_t origin;
    float artefact_level;
    int32_t artefact_hold, loud_steps;
    uint8_t fault;        /* of the newest sample */
    int64_t last_blanked; /* time of the newest blanked sample */
    int64_t last_loss;    /* the same, for stretches long enough to hide a discharge */
    int32_t blank_run;
    uint64_t blanked;
} emg_window;

typedef struct {
    float noise_sd;
    float recent_signal, recent_residual; /* mean squares */
    float recent_discharges, recent_poor; /* counts */
    double total_signal, total_residual;  /* a float would stop growing within a day */
    int32_t steps;
    bool fit_ok;
} emg_monitor;

typedef struct {
    float gates[EMG_MAX_UNITS];
    float least_energy[EMG_MAX_UNITS / 8]; /* of each group of 8 units */
    int32_t end;                           /* one past the newest row of the history */
    int32_t table_slice;                   /* the next one to recompute */
    int32_t urgent_slices;                 /* left before newly installed units can be matched */
    int32_t idle_steps;
} emg_matcher;

struct emg_decoder {
    emg_window window;
    emg_geometry geometry;
    emg_matcher matcher;
    emg_beam beam;
    emg_monitor monitor;
    emg_conditioner conditioner;
    emg_discovery discovery;

    emg_pending pending[EMG_MAX_PENDING]; /* in time order */
    int32_t pending_count;
    emg_spike reported[EMG_RECENT_SPIKES]; /* newest first: their tails reach pending ones */
    emg_event queue[EMG_QUEUE];
    int32_t queue_head, queue_count;

    uint64_t input_count;
    uint64_t overloads;
    int32_t overload_level;
    int32_t step_budget, work_left;
    int32_t lost_run; /* input samples skipped in a row */
    bool searching, overloaded, overload_announced, flushing, vector;
    uint32_t flags, next_unit_id;
    float noise_sd; /* the model's, to convert back to its units */
    int32_t unit_count, max_units, stride;

    /* Offsets of the arrays whose size depends on the configuration. */
    uint32_t units_offset, taps_offset, table_offset, matches_offset, search_offset;
    uint32_t paths_offset, path_bytes;
};

static inline void *emg_part(const emg_decoder *decoder, uint32_t offset) {
    return (char *)decoder + offset;
}

static inline emg_unit *emg_units(const emg_decoder *decoder) {
    return emg_part(decoder, decoder->units_offset);
}

static inline const emg_kernels *emg_kernel(const emg_decoder *decoder) {
    return emg_kernels_for(decoder->vector);
}

/* One past the newest anchor whose whole template has arrived. */
static inline int emg_front(const emg_decoder *decoder) {
    return decoder->window.end - decoder->geometry.length + decoder->geometry.anchor + 1;
}

/* After this step, every discharge anchored before this has been reported. */
static inline int emg_horizon(const emg_decoder *decoder) {
    return decoder->window.end - decoder->geometry.deadline + decoder->geometry.step;
}

static inline float emg_noise_variance(const emg_decoder *decoder) {
    return decoder->monitor.noise_sd * decoder->monitor.noise_sd;
}

/* How many of the pending discharges this step reports. */
static inline int emg_due_count(const emg_decoder *decoder) {
    int due = 0;
    while (due < decoder->pending_count && decoder->pending[due].spike.at < emg_horizon(decoder))
        due++;
    return due;
}

static inline float emg_spike_distance(const emg_spike *spike, const emg_spike *from) {
    return (float)(spike->at - from->at) + (spike->shift - from->shift);
}

/* Brings the shift within half a sample, moving the anchor by one if it stays in [first, end). */
static inline void emg_spike_recentre(emg_spike *spike, int first, int end) {
    int move = (spike->shift > 0.5f) - (spike->shift < -0.5f);
    if (spike->at + move < first || spike->at + move >= end)
        move = 0;
    spike->at += (int16_t)move;
    spike->shift = emg_clampf(spike->shift - (float)move, -0.5f, 0.5f);
}

/* Whether one of `spikes` is of the same unit as `spike`, and within `tolerance` samples of it. */
static inline bool emg_holds_spike(const emg_spike *spikes, int count, const emg_spike *spike,
                                   float tolerance) {
    for (int i = 0; i < count; i++)
        if (spikes[i].slot == spike->slot &&
            emg_absf(emg_spike_distance(&spikes[i], spike)) <= tolerance)
            return true;
    return false;
}

static inline bool emg_unit_is_refractory(const emg_decoder *decoder, int slot, int at) {
    const emg_unit *unit = &emg_units(decoder)[slot];
    return decoder->window.origin + at - unit->last_decided <= (int32_t)unit->intervals.refractory;
}

static inline void emg_unit_set_last_decided(emg_unit *unit, int64_t time) {
    unit->last_decided = time;
    unit->prior_time = INT32_MIN;
}

static inline float emg_unit_gain_cost(const emg_unit *unit, float gain) {
    float deviation = (gain - 1.0f) / unit->amplitude_sd;
    return EMG_DISCHARGE_COST + 0.5f * deviation * deviation;
}

/* window.c */
void emg_window_init(emg_decoder *decoder, const emg_model *model);
void emg_window_append(emg_decoder *decoder);

/* screen.c */
void emg_screen_step(emg_decoder *decoder);

/* match.c */
void emg_match_step(emg_decoder *decoder);
void emg_match_set_unit(emg_decoder *decoder, int slot, bool is_new);
void emg_match_finish_table(emg_decoder *decoder);
const float *emg_match_rows(const emg_decoder *decoder, int at);
/* Takes a spike's response out of the rows that start at `first_at`. */
void emg_match_subtract(const emg_decoder *decoder, const emg_spike *spike, float *rows,
                        int first_at, int row_count);
/* The same for one unit's filter alone, at the three samples centred on another spike. */
void emg_match_subtract_three(const emg_decoder *decoder, const emg_spike *spike,
                              const emg_spike *around, float match[3]);
/* The spike at the top of a parabola through a filter's output at `at - 1`, `at` and `at + 1`. */
emg_spike emg_match_spike(const emg_decoder *decoder, const float *match, int stride, int slot,
                          int at, float furthest);

/* beam.c */
void emg_beam_init(emg_decoder *decoder, int width);
void emg_beam_step(emg_decoder *decoder);
const emg_path *emg_beam_leader(const emg_decoder *decoder);
void emg_beam_slide(emg_decoder *decoder, int distance);
void emg_beam_forget(emg_decoder *decoder, int slot);

/* pending.c */
void emg_pending_add(emg_decoder *decoder, emg_pending discharge);
void emg_pending_remove(emg_decoder *decoder, int index);

/* review.c */
void emg_review_step(emg_decoder *decoder);

/* units.c */
/* Puts a unit in a free slot (`unit_count`) or in place of another, whose undecided discharges are
 * dropped. `scale` brings the waveform to noise deviations. The unit is matched once the overlap
 * table has caught up, which takes 8 steps for each unit. */
void emg_unit_install(emg_decoder *decoder, int slot, const emg_unit_model *model, float scale);
void emg_unit_learn(emg_decoder *decoder, const emg_pending *discharge);
float emg_unit_prior_cost(emg_decoder *decoder, const emg_spike *spike);

/* monitor.c */
/* Mean squared residual around a sample, against what is expected there. */
float emg_misfit(const emg_decoder *decoder, int at);
/* Lowers the confidence of the discharges about to be reported by how badly they fit. */
void emg_monitor_judge(emg_decoder *decoder);
void emg_monitor_step(emg_decoder *decoder);

/* decoder.c: queues an event at window time `at + shift`, and returns it to be filled in. */
emg_event *emg_report(emg_decoder *decoder, emg_event_kind kind, int at, float shift);

#endif
