/* The firmware's one job: `framed` bytes in, the decoder's events out. */
#ifndef FIRMWARE_H
#define FIRMWARE_H

#include "pydecoder.h"

enum { FIRMWARE_NO_DESCRIPTION = -10, FIRMWARE_RATE_CHANGED = -11 };

/* Every 10 ms of signal, and at its end, one event of each of these kinds goes out among the
 * decoder's. `amplitude` is the value, and `confidence` is 1 if it is valid and otherwise 0. */
enum { FIRMWARE_EFFORT = 256, FIRMWARE_FORCE = 257 };

/* An exported model's `_setup` function. */
typedef int firmware_setup(emg_decoder *decoder);

/* Decodes channel 0 until the stream ends. Samples are taken as millivolts if the stream states its
 * gain, and otherwise as counts. `setup` may be NULL. Returns EMG_OK, an error of emg_init, or one
 * of the above. */
int firmware_run(emg_config config, const emg_model *model, firmware_setup *setup);

#endif
