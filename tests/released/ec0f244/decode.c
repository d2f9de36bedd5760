/* Reads float32 samples from standard input and prints each discharge. See docs/c-library.md. */
#include <stdio.h>

#include "model.h" /* pydecoder export model.json -o model.h */
#include "pydecoder.h"

static _Alignas(32) char memory[224 * 1024];

static void print_events(emg_decoder *decoder) {
    emg_event event;
    while (emg_next_event(decoder, &event)) {
        double time_s = ((double)event.sample + event.fraction) / MODEL_RATE_HZ;
        if (event.kind == EMG_DISCHARGE)
            printf("%.6f,%u,0,%.3f,%.3f\n", time_s, (unsigned)event.unit, event.amplitude,
                   event.confidence);
        else
            fprintf(stderr, "%.3f s: event of kind %u\n", time_s, (unsigned)event.kind);
    }
}

int main(void) {
    const emg_config config = {.rate_hz = MODEL_RATE_HZ};
    emg_decoder *decoder = (emg_decoder *)memory;
    int error = emg_init(decoder, sizeof memory, &config, &model);
    if (error == EMG_OK)
        error = model_setup(decoder);
    if (error != EMG_OK) {
        fprintf(stderr, "emg_init gave error %d; pydecoder.h lists the causes\n", error);
        return 1;
    }
    puts("time_s,unit,channel,amplitude,confidence");
    float block[10];
    for (size_t count; (count = fread(block, sizeof *block, 10, stdin)) > 0;)
        for (size_t taken = 0; taken < count; print_events(decoder))
            taken += emg_feed(decoder, block + taken, count - taken);
    emg_flush(decoder);
    print_events(decoder);
    return 0;
}
