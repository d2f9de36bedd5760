/* What has been decided so far: each unit's train, and the discharges that are not yet reported.
 * Those are kept in time order, and in step with the window's residual. */
#ifndef EMG_TRAINS_H
#define EMG_TRAINS_H

#include "../match/match.h"
#include "../residual/patch.h"
#include "intervals.h"

#define EMG_MAX_PENDING 24
#define EMG_RECENT_SPIKES 4
/* A part this late comes after the beam has decided on its unit, and may jitter this much. */
#define EMG_LATE_STEPS 5
#define EMG_JITTER_STEPS 1
#define EMG_RULED_OUT 1000.0f

/* A discharge that the beam has decided and the overlap stage may still change. */
typedef struct {
    emg_spike spike;
    float confidence;
    /* Set in the step that reports it: emg_misfit, and the energy left under it beyond the noise,
     * over its own. */
    float misfit, left;
    bool reviewed;
} emg_pending;

/* One unit may fill several slots. Those that hold forms of its potential have equal trains. One
 * that holds an outlying part has a train of its own, and if the part is late it must follow the
 * unit. */
typedef struct {
    emg_intervals intervals;
    int64_t last_decided; /* includes pending discharges, unlike `intervals` */
    int64_t prior_time;   /* the step for which `prior_cost` holds */
    float prior_cost;
    emg_set forms; /* the slots with this train */
    int16_t owner; /* of a part: a slot of its unit */
    int16_t lag;   /* of a part behind its unit, in samples */
} emg_train;

typedef struct {
    emg_pending pending[EMG_MAX_PENDING];
    int32_t pending_count;
    emg_spike reported[EMG_RECENT_SPIKES]; /* newest first: their tails reach pending ones */
    emg_train units[];
} emg_trains;

/* What every stage may read, beside its own state, and what it may use up. The decoder's memory
 * holds no pointers, so this is made afresh for each step. */
typedef struct {
    const emg_geometry *geometry;
    const emg_kernels *kernels;
    const emg_health *health;
    const emg_window *window;
    const emg_matcher *matcher;
    const emg_trains *trains;
    emg_budget *budget;
    emg_patch *patch;  /* scratch */
    float *spare_rows; /* likewise: EMG_SPARE_ROWS of the matcher's rows */
} emg_scene;

/* The right to decide discharges. Its trains and residual change together, by the calls below. */
typedef struct {
    emg_trains *trains;
    emg_window *window;
} emg_ledger;

static inline const emg_template *emg_template_of(const emg_scene *scene, int slot) {
    return emg_template_in(scene->matcher, slot);
}

static inline size_t emg_trains_size(const emg_geometry *geometry) {
    return sizeof(emg_trains) + (size_t)geometry->slots * sizeof(emg_train);
}

/* Gives a slot a train of its own, with the model's law. */
EMG_PRIVATE void emg_trains_start(emg_trains *trains, const emg_scene *scene, int slot,
                                  const emg_unit_model *model, float lag);
/* Gives a slot the train of another. */
EMG_PRIVATE void emg_trains_share(emg_trains *trains, int slot, int other);
/* Says which slots are the forms of one unit, and which its parts. */
EMG_PRIVATE void emg_trains_link(emg_trains *trains, emg_set forms, emg_set parts);
/* Gives trains that are under way another law. */
EMG_PRIVATE void emg_trains_set_law(emg_trains *trains, const emg_scene *scene, emg_set slots,
                                    const emg_unit_model *model);
EMG_PRIVATE void emg_trains_slide(emg_trains *trains, int distance);

/* Minus the logarithm of a spike's prior probability, once EMG_PRICE_HAZARD has been paid. */
EMG_PRIVATE float emg_prior_cost(emg_trains *trains, const emg_scene *scene,
                                 const emg_spike *spike);

/* Notes a reported discharge in the interval law of all its forms. */
EMG_PRIVATE void emg_trains_observe(emg_trains *trains, const emg_scene *scene,
                                    const emg_spike *spike, bool learns);

EMG_PRIVATE void emg_pending_add(emg_ledger ledger, const emg_scene *scene, emg_pending discharge);
EMG_PRIVATE void emg_pending_remove(emg_ledger ledger, const emg_scene *scene, int index);
/* Forgets those of some slots, which stay subtracted from the residual. */
EMG_PRIVATE void emg_pending_drop(emg_trains *trains, emg_set slots);
/* Lets go of the oldest `count`, which stay subtracted from the residual. */
EMG_PRIVATE void emg_pending_release(emg_trains *trains, int count, int64_t origin);

/* How many of the pending discharges this step reports. */
static inline int emg_due_count(const emg_scene *scene) {
    int due = 0;
    while (due < scene->trains->pending_count &&
           scene->trains->pending[due].spike.at < emg_horizon(scene->window))
        due++;
    return due;
}

static inline emg_set emg_forms(const emg_scene *scene, int slot) {
    return scene->trains->units[slot].forms;
}

/* Whether a hypothesis with these spikes agrees that `spike` happened. */
static inline bool emg_supports(const emg_scene *scene, const emg_spike *spikes, int count,
                                const emg_spike *spike) {
    return emg_holds_spike(spikes, count, emg_forms(scene, spike->slot), spike,
                           0.5f * (float)scene->geometry->step);
}

/* What a late part pays beyond its hazard for a spike at `time`. */
static inline float emg_lateness_cost(const emg_scene *scene, int slot, int64_t time) {
    const emg_train *part = &scene->trains->units[slot];
    if (part->lag < EMG_LATE_STEPS * scene->geometry->step)
        return 0.0f;
    const int64_t error = time - scene->trains->units[part->owner].last_decided - part->lag;
    const int jitter = EMG_JITTER_STEPS * scene->geometry->step;
    return error < -jitter || error > jitter ? EMG_RULED_OUT : -EMG_DISCHARGE_COST;
}

/* Whether the latest discharge of a part lies at its lag from the latest of its unit. */
static inline bool emg_is_accompanied(const emg_scene *scene, int slot) {
    const emg_train *part = &scene->trains->units[slot];
    const int64_t error = part->intervals.last_discharge - part->lag -
                          scene->trains->units[part->owner].intervals.last_discharge;
    const int jitter = 2 * EMG_JITTER_STEPS * scene->geometry->step;
    return error >= -jitter && error <= jitter;
}

static inline bool emg_is_refractory(const emg_scene *scene, int slot, int at) {
    const emg_train *train = &scene->trains->units[slot];
    return scene->window->origin + at - train->last_decided <=
           emg_steps(scene->geometry, EMG_DEAD_STEPS);
}

#endif
