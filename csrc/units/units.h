/* Who each slot belongs to, what it has shown of itself, and the changes of its template.
 *
 * A unit fills one slot for each form of its potential and one for each outlying part. Its head is
 * the first of its forms, and keeps its history. */
#ifndef EMG_UNITS_H
#define EMG_UNITS_H

#include "../hmm/trains.h"
#include "grades.h"
#include "kinship.h"

#define EMG_LOGGED_DISCHARGES 32

typedef struct {
    emg_record record;
    uint32_t times[EMG_LOGGED_DISCHARGES]; /* of its last discharges that fitted well */
    uint32_t distinct;                     /* slots whose units have clashed with it */
    uint8_t logged, unchecked;             /* how many times there are, and how many are news */
    uint8_t given_grade;                   /* by its model */
    uint8_t suspicion;                     /* discharges to go before its shape is followed again */
} emg_history;

typedef struct {
    float learned[EMG_MAX_TEMPLATE_LENGTH]; /* becomes the matcher's shape every few discharges */
    float learned_spread[EMG_MAX_TEMPLATE_LENGTH];
    int8_t last_error[EMG_MAX_CORE]; /* its direction alone */
    float drift;                     /* how alike successive errors have been, up to 1 */
    float unapplied;                 /* learning that the matcher's shape has yet to take */
    int64_t latest;                  /* when it last fitted well, or else was seated */
    uint32_t id;
    bool is_part;
    emg_history history;
} emg_unit;

typedef struct {
    uint32_t next_unit_id;
    uint32_t heads;
    bool templates_change;
    bool names_slots; /* for calibration: discharges carry their slot, and parts are reported too */
    emg_unit units[];
} emg_tracker;

/* A template that is to be installed, in noise deviations. */
typedef struct {
    int slot; /* or -1 for none */
    int kin;  /* a slot of the unit that it is a form or a part of, or -1 for a unit of its own */
    bool is_part;
    float lag; /* of a part, in samples */
    emg_unit_model unit;
    float waveform[EMG_MAX_TEMPLATE_LENGTH];
} emg_seat;

static inline size_t emg_tracker_size(const emg_geometry *geometry) {
    return sizeof(emg_tracker) + (size_t)geometry->slots * sizeof(emg_unit);
}

#define EMG_GOOD_MISFIT 2.0f
#define EMG_GOOD_LEFT 0.04f

static inline bool emg_fits_well(const emg_pending *discharge) {
    return discharge->misfit < EMG_GOOD_MISFIT || discharge->left < EMG_GOOD_LEFT;
}

static inline int emg_head(const emg_trains *trains, int slot) {
    return emg_lowest_bit(trains->units[slot].forms);
}

/* units.c */

/* Takes a slot from its unit, and gives it to the seat's. */
EMG_PRIVATE void emg_unit_seat(emg_tracker *tracker, emg_trains *trains, emg_matcher *matcher,
                               const emg_scene *scene, const emg_seat *seat);
/* Makes the unit with head `joining` one with that of `kept`: forms of it, or parts at a lag. */
EMG_PRIVATE void emg_units_merge(emg_tracker *tracker, emg_trains *trains, const emg_scene *scene,
                                 int kept, int joining, bool as_part, float lag);
/* Notes a pending discharge that is being reported, and learns from it. */
EMG_PRIVATE void emg_unit_observe(emg_tracker *tracker, emg_trains *trains, emg_matcher *matcher,
                                  const emg_scene *scene, const emg_pending *discharge);

/* Among a unit's forms, the one that fitted last, or longest ago. */
EMG_PRIVATE int emg_form_by_age(const emg_tracker *tracker, const emg_trains *trains, int slot,
                                bool newest);
EMG_PRIVATE emg_times emg_unit_times(const emg_tracker *tracker, const emg_scene *scene, int head);
/* Whether the unit's own record has replaced its model's grade. */
EMG_PRIVATE bool emg_is_regraded(const emg_history *history);
EMG_PRIVATE emg_grade emg_grade_now(const emg_history *history);

/* templates.c */

EMG_PRIVATE void emg_template_install(emg_tracker *tracker, emg_matcher *matcher,
                                      const emg_scene *scene, int slot, const float *waveform);
EMG_PRIVATE void emg_template_learn(emg_tracker *tracker, emg_matcher *matcher,
                                    const emg_scene *scene, const emg_pending *discharge);
/* Whether a slot's template may be replaced: a pending spike must be lifted with the very shape
 * that it was placed with. Those before `first` are not looked at. */
EMG_PRIVATE bool emg_template_is_idle(const emg_scene *scene, int slot, int first);

#endif
