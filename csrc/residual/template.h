/* A potential as the decoder places it: a shape on each channel that sees it. */
#ifndef EMG_TEMPLATE_H
#define EMG_TEMPLATE_H

#include "../base/geometry.h"

typedef struct {
    emg_set channels;
    int32_t samples; /* that placing it touches, with an allowance for each further channel */
    int32_t main;    /* the channel on which it is largest */
    float amplitude_sd;
    float peak;
    float energy;     /* under its filter; this and the rest are the matcher's */
    float norm;       /* the root of that: each filter is scaled to 1, so this is a perfect match */
    float whole_norm; /* of the whole template */
    float gate, sag, gain_per_match;
    uint32_t padding[4];
    emg_shape shapes[]; /* one for each channel */
} emg_template;
_Static_assert(EMG_SET_SIZE == 32 || sizeof(emg_template) % 32 == 0, "shapes are aligned");

/* What `samples` gains for each further channel, so that prices cover its calls. */
#define EMG_CHANNEL_ALLOWANCE 8

/* The most that `samples` can be. */
static inline int emg_most_samples(const emg_geometry *geometry) {
    return geometry->channels * (geometry->length + EMG_CHANNEL_ALLOWANCE) - EMG_CHANNEL_ALLOWANCE;
}

static inline size_t emg_template_size(const emg_geometry *geometry) {
    return sizeof(emg_template) + (size_t)geometry->channels * sizeof(emg_shape);
}

#endif
