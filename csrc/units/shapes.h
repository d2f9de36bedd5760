/* Centres, aligns and compares waveforms. Only the core, about 4 ms around the anchor, counts. */
#ifndef EMG_SHAPES_H
#define EMG_SHAPES_H

#include "../hmm/trains.h"

/* A stretch holds a template around its centre, with room to find its middle and to align it. */
#define EMG_STRETCH_CENTRE 68
#define EMG_STRETCH_LENGTH 160
#define EMG_SHIFTS 24

typedef struct {
    float samples[EMG_STRETCH_LENGTH];
    float energies[EMG_SHIFTS]; /* of the core at each shift */
    int32_t middle;             /* the centre of its energy */
} emg_stretch;

/* Where a waveform's anchor fits a stretch best, and the two's product and energies there. */
typedef struct {
    float position, product, stretch_energy, energy;
} emg_alignment;

static inline float emg_squared_distance(emg_alignment fit) {
    return emg_maxf(fit.stretch_energy + fit.energy - 2.0f * fit.product, 0.0f);
}

/* Finds the middle and the energies of a stretch whose samples are set. */
EMG_PRIVATE void emg_stretch_prepare(const emg_scene *scene, emg_stretch *stretch);
EMG_PRIVATE void emg_stretch_from_template(const emg_scene *scene, const float *waveform,
                                           emg_stretch *stretch);
/* The product of a waveform's core with `samples` at each shift around `middle`. */
EMG_PRIVATE void emg_stretch_match(const emg_scene *scene, const float *samples, int middle,
                                   const float *waveform, float match[EMG_SHIFTS]);
EMG_PRIVATE emg_alignment emg_stretch_align(const emg_scene *scene, const emg_stretch *stretch,
                                            const float *waveform);
/* Cuts out a template anchored at `position`, which may lie between samples. */
EMG_PRIVATE void emg_stretch_cut(const emg_scene *scene, const emg_stretch *stretch, float position,
                                 float *waveform);
EMG_PRIVATE float emg_core_energy(const emg_scene *scene, const float *waveform);

/* emg_shape_evidence for an alignment whose stretch holds `noise` of energy besides its shape. */
EMG_PRIVATE float emg_alignment_evidence(emg_alignment fit, float noise);

#endif
