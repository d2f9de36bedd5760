/* Finds bursts of energy in the residual that is no longer open to change. */
#ifndef EMG_BURSTS_H
#define EMG_BURSTS_H

#include "window.h"

#define EMG_BURST_RING 8

typedef struct {
    float energies[EMG_BURST_RING]; /* a ring; each sums three steps */
    float last_steps[2];
    uint32_t next;
} emg_bursts;

/* Call once a step. Returns the centre of the burst that has just proved the greatest around, or
 * -1. */
EMG_PRIVATE int emg_bursts_step(emg_bursts *bursts, const emg_window *window);

#endif
