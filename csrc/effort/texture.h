/* Whether the last 60 ms or so look like this muscle, whichever of its units are firing.
 *
 * Three measures tell. The tone is the likeness of samples 0.2 ms apart. The gap lies between the
 * mean logarithm of the steps' power and the logarithm of their mean; potentials widen it. The
 * persistence is the likeness of activity to that of two steps before: a potential lasts that long,
 * and a machine's pulse does not. */
#ifndef EMG_TEXTURE_H
#define EMG_TEXTURE_H

#include "../front/screen.h"
#include "activity.h"

/* Sums over the clean steps of 20 ms. */
typedef struct {
    float power, log_power, tone;
    float activity, toned, squared, lagged; /* alone; times the tone, itself, and an earlier one */
    float floor;                            /* no sum, but the least logarithm of power */
    int32_t steps;
} emg_glance;

/* Means in which each glance weighs as much as its activity. */
typedef struct {
    float weight, tone, gap, persistence;
} emg_look_of_activity;

typedef struct {
    emg_glance glance;
    float earlier[2];                         /* activities */
    emg_look_of_activity now, lately, recent; /* over about 70 ms, 200 ms and a second */
    emg_look_of_activity own;                 /* the muscle's */
    float lately_floor;
    float level, floor, gap, tone; /* of the last glance, with every step alike */
    /* The verdicts, renewed with each glance. */
    float strangeness; /* from 0 for muscle to 1 for plainly something else */
    bool is_noise;     /* it holds no potentials of any kind */
    bool is_machine;   /* no muscle at all looks like this */
    bool is_stark;     /* what it holds stands out far more than the muscle's potentials do */
    bool is_crowd;     /* no step is free of activity, and no potential stands out for long */
    bool is_lasting;   /* what it holds lasts longer than any click */
    bool is_familiar;  /* it is closely like the muscle, or like a crowd of its potentials */
} emg_texture;

/* Adds one of the model's potentials to the first guess at the muscle's look. */
EMG_PRIVATE void emg_texture_guess(emg_texture *texture, const float *waveform,
                                   const emg_geometry *geometry);

/* Takes a clean step of `samples` samples. `rest` is the power of the noise. */
EMG_PRIVATE void emg_texture_step(emg_texture *texture, float power, float log_power,
                                  float activity, float tone, float rest, int samples);

/* Takes the present look for the muscle's own, in one lesson of many. */
EMG_PRIVATE void emg_texture_learn(emg_texture *texture);

/* Takes the recent look for the muscle's own, whatever was learnt before. */
EMG_PRIVATE void emg_texture_adopt(emg_texture *texture);

/* Whether only the founders' word can count. */
static inline bool emg_texture_is_suspect(const emg_texture *texture) {
    return texture->strangeness > 0.5f || texture->is_stark;
}

#endif
