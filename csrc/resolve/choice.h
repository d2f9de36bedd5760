/* Picks the answer from the search's pool, on evidence too costly to weigh during the search. */
#ifndef EMG_RESOLVE_CHOICE_H
#define EMG_RESOLVE_CHOICE_H

#include "state.h"

const emg_placement *emg_choose(emg_resolver *resolver);

#endif
