/* Finds two ids that are one unit, by comparing each active unit with the others now and then. */
#ifndef EMG_MERGING_H
#define EMG_MERGING_H

#include "units.h"

typedef struct {
    int32_t subject;
    uint32_t others; /* the heads that it has yet to be compared with */
} emg_merging;

/* Compares one pair at most. If a form must be aligned with its new unit, fills in `seat`. */
EMG_PRIVATE void emg_merging_step(emg_merging *merging, emg_tracker *tracker, emg_trains *trains,
                                  const emg_scene *scene, emg_events *events, emg_seat *seat);

#endif
