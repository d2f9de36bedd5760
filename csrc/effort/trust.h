/* Effort counts only as far as the muscle's own units bear it out. Activity runs up a debt, the
 * faster the less it looks like the muscle, and each potential that a unit explains pays it off.
 *
 * The units of the model, or of the last mark, are its founders. One that came later could be a
 * machine's, so it counts only in company, and never against the look of the signal. */
#ifndef EMG_TRUST_H
#define EMG_TRUST_H

#include "activity.h"
#include "switching.h"

typedef struct {
    emg_set company[2]; /* the slots that led in this spell of ticks, and in the one before */
    float credit;       /* in ticks of plain activity */
    float earned, fits; /* in this tick: activity explained, and as in emg_outline */
    /* Ticks: into the spell; since a unit fitted, and one that counts; and of a suspect signal. */
    int32_t spell, hush, silence, foreign_ticks;
    emg_switching switching;
    uint8_t doubt; /* an emg_doubt */
} emg_trust;

/* What a discharge says for its unit. */
typedef struct {
    int slot;
    float power;  /* of its potential, over the knee, if spread over EMG_POTENTIAL_STEPS */
    float left;   /* the energy left under it, with the noise, over its own */
    float rhythm; /* its unit's */
    bool is_founder;
} emg_testimony;

#define EMG_POTENTIAL_STEPS 4

/* The state of the estimate, at the end of a tick. */
typedef struct {
    float effort, level; /* the second is the activity behind the first */
    float visible;       /* the share of discharges that could be decoded */
    const emg_activity *activity;
} emg_claim;

/* Starts afresh, with no doubt. */
EMG_PRIVATE void emg_trust_init(emg_trust *trust);
EMG_PRIVATE bool emg_trust_is_low(const emg_trust *trust);
EMG_PRIVATE void emg_trust_hear(emg_trust *trust, const emg_texture *texture,
                                const emg_testimony *testimony);
/* Also teaches `texture` the muscle's look. */
EMG_PRIVATE void emg_trust_tick(emg_trust *trust, emg_texture *texture, const emg_claim *claim);

#endif
