/* Built once for each model, whose model.h `pydecoder export` writes. With COLD_CHANNELS there is
 * none: the firmware starts cold, keeps what it has learnt, and next time goes on from that. */
#include "board.h"
#include "firmware.h"

#ifdef COLD_CHANNELS
#define MODEL_MAX_UNITS 0
#else
#include "model.h"
#endif

#ifndef MAX_UNITS
#define MAX_UNITS MODEL_MAX_UNITS
#endif

#ifdef COLD_CHANNELS

static emg_decoder *running;

static int resume(emg_decoder *decoder, size_t bytes, const emg_config *config) {
    size_t capacity;
    const void *kept = board_storage(&capacity);
    running = decoder;
    return emg_saved_channels(kept, capacity) == COLD_CHANNELS
               ? emg_load_model(decoder, bytes, config, kept, capacity)
               : emg_joint_init(decoder, bytes, config, COLD_CHANNELS);
}

int main(void) {
    size_t capacity;
    void *kept = board_storage(&capacity);
    const int status = firmware_run((emg_config){.max_units = MAX_UNITS}, COLD_CHANNELS, resume);
    if (status == EMG_OK)
        emg_save_model(running, kept, capacity);
    return -status;
}

#else

int main(void) {
    return -firmware_run((emg_config){.max_units = MAX_UNITS}, MODEL_CHANNELS, model_init);
}

#endif
