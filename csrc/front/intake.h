/* The newest step of every channel, on its way from the input to the window. */
#ifndef EMG_INTAKE_H
#define EMG_INTAKE_H

#include <string.h>

#include "../base/events.h"
#include "cancel.h"
#include "condition.h"
#include "screen.h"

/* A step in whole vectors. */
#define EMG_STEP_ROOM 16

#define EMG_PARENTS 3
#define EMG_MOST_WEIGHT 100.0f

/* A mixed sample is `scale` times what is left once the `weights` of earlier channels are taken
 * from it. Those that are not 0 come first. */
typedef struct {
    float scale, weights[EMG_PARENTS];
    uint8_t parents[EMG_PARENTS];
} emg_mix;

typedef struct {
    float gain; /* of the whitened samples, beyond the conditioner's */
    emg_mix mix;
    uint8_t aside; /* the event that last set it aside or restored it */
    uint8_t faults[EMG_STEP_ROOM];
    uint16_t blanked; /* a bit for each sample */
    emg_screen screen;
    float highpassed[EMG_MAX_WHITENING_TAPS + EMG_STEP_ROOM]; /* the step comes after its past */
    float whitened[EMG_LOUD_SAMPLES + EMG_STEP_ROOM];         /* likewise; zero where blanked */
    float mixed[EMG_STEP_ROOM];
    emg_hum hum;
    emg_conditioner conditioner;
} emg_channel;

/* The resampling filter's table follows the channels in memory. */
typedef struct emg_intake {
    emg_geometry geometry;
    emg_health health;
    emg_mains mains;
    float highpass_hz;
    emg_set ungauged; /* channels whose scale is not yet known, and that are not decoded */
    int32_t whitening_taps, filled;
    float whitening[EMG_MAX_WHITENING_TAPS]; /* the last tap first */
    emg_channel channels[];
} emg_intake;

#define EMG_INTAKE_SIZE(channels)                                                                  \
    ((sizeof(emg_intake) + (size_t)(channels) * sizeof(emg_channel) + 31) / 32 * 32 +              \
     EMG_RESAMPLER_TABLE * sizeof(float))

static inline size_t emg_intake_size(const emg_geometry *geometry) {
    return EMG_INTAKE_SIZE(geometry->channels);
}

/* `gain` brings the input to noise deviations. */
EMG_PRIVATE void emg_intake_init(emg_intake *intake, const emg_geometry *geometry, float rate_hz,
                                 const emg_model *model, float gain);

/* Takes frames until they run out or the step is full, and returns how many it took. A sample of
 * channel c is `pitch` times c floats into its frame. */
EMG_PRIVATE size_t emg_intake_feed(emg_intake *intake, const float *frames, size_t count,
                                   int pitch);

static inline bool emg_intake_is_full(const emg_intake *intake) {
    return intake->filled == intake->geometry.step;
}

/* Fills each channel's emg_samples from a full step, with the mains cancelled. */
EMG_PRIVATE void emg_intake_whiten(emg_intake *intake);

/* Until its scale is known, nothing can be told from the size of a channel's samples. */
EMG_PRIVATE void emg_intake_mute_ungauged(emg_intake *intake);

/* From the input to whitened samples. */
static inline float emg_channel_gain(const emg_channel *channel) {
    return channel->conditioner.input_gain * channel->gain;
}

/* Moves a channel's own gain into its conditioner. */
EMG_PRIVATE void emg_intake_fold_gain(emg_intake *intake, int channel);

/* Makes room for the next step. */
EMG_PRIVATE void emg_intake_clear(emg_intake *intake);

/* Forgets the faults that the padding of a flush has left. */
EMG_PRIVATE void emg_intake_resume(emg_intake *intake);

static inline float *emg_samples(const emg_channel *channel) {
    return (float *)channel->whitened + EMG_LOUD_SAMPLES;
}

/* The sum of a channel's squared samples in this step. */
static inline float emg_step_energy(const emg_channel *channel, int step) {
    return emg_sum_of_squares(emg_samples(channel), step);
}

/* A bit for each emg_event_kind among a channel's faults in this step. */
static inline unsigned emg_step_faults(const emg_channel *channel, int step) {
    uint32_t words[EMG_STEP_ROOM / 4];
    unsigned faults = 0;
    memcpy(words, channel->faults, sizeof words);
    if (!(words[0] | words[1] | words[2] | words[3]))
        return 0;
    for (int i = 0; i < step; i++)
        faults |= 1u << channel->faults[i];
    return faults & ~1u;
}

#endif
