/* The units, and the slots that they hold.
 *
 * A unit is one train of discharges. It holds a slot for each form of its potential and for each
 * outlying part. A unit with no slot is asleep: it keeps one waveform and costs no work. A unit has
 * no id, and reports nothing, until it is announced. */
#ifndef EMG_ROSTER_H
#define EMG_ROSTER_H

#include "../hmm/trains.h"
#include "../residual/waves.h"
#include "grades.h"
#include "relate.h"

/* After a clash, a unit is under suspicion for this many discharges. */
#define EMG_SUSPECT_DISCHARGES 5

/* A unit's last believed discharges, oldest first. */
typedef struct {
    uint32_t times[EMG_LOG_LENGTH];
    int8_t sides[EMG_LOG_LENGTH]; /* see emg_learn */
    uint8_t slots[EMG_LOG_LENGTH];
    uint8_t count, unreviewed;
} emg_log;

/* How a unit fires and varies, as a model states it. */
typedef struct {
    float t0_s, beta, refractory_s, amplitude_sd;
} emg_habit;

typedef struct {
    emg_set forms, parts; /* slots */
    emg_set distinct;     /* units that have clashed with it */
    int64_t latest;       /* the time of its newest logged discharge */
    uint32_t id;
    emg_record record;
    emg_log log;
    float apart[2];  /* odds against its being one, from earlier reviews: by form and by side */
    emg_habit habit; /* while it is asleep, and when it is seated */
    float worth;     /* likewise; see emg_seat */
    float lessons;   /* likewise */
    uint8_t channel; /* on which it was largest when it was announced */
    uint8_t given_grade;
    uint8_t suspicion;  /* discharges to go before its shape is followed closely again */
    uint8_t company;    /* how surely it fires only while announced units do */
    uint8_t reviews;    /* since it last changed, up to a limit */
    uint8_t misgivings; /* recent discharges that may have been interference, less the others */
    bool is_founder;    /* it was known when effort got its scale */
} emg_unit;

#define EMG_DISOWNING_MISGIVINGS 4

/* Whether its template has lately been finding interference. */
static inline bool emg_is_disowned(const emg_unit *unit) {
    return unit->misgivings >= EMG_DISOWNING_MISGIVINGS;
}

/* How far the signal as a whole is borne out as muscle. */
typedef enum { EMG_BORNE_OUT, EMG_NOISY, EMG_UNPROVEN, EMG_FOREIGN } emg_standing;

typedef struct {
    int64_t latest;   /* when it last fitted well, or else was seated */
    float worth;      /* the energy that it explains in a second of contraction */
    float earned;     /* since that was last renewed */
    float lessons;    /* potentials behind its waveform, up to a limit */
    float drift;      /* how alike successive errors have been, up to 1 */
    float unapplied;  /* learning that the matcher's template has yet to take */
    float usual_left; /* a running median of what its discharges leave */
    float strays;     /* the recent share of a part's discharges that came without its unit */
    float scatter;    /* the usual norm of its errors */
    uint16_t age;     /* in renewals of its worth, up to a limit */
    uint8_t unit;
    bool is_alone; /* a part whose latest discharge has yet to meet its unit's */
} emg_seat;

/* What a slot has learnt on one channel, beside its waveform. */
typedef struct {
    float spread[EMG_MAX_TEMPLATE_LENGTH];
    float axis[EMG_MAX_CORE];        /* along which its potentials differ most */
    int8_t last_error[EMG_MAX_CORE]; /* its direction alone */
    int32_t padding[4];
} emg_variation;

/* The arrays follow it in memory. */
typedef struct {
    emg_set present, named; /* units */
    emg_set changed;        /* slots that have changed hands, until the step has seen to them */
    int64_t last_proven;    /* when an announced unit last fitted well */
    uint32_t next_unit_id;
    int32_t capacity, most_named, listed;
    uint8_t list[EMG_MAX_SLOTS]; /* the announced units, oldest first */
    bool templates_change;
    uint32_t waveform_bytes, variation_bytes;
    uint32_t seats_offset, units_offset, learned_offset, kept_offset, variations_offset;
} emg_roster;

/* The right to change units. Slots, trains and templates follow the roster by the calls below. */
typedef struct {
    emg_roster *roster;
    emg_trains *trains;
    emg_matcher *matcher;
    emg_events *events;
    const emg_intake *intake; /* to tell a waveform's size at the input */
    emg_wave *waveform;       /* scratch */
    emg_stretch *stretch;     /* likewise */
} emg_workshop;

