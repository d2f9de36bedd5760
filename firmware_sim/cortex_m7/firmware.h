/* The firmware's one job: `framed` bytes in, the decoder's events out. */
#ifndef FIRMWARE_H
#define FIRMWARE_H

#include "pydecoder.h"

enum {
    FIRMWARE_NO_DESCRIPTION = -10,
    FIRMWARE_RATE_CHANGED = -11,
    FIRMWARE_TOO_FEW_CHANNELS = -12
};

/* Every 10 ms of signal, and at its end, one event of each of these kinds goes out among the
 * decoder's. `amplitude` is the value, and `confidence` is 1 if it is valid and otherwise 0. */
enum { FIRMWARE_EFFORT = 256, FIRMWARE_FORCE = 257 };

/* An exported model's `_init` function, or any other way to build the decoder. */
typedef int firmware_start(emg_decoder *decoder, size_t bytes, const emg_config *config);

/* Decodes the first `channels` jointly until the stream ends. Samples are taken as millivolts if
 * the stream states its gain, and otherwise as counts. Returns EMG_OK, an error of `start`, or one
 * of the above. */
int firmware_run(emg_config config, uint32_t channels, firmware_start *start);

#endif
