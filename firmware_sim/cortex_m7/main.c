/* Built once for each model; `pydecoder export` writes model.h. */
#include "firmware.h"
#include "model.h"

/* The defaults, unless the build gives fields such as `.max_units = 8`. */
#ifndef CONFIG
#define CONFIG 0
#endif

int main(void) {
    return -firmware_run((emg_config){CONFIG}, &model, model_setup);
}
