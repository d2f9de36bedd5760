/* Admits new units while decoding. */
#ifndef EMG_DISCOVER_H
#define EMG_DISCOVER_H

#include "pydecoder.h"

/* Zeroed before emg_discovery_init. Holds no pointers. */
typedef struct {
    int32_t unused;
} emg_discovery;

void emg_discovery_init(emg_decoder *decoder);

/* Called once a step, while the discharges anchored before emg_horizon are still in `pending`. */
void emg_discovery_step(emg_decoder *decoder);

#endif
