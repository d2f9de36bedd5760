/* A change that every waveform must take, as from a slip of the needle or a new whitening filter.
 * It is made to a few waveforms in a step. */
#ifndef EMG_CHANGES_H
#define EMG_CHANGES_H

#include "roster.h"

typedef struct {
    emg_set slots, sleepers; /* that have yet to take it */
} emg_change;

typedef void emg_alteration(void *context, const emg_scene *scene, emg_wave *waveform);

static inline bool emg_is_changing(const emg_change *change) {
    return change->slots || change->sleepers;
}

EMG_PRIVATE void emg_change_start(emg_change *change, const emg_roster *roster,
                                  const emg_scene *scene);

/* No unit may be seated, vacated or added until it is over. */
EMG_PRIVATE void emg_change_advance(emg_change *change, const emg_workshop *shop,
                                    const emg_scene *scene, emg_alteration *alter, void *context);

#endif
