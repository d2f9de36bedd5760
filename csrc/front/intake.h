/* The newest step of every channel, on its way from the input to the window. */
#ifndef EMG_INTAKE_H
#define EMG_INTAKE_H

#include "../base/events.h"
#include "cancel.h"
#include "condition.h"
#include "screen.h"

/* A step in whole vectors. */
#define EMG_STEP_ROOM 16

typedef struct {
    float highpassed[EMG_MAX_WHITENING_TAPS + EMG_STEP_ROOM]; /* the step comes after its past */
    float whitened[EMG_LOUD_SAMPLES + EMG_STEP_ROOM];         /* likewise; zero where blanked */
    uint8_t faults[EMG_STEP_ROOM];
    uint16_t blanked; /* a bit for each sample */
    emg_conditioner conditioner;
    emg_hum hum;
    emg_screen screen;
} emg_channel;

typedef struct emg_intake {
    float whitening[EMG_MAX_WHITENING_TAPS]; /* the last tap first */
    float resampling[EMG_RESAMPLER_TABLE];
    emg_geometry geometry;
    emg_health health;
    emg_mains mains;
    float highpass_hz;
    int32_t whitening_taps, filled;
    emg_channel channels[];
} emg_intake;

static inline size_t emg_intake_size(const emg_geometry *geometry) {
    return sizeof(emg_intake) + (size_t)geometry->channels * sizeof(emg_channel);
}

/* `gain` brings the input to noise deviations. */
EMG_PRIVATE void emg_intake_init(emg_intake *intake, const emg_geometry *geometry, double rate_hz,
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

/* Makes room for the next step. */
EMG_PRIVATE void emg_intake_clear(emg_intake *intake);

/* Forgets the faults that the padding of a flush has left. */
EMG_PRIVATE void emg_intake_resume(emg_intake *intake);

static inline float *emg_samples(const emg_channel *channel) {
    return (float *)channel->whitened + EMG_LOUD_SAMPLES;
}

/* The sum of a channel's squared samples in this step. */
static inline float emg_step_energy(const emg_channel *channel, int step) {
    float energy = 0.0f;
    for (int i = 0; i < step; i++)
        energy += emg_samples(channel)[i] * emg_samples(channel)[i];
    return energy;
}

/* A bit for each emg_event_kind among a channel's faults in this step. */
static inline unsigned emg_step_faults(const emg_channel *channel, int step) {
    unsigned faults = 0;
    for (int i = 0; i < step; i++)
        faults |= 1u << channel->faults[i];
    return faults & ~1u;
}

#endif
