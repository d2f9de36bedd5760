/* The overlap stage: before a discharge is reported it is refitted beside its neighbours, and a
 * stretch that the beam explained badly gets a second opinion. */
#ifndef EMG_PEEL_H
#define EMG_PEEL_H

#include "explain.h"

/* `leader` is the beam's best path, whose spikes are not yet decided. */
EMG_PRIVATE void emg_peel_step(emg_search *search, emg_ledger ledger, const emg_scene *scene,
                               const emg_path *leader);

#endif
