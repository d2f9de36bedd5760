/* One bank of matched filters serves every hypothesis: a table of each template's own response
 * corrects the bank's output for the spikes that a hypothesis holds. */
#ifndef EMG_MATCH_H
#define EMG_MATCH_H

#include "../base/budget.h"
#include "../residual/window.h"

/* Rows of scratch that its calls need. */
#define EMG_SPARE_ROWS (2 * EMG_MAX_STEP + 2)
#define EMG_MATCH_HISTORY 9 /* steps of the filters' output that are kept */

/* The templates, the filters' taps, a ring of their output and the table follow it in memory. */
typedef struct {
    emg_geometry geometry;
    emg_set seated;        /* the slots that hold a template */
    float tallest;         /* peak of any template */
    int32_t count;         /* one past the last of them */
    int32_t end, ring_end; /* one past the ring's newest row, and past its last */
    int32_t front;         /* the newest row's `at` */
    uint32_t heard;        /* a bit for each recent step in which any filter ran, newest lowest */
    int32_t table_slice;   /* the next one to recompute */
    int32_t urgent_slices; /* left before newly installed units can be matched */
    float owed_slices;     /* for the changes that templates have undergone */
    uint32_t template_bytes, templates_offset, taps_offset, ring_offset, table_offset;
    /* For each group of 8 slots: the channels that they are on, and the least energy among them. */
    float least_energy[EMG_MAX_SLOTS / 8];
    emg_set channels[EMG_MAX_SLOTS / 8];
    float gates[EMG_MAX_SLOTS];
} emg_matcher;

static inline const emg_template *emg_template_in(const emg_matcher *matcher, int slot) {
    return (const emg_template *)((const char *)matcher + matcher->templates_offset +
                                  (uint32_t)slot * matcher->template_bytes);
}

/* For changing a template; call emg_match_set_unit afterwards. */
static inline emg_template *emg_match_edit(emg_matcher *matcher, int slot) {
    return (emg_template *)emg_template_in(matcher, slot);
}

EMG_PRIVATE size_t emg_match_size(const emg_geometry *geometry);
EMG_PRIVATE void emg_match_init(emg_matcher *matcher, const emg_geometry *geometry);
EMG_PRIVATE void emg_match_step(emg_matcher *matcher, const emg_window *window, float *spare_rows,
                                emg_budget *budget);

/* Call after changing a template. A change of size counts at once, and the table follows one of
 * shape the faster the larger it is. A new unit is matched once the table has caught up, which
 * takes about a step for each unit, or one call of emg_match_finish_table. */
EMG_PRIVATE void emg_match_set_unit(emg_matcher *matcher, int slot, bool is_new);
EMG_PRIVATE void emg_match_clear_slot(emg_matcher *matcher, int slot);
EMG_PRIVATE void emg_match_renew_table(emg_matcher *matcher, float *spare_rows, emg_budget *budget);
EMG_PRIVATE void emg_match_finish_table(emg_matcher *matcher, float *spare_rows);

/* Copies the filters' output, from emg_match_oldest at the earliest to emg_front at the latest. */
EMG_PRIVATE void emg_match_rows(const emg_matcher *matcher, float *rows, int first_at,
                                int row_count);

/* Whether the rows of this step, and the two before them, are all zero. */
static inline bool emg_match_is_quiet(const emg_matcher *matcher) {
    return !(matcher->heard & 3);
}

static inline int emg_match_oldest(const emg_matcher *matcher) {
    return matcher->front + 1 - EMG_MATCH_HISTORY * matcher->geometry.step;
}

/* Takes a spike's response out of the rows that start at `first_at`. */
EMG_PRIVATE void emg_match_subtract(const emg_matcher *matcher, const emg_spike *spike, float *rows,
                                    int first_at, int row_count);
/* The same for one unit's filter alone, at the three samples centred on another spike. */
EMG_PRIVATE void emg_match_subtract_three(const emg_matcher *matcher, const emg_spike *spike,
                                          const emg_spike *around, float match[3]);
/* The spike at the top of a parabola through a filter's output at `at - 1`, `at` and `at + 1`. */
static inline emg_spike emg_match_spike(const emg_matcher *matcher, const float *match, int stride,
                                        int slot, int at, float furthest) {
    const emg_template *unit = emg_template_in(matcher, slot);
    const emg_parabola top =
        emg_parabola_through(match[0], match[stride], match[2 * stride], furthest);
    const float shift = top.shift;
    const float height = unit->norm *
                         (match[stride] + shift * (top.slope - 0.5f * top.bend * shift)) *
                         (1.0f + unit->sag * emg_minf(4.0f * shift * shift, 1.0f));
    const float reach = emg_minf(EMG_GAIN_REACH * unit->amplitude_sd, 0.6f);
    const float gain =
        1.0f + emg_clampf((height - unit->energy) * unit->gain_per_match, -reach, reach);
    return (emg_spike){(int16_t)at, (int16_t)slot, shift, gain};
}

/* The kernel, once emg_price_peaks has been paid. Returns whether `masks` may hold any peak. */
static inline bool emg_find_peaks(const emg_matcher *matcher, emg_budget *budget, const float *rows,
                                  const float *gates, emg_set *masks, int count) {
    const int scanned =
        emg_kernels_for(matcher->geometry.vector)
            ->find_peaks(rows, gates, masks, count, matcher->count, matcher->geometry.stride);
    emg_pay(budget, (scanned - matcher->count) * emg_price_slot_scan(count));
    return scanned;
}

/* Keeps the peaks of `slots` alone, and gives a bit for each of up to 32 rows that has any. */
static inline uint32_t emg_rows_with_peaks(emg_set *masks, int count, emg_set slots) {
    uint32_t rows = 0;
    for (int i = count - 1; i >= 0; i--)
        rows = 2 * rows + ((masks[i] &= slots) != 0);
    return rows;
}

static inline float emg_gain_cost(const emg_template *unit, float gain) {
    float deviation = (gain - 1.0f) / unit->amplitude_sd;
    return EMG_DISCHARGE_COST + 0.5f * deviation * deviation;
}

#endif
