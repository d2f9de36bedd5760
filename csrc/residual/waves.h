/* Waveforms that are cut out of the residual: centring, aligning and comparing them. A waveform is
 * an array of one emg_wave for each channel. Only its core, about 4 ms around the anchor, counts.
 */
#ifndef EMG_WAVES_H
#define EMG_WAVES_H

#include "window.h"

/* A stretch holds a template around its centre, with room to find its middle and to align it. */
#define EMG_STRETCH_CENTRE 68
#define EMG_STRETCH_LENGTH 160
#define EMG_SHIFTS 24

typedef struct {
    float at[EMG_MAX_TEMPLATE_LENGTH];
} emg_wave;

typedef struct {
    float samples[EMG_STRETCH_LENGTH];
    float energies[EMG_SHIFTS]; /* of the core at each shift */
} emg_trace;

typedef struct {
    emg_set channels; /* those on which it stands out */
    uint32_t time;    /* of sample 0: the low bits of a count of working samples */
    int32_t middle;   /* the centre of its energy */
    int32_t padding[4];
    emg_trace traces[];
} emg_stretch;

/* Where a waveform's anchor fits a stretch best, and the two's product and energies there. */
typedef struct {
    float position, product, stretch_energy, energy;
} emg_alignment;

static inline size_t emg_waveform_size(const emg_geometry *geometry) {
    return (size_t)geometry->channels * sizeof(emg_wave);
}

static inline size_t emg_stretch_size(const emg_geometry *geometry) {
    return sizeof(emg_stretch) + (size_t)geometry->channels * sizeof(emg_trace);
}

/* The energy that noise gives the core of one potential. */
static inline float emg_core_noise(const emg_window *window, emg_set channels) {
    return (float)emg_core_length(&window->geometry) * emg_noise_power(window, channels);
}

static inline float emg_squared_distance(emg_alignment fit) {
    return emg_maxf(fit.stretch_energy + fit.energy - 2.0f * fit.product, 0.0f);
}

EMG_PRIVATE float emg_core_energy(const emg_window *window, const emg_wave *waveform,
                                  emg_set channels);

/* The live channels on which a mean of `averaged` potentials stands out. It is never empty. */
EMG_PRIVATE emg_set emg_telling_channels(const emg_window *window, const emg_wave *waveform,
                                         float averaged);

/* Copies the residual around `centre`. Call emg_stretch_prepare once nothing more is restored. */
EMG_PRIVATE void emg_stretch_from_window(const emg_window *window, int centre,
                                         emg_stretch *stretch);
/* Puts back a spike that lies `lag` samples after the centre. */
EMG_PRIVATE void emg_stretch_restore(const emg_window *window, const emg_template *template,
                                     const emg_spike *spike, int lag, emg_stretch *stretch);
EMG_PRIVATE void emg_stretch_prepare(const emg_window *window, emg_stretch *stretch);

/* This one comes out prepared. */
EMG_PRIVATE void emg_stretch_from_waveform(const emg_window *window, const emg_wave *waveform,
                                           emg_set channels, emg_stretch *stretch);

/* The energy of the core at the middle. */
EMG_PRIVATE float emg_stretch_energy(const emg_stretch *stretch, emg_set channels);

/* The product of a waveform's core with the stretch at each shift around its middle. */
EMG_PRIVATE void emg_stretch_match(const emg_window *window, const emg_stretch *stretch,
                                   const emg_wave *waveform, emg_set channels,
                                   float match[EMG_SHIFTS]);
EMG_PRIVATE emg_alignment emg_stretch_align(const emg_window *window, const emg_stretch *stretch,
                                            const emg_wave *waveform, emg_set channels);

/* Where a template of the stretch should have its anchor. */
EMG_PRIVATE float emg_stretch_anchor(const emg_window *window, const emg_stretch *stretch);

/* Cuts out a waveform anchored at `position`, which may lie between samples. */
EMG_PRIVATE void emg_stretch_cut(const emg_window *window, const emg_stretch *stretch,
                                 float position, emg_wave *waveform);

/* What a spike leaves on a channel, moved to its template's own timing, and the variance there. */
EMG_PRIVATE const float *emg_spike_error(const emg_window *window, const emg_spike *spike,
                                         int channel, emg_wave *error);

#endif
