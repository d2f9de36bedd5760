/* Peel-off in many orders, at unit gain and whole ticks: the paper's DBC. */
#ifndef EMG_RESOLVE_ORDERS_H
#define EMG_RESOLVE_ORDERS_H

#include "state.h"

/* Leaves the best placement under each norm in `leaders`, and returns how many norms were used.
   Unless the config is exhaustive, prunes the tree of orders to about `allowance` steps. */
int emg_orders_walk(emg_resolver *resolver, uint32_t allowance);

#endif
