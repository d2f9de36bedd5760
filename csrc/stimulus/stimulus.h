/* Follows any train of stimulation pulses, and takes out of the newest step what they evoke. */
#ifndef EMG_STIMULUS_H
#define EMG_STIMULUS_H

#include "../front/intake.h"
#include "evoked.h"

typedef struct {
    emg_pulses pulses;
    emg_evoked evoked[]; /* one for each channel */
} emg_stimulus;

static inline size_t emg_stimulus_size(const emg_geometry *geometry) {
    return sizeof(emg_stimulus) + (size_t)geometry->channels * sizeof(emg_evoked);
}

/* Works on the whitened step, before it is screened. */
EMG_PRIVATE emg_verdict emg_stimulus_step(emg_stimulus *stimulus, emg_intake *intake,
                                          emg_events *events);

#endif
