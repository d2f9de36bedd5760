/* Effort: a Bayes filter over the muscle's level of activity, fed the signal's loudness and the
 * timing of the discharges. It is renewed once a tick, and its work is spread over the tick. */
#ifndef EMG_EFFORT_H
#define EMG_EFFORT_H

#include "activity.h"
#include "belief.h"
#include "recent.h"
#include "trust.h"
#include "tuning.h"

/* Ticks that are kept. Those on both sides of the middle one tell what its level was. */
#define EMG_EFFORT_HISTORY 31

typedef struct {
    float activity; /* a sum over `steps` */
    emg_set fired;  /* a bit for each slot */
    uint8_t steps;
    uint8_t clean;   /* steps that effort can be measured by */
    uint8_t visible; /* steps in which a discharge could be decoded */
    uint8_t lost;    /* steps lost to a fault */
} emg_tick;

typedef struct {
    emg_activity activity;
    float visible;       /* the recent share of steps */
    int32_t phase;       /* steps into the tick */
    int32_t doubt_steps; /* left before a disturbance is over */
    int32_t hole_steps;  /* since the last clean one, up to 2 */
    float last_activity;
    float tallest; /* energy of a founder, or of a unit that has fired at a motor unit's pace */
    bool enough_signal, was_stimulated;
    int32_t portrayed; /* slots that the first guess at the muscle's look has taken in */
    uint8_t announced_doubt;
    float calibration_level, calibration_rest; /* the latter as a share of the knee */
    float level, value;                        /* of activity, and that as an effort */
    emg_force_map force_map;
    float lagged[2];
    emg_trust trust;
    emg_lesson lesson;
    float evidence[EMG_KNOTS]; /* of this tick's discharges and silences, in nats */
    emg_texture texture;
    emg_belief belief;
    emg_tick ticks[EMG_EFFORT_HISTORY]; /* newest first */
    emg_recent recent;
    emg_tuning units[];
} emg_effort_state;

static inline size_t emg_effort_size(const emg_geometry *geometry) {
    return sizeof(emg_effort_state) + (size_t)geometry->slots * sizeof(emg_tuning);
}

/* The scale starts as a guess from the model's units. With no model there is none until a mark. */
EMG_PRIVATE void emg_effort_init(emg_effort_state *effort, const emg_model *model);

static inline bool emg_effort_has_scale(const emg_effort_state *effort) {
    return effort->calibration_level > 0.0f;
}

/* Whether the signal holds something that is not muscle, from which nothing must be learnt. */
static inline bool emg_effort_is_foreign(const emg_effort_state *effort) {
    return effort->trust.doubt && emg_texture_is_suspect(&effort->texture);
}

/* Whether it holds nothing else, so that a template made from it would only take a unit's slot. */
static inline bool emg_effort_is_drowned(const emg_effort_state *effort) {
    return effort->trust.doubt && effort->texture.is_machine && effort->texture.level > 0.3f;
}

/* Whether the present doubt was put down to the signal, and not to the units or the gain. */
static inline bool emg_effort_is_disturbed(const emg_effort_state *effort) {
    return effort->trust.doubt == EMG_DOUBT_NOISE || effort->trust.doubt == EMG_DOUBT_INTERFERENCE;
}

/* As emg_mark_effort. */
EMG_PRIVATE int emg_effort_mark(emg_effort_state *effort, const emg_matcher *matcher);

/* Both take amplitudes in the model's noise deviations. */
EMG_PRIVATE void emg_effort_set_scale(emg_effort_state *effort, emg_effort_scale scale);
EMG_PRIVATE emg_effort_scale emg_effort_get_scale(const emg_effort_state *effort);

/* Call when a slot is given another unit. */
EMG_PRIVATE void emg_effort_forget(emg_effort_state *effort, int slot);

EMG_PRIVATE void emg_effort_note(emg_effort_state *effort, const emg_scene *scene,
                                 const emg_pending *discharge, bool is_founder);

/* Of the next emg_effort_step. */
EMG_PRIVATE int emg_effort_price(const emg_effort_state *effort, const emg_scene *scene);

/* Discharges count only while `fit_ok`. */
EMG_PRIVATE void emg_effort_step(emg_effort_state *effort, const emg_scene *scene, bool fit_ok,
                                 emg_events *events);

EMG_PRIVATE bool emg_effort_is_valid(const emg_effort_state *effort, const emg_health *health);
EMG_PRIVATE float emg_effort_force(const emg_effort_state *effort);

#endif