static inline emg_seat *emg_seat_in(const emg_roster *roster, int slot) {
    return (emg_seat *)((char *)roster + roster->seats_offset) + slot;
}
static inline emg_unit *emg_unit_at(const emg_roster *roster, int index) {
    return (emg_unit *)((char *)roster + roster->units_offset) + index;
}
static inline emg_unit *emg_unit_in(const emg_roster *roster, int slot) {
    return emg_unit_at(roster, emg_seat_in(roster, slot)->unit);
}
/* A slot's waveform as learnt so far; the matcher's template follows it every few discharges. */
static inline emg_wave *emg_learned(const emg_roster *roster, int slot) {
    return (emg_wave *)((char *)roster + roster->learned_offset +
                        (uint32_t)slot * roster->waveform_bytes);
}
/* The waveform that a unit keeps while it is asleep. */
static inline emg_wave *emg_kept(const emg_roster *roster, int index) {
    return (emg_wave *)((char *)roster + roster->kept_offset +
                        (uint32_t)index * roster->waveform_bytes);
}
static inline emg_variation *emg_variations(const emg_roster *roster, int slot) {
    return (emg_variation *)((char *)roster + roster->variations_offset +
                             (uint32_t)slot * roster->variation_bytes);
}

/* Whether the slot's discharges are an announced unit's own. */
static inline bool emg_is_reported(const emg_roster *roster, int slot) {
    return emg_has(roster->named, emg_seat_in(roster, slot)->unit) &&
           emg_has(emg_unit_in(roster, slot)->forms, slot);
}

#define EMG_GOOD_MISFIT 2.0f
#define EMG_GOOD_LEFT 0.04f

static inline bool emg_fits_well(const emg_pending *discharge) {
    return discharge->misfit < EMG_GOOD_MISFIT || discharge->left < EMG_GOOD_LEFT;
}

/* roster.c */

/* How many units can have an id at one time. */
EMG_PRIVATE int emg_most_named(const emg_geometry *geometry);
EMG_PRIVATE size_t emg_roster_size(const emg_geometry *geometry);
EMG_PRIVATE void emg_roster_init(emg_roster *roster, const emg_geometry *geometry);

/* Adds a unit that is asleep and has no id, and returns its index. To make room it may retire one
 * that is asleep; it returns -1 if there is none. */
EMG_PRIVATE int emg_unit_add(const emg_workshop *shop, const emg_scene *scene);
/* Gives a unit its id, and says nothing. Returns false if no more can be named. */
EMG_PRIVATE bool emg_unit_name(const emg_workshop *shop, int index, uint32_t id);
/* Hands an id on to a unit that has none. */
EMG_PRIVATE void emg_unit_rename(emg_roster *roster, int former, int index);
/* Forgets a unit and frees its slots, and says nothing. */
EMG_PRIVATE void emg_unit_remove(const emg_workshop *shop, int index);

/* Gives a free slot to a unit, for a form or, with `part_lag`, for a part. */
EMG_PRIVATE void emg_seat_take(const emg_workshop *shop, const emg_scene *scene, int slot,
                               int index, const emg_wave *waveform, const float *part_lag);
/* The same for a slot that another unit holds, which keeps its waveform. */
EMG_PRIVATE void emg_seat_hand_over(const emg_workshop *shop, const emg_scene *scene, int slot,
                                    int index, const float *part_lag);
/* A unit that loses its last form falls asleep if it has an id, and is otherwise forgotten. */
EMG_PRIVATE void emg_seat_vacate(const emg_workshop *shop, int slot);

/* Among a unit's forms, the one that fitted last. */
EMG_PRIVATE int emg_present_form(const emg_roster *roster, const emg_unit *unit);
EMG_PRIVATE const emg_wave *emg_unit_waveform(const emg_roster *roster, int index);
EMG_PRIVATE emg_habit emg_unit_habit(const emg_roster *roster, const emg_trains *trains,
                                     const emg_matcher *matcher, int index);

/* observe.c */

/* Notes a pending discharge that is being reported, and learns from it. */
EMG_PRIVATE void emg_unit_observe(const emg_workshop *shop, const emg_scene *scene,
                                  const emg_pending *discharge, emg_standing standing);
EMG_PRIVATE void emg_log_add(emg_log *log, uint32_t time, int side, int slot);
EMG_PRIVATE emg_times emg_unit_times(const emg_unit *unit, const emg_scene *scene);
/* Whether the unit's own record has replaced its model's grade. */
EMG_PRIVATE bool emg_is_regraded(const emg_unit *unit);
EMG_PRIVATE emg_grade emg_grade_now(const emg_unit *unit);
/* Starts a unit's record afresh, after its train has changed. Its grade stands meanwhile. */
EMG_PRIVATE void emg_unit_restart(emg_unit *unit);

/* learn.c */

/* A side of this size is an error of the slot's usual scatter, wholly along its axis. */
#define EMG_USUAL_SIDE 48.0f

/* Makes a slot's template from emg_learned, as for a new potential. Its pending discharges are
 * dropped. */
EMG_PRIVATE void emg_template_install(const emg_workshop *shop, const emg_scene *scene, int slot);
/* Returns the discharge's side: where along its slot's axis it lies. */
EMG_PRIVATE int emg_learn(const emg_workshop *shop, const emg_scene *scene,
                          const emg_pending *discharge, int suspicion);
/* Whether none of the slots has a pending discharge, from the `first` on. One must be lifted with
 * the very template that it was placed with. */
EMG_PRIVATE bool emg_slots_are_idle(const emg_scene *scene, emg_set slots, int first);

#endif
