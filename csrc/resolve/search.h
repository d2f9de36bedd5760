/* The budgeted search for the most probable placement. */
#ifndef EMG_RESOLVE_SEARCH_H
#define EMG_RESOLVE_SEARCH_H

#include "state.h"

/* Starts from the peel-off leaders, and leaves the best distinct placements in `pool`, best first.
   Their cost is minus twice the log posterior. */
void emg_search(emg_resolver *resolver, int leaders);

#endif
