/* Reads frames of float32 samples from standard input and prints each discharge.
 *
 *   decode                            with the model.h that `pydecoder export` wrote
 *   decode RATE_HZ [CHANNELS [FILE]]  with no model. What it learns is saved in FILE, and if that
 *                                     exists it goes on from there. */
#include <stdio.h>
#include <stdlib.h>

#include "pydecoder.h"

#if __has_include("model.h")
#include "model.h"
#else
#define MODEL_RATE_HZ 0
#define MODEL_CHANNELS 1
#define MODEL_MAX_UNITS 0
#define model_init(decoder, bytes, config) EMG_BAD_MODEL
#endif

enum { FRAMES = 10, COLD_SLOTS = 24 };

static int start_cold_or_load(emg_decoder *decoder, size_t bytes, const emg_config *config,
                              uint32_t channels, const char *path) {
    FILE *file = path ? fopen(path, "rb") : NULL;
    if (!file)
        return emg_joint_init(decoder, bytes, config, channels);
    /* A saved model is smaller than the decoder that it is for. */
    void *saved = malloc(bytes);
    const size_t size = saved ? fread(saved, 1, bytes, file) : 0;
    const int status = emg_saved_channels(saved, size) == channels
                           ? emg_load_model(decoder, bytes, config, saved, size)
                           : EMG_BAD_MODEL;
    free(saved);
    fclose(file);
    return status;
}

static bool save(const emg_decoder *decoder, const char *path) {
    const size_t size = emg_save_model(decoder, NULL, 0);
    void *saved = malloc(size);
    FILE *file = saved ? fopen(path, "wb") : NULL;
    const bool written =
        file && fwrite(saved, 1, emg_save_model(decoder, saved, size), file) == size;
    free(saved);
    return file && !fclose(file) && written;
}

static unsigned channel_of(const emg_decoder *decoder, uint32_t id) {
    uint32_t index = 0;
    while (index < emg_unit_count(decoder) && emg_unit_id(decoder, index) != id)
        index++;
    return (unsigned)emg_unit_channel(decoder, index);
}

static void print_events(emg_decoder *decoder, double rate_hz) {
    emg_event event;
    while (emg_next_event(decoder, &event)) {
        double time_s = ((double)event.sample + event.fraction) / rate_hz;
        if (event.kind == EMG_DISCHARGE)
            printf("%.6f,%u,%u,%.3f,%.3f\n", time_s, (unsigned)event.unit,
                   channel_of(decoder, event.unit), event.amplitude, event.confidence);
        else
            fprintf(stderr, "%.3f s: event of kind %u\n", time_s, (unsigned)event.kind);
    }
}

int main(int count, char **words) {
    const bool is_cold = count > 1;
    const emg_config config = {.rate_hz = is_cold ? atof(words[1]) : MODEL_RATE_HZ,
                               .max_units = is_cold ? COLD_SLOTS : MODEL_MAX_UNITS};
    const uint32_t channels = count > 2 ? (uint32_t)atoi(words[2]) : is_cold ? 1 : MODEL_CHANNELS;
    const char *path = count > 3 ? words[3] : NULL;
    /* Firmware would supply a static array of at least this size. */
    const size_t bytes = emg_joint_size(&config, channels);
    emg_decoder *decoder = malloc(bytes);
    const int error = is_cold ? start_cold_or_load(decoder, bytes, &config, channels, path)
                              : model_init(decoder, bytes, &config);
    if (error != EMG_OK) {
        fprintf(stderr, "starting gave error %d; pydecoder.h lists the causes\n", error);
        fprintf(stderr, "usage: decode [RATE_HZ [CHANNELS [FILE]]] < samples.f32\n");
        free(decoder);
        return 1;
    }
    puts("time_s,unit,channel,amplitude,confidence");
    float block[FRAMES * EMG_MAX_CHANNELS];
    for (size_t frames; (frames = fread(block, channels * sizeof *block, FRAMES, stdin)) > 0;)
        for (size_t taken = 0; taken < frames; print_events(decoder, config.rate_hz))
            taken += emg_feed(decoder, block + taken * channels, frames - taken);
    emg_flush(decoder);
    print_events(decoder, config.rate_hz);
    const bool failed = path && !save(decoder, path);
    if (failed)
        perror(path);
    free(decoder);
    return failed;
}
