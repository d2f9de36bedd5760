/* The firmware's one job: `framed` bytes in, the decoder's events out. */
#ifndef FIRMWARE_H
#define FIRMWARE_H

#include "pydecoder.h"

enum { FIRMWARE_NO_DESCRIPTION = -10, FIRMWARE_RATE_CHANGED = -11 };

/* Decodes channel 0 until the stream ends. Samples are taken as millivolts if the stream states its
 * gain, and otherwise as counts. Returns EMG_OK, an error of emg_init, or one of the above. */
int firmware_run(emg_config config, const emg_model *model);

#endif
