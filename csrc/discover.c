#include "state.h"

void emg_discovery_init(emg_decoder *decoder) {
    (void)decoder;
}

void emg_discovery_step(emg_decoder *decoder) {
    (void)decoder;
}
