/* How fast one unit fires at each level of activity, and so what its discharges and its silences
 * say of the level. It is learnt while decoding; until then the unit says nothing. */
#ifndef EMG_TUNING_H
#define EMG_TUNING_H

#include "../hmm/trains.h"
#include "belief.h"

#define EMG_TICK_STEPS 10

typedef struct {
    float rate[EMG_KNOTS];    /* discharges in a tick */
    float lessons[EMG_KNOTS]; /* behind each rate */
    float first_log_energy;   /* of its template, at the needle's first gain */
    float silent_ticks;       /* as of its last wait */
    float last_interval;      /* in ticks */
    float rhythm;             /* the share of its last few discharges that were timely */
    bool known, was_timely;
} emg_tuning;

/* A past tick, whose level is known by now. */
typedef struct {
    float weights[EMG_KNOTS];
    float visible; /* the share of discharges that could be decoded */
    emg_set fired;
} emg_lesson;

EMG_PRIVATE void emg_tuning_start(emg_tuning *unit, float first_log_energy);
EMG_PRIVATE void emg_tuning_learn(emg_tuning *unit, const emg_lesson *lesson, bool fired);

/* These add to `evidence`: for a tick of waiting, and for a discharge. */
EMG_PRIVATE void emg_tuning_wait(emg_tuning *unit, float visible, float evidence[EMG_KNOTS]);
EMG_PRIVATE void emg_tuning_fire(emg_tuning *unit, float ticks_since_wait,
                                 float evidence[EMG_KNOTS]);

#endif
