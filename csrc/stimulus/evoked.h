/* What follows every pulse of a stimulator: the amplifier's recovery and the muscle's evoked wave.
 * Voluntary potentials keep no time with the pulses, so whatever does is not voluntary. */
#ifndef EMG_EVOKED_H
#define EMG_EVOKED_H

#include "../front/screen.h"
#include "pulses.h"

/* The steps of a period that are watched. Of a longer period, the last few are among them, because
 * what was recognised may be the wave and not the pulse before it. */
#define EMG_EVOKED_STEPS 54
#define EMG_EVOKED_LEAD_STEPS 12

typedef struct {
    float least_excess; /* in this period */
    float strongest;    /* energy of the recent pulses */
    uint32_t last_pulse;
    int32_t wary_pulses; /* left, after which a wave may come that has not been seen yet */
    /* Pulses for which a step is still distrusted, because a large wave has been there. */
    uint16_t haunted[EMG_EVOKED_STEPS + 2];
    float typical, spread;              /* of the loudness of clean steps */
    float excess[EMG_EVOKED_STEPS + 2]; /* loudness above the typical, once the wave is taken out */
    float wave[EMG_EVOKED_STEPS * EMG_MAX_STEP + 2]; /* the running mean, by time since the pulse */
} emg_evoked;

/* Starts afresh, in a background of this power. */
EMG_PRIVATE void emg_evoked_start(emg_evoked *evoked, float power);

/* Takes the wave out of the newest step of a recognised train, and judges what is left. `faulty`
 * says that the step is clipped or huge; it is called spoilt only if the pulses account for that.
 */
EMG_PRIVATE emg_verdict emg_evoked_step(emg_evoked *evoked, const emg_pulses *pulses, int step,
                                        float *samples, bool faulty);

#endif
