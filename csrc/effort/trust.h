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
    /* The slots that fitted in this spell of ticks and the one before, and those that did so in a
     * train of their own. */
    emg_set seen[2], company[2];
    emg_set founders; /* the slots in which one has fired in a train */
    float credit;     /* in ticks of plain activity */
    float earned;     /* the activity explained in this tick */
    emg_fits fits;
    float recent_earned, recent_activity; /* running sums */
    int32_t spell;                        /* ticks into it */
    /* Ticks since a fit: by any unit, by one that counts, and by a founder in a train. */
    int32_t hush, silence, leaderless;
    int32_t pulsing;       /* ticks for which a possible stimulator is still minded */
    int32_t foreign_ticks; /* of a suspect signal, in this doubt */
    emg_switching switching;
    bool is_shaken;
    uint8_t doubt; /* an emg_doubt */
} emg_trust;

/* What a discharge says for its unit. */
typedef struct {
    int slot;
    float power;    /* of its potential, over the knee, if spread over EMG_POTENTIAL_STEPS */
    float left;     /* the energy left under it, with the noise, over its own */
    float rhythm;   /* its unit's */
    float interval; /* in ticks */
    bool is_timely, is_founder;
} emg_testimony;

#define EMG_POTENTIAL_STEPS 4
/* What fires faster than this may be a stimulator. */
#define EMG_PULSING_TICKS 4.5f

/* The state of the estimate, at the end of a tick. */
typedef struct {
    float effort, level; /* the second is the activity behind the first */
    float visible;       /* the share of discharges that could be decoded */
    const emg_activity *activity;
} emg_claim;

/* Starts afresh, with no doubt. */
EMG_PRIVATE void emg_trust_init(emg_trust *trust);
EMG_PRIVATE bool emg_trust_is_low(const emg_trust *trust);
/* Call when what ran up the debt has proved to be a train of pulses. */
EMG_PRIVATE void emg_trust_forgive(emg_trust *trust);
/* Whether no unit has been found for longer than one leaves between its discharges. */
EMG_PRIVATE bool emg_trust_is_silent(const emg_trust *trust);
EMG_PRIVATE void emg_trust_hear(emg_trust *trust, const emg_texture *texture,
                                const emg_testimony *testimony);
/* Also teaches `texture` the muscle's look. */
EMG_PRIVATE void emg_trust_tick(emg_trust *trust, emg_texture *texture, const emg_claim *claim);

#endif
