/* What the stages of emg_resolve share.

   Signals 0 to count - 1 are the templates, and signal `count` is the negated waveform. The
   residual is then minus a sum of shifted signals, and its energy a sum of table entries.
   Shifts are in ticks, the samples of the interpolated signals, from 0 up to `ticks`. */
#ifndef EMG_RESOLVE_STATE_H
#define EMG_RESOLVE_STATE_H

#include "fft.h"
#include "resolve.h"

enum {
    EMG_TICKS_PER_SAMPLE = 4,
    EMG_ROW_MARGIN = 4, /* a row repeats this many ticks beyond either end */
    EMG_MAX_SIGNALS = EMG_RESOLVE_MAX_TEMPLATES + 1,
    EMG_POOL_SIZE = 48
};

/* A placement this much costlier than the best can no longer be chosen. */
static const float EMG_RIVAL_MARGIN = 16.0f;

/* The paper's three measures of a residual. */
enum { EMG_NORM_L2, EMG_NORM_L1, EMG_NORM_AAC, EMG_NORM_COUNT };

/* One explanation of the waveform. */
typedef struct {
    uint32_t present; /* a bit for each template */
    float energy;     /* of the residual */
    float cost;       /* whatever the holder ranks by; lower is better */
    float shifts[EMG_RESOLVE_MAX_TEMPLATES], gains[EMG_RESOLVE_MAX_TEMPLATES];
} emg_placement;

/* A placement of the beam with one template more, before it is refined. */
typedef struct {
    float cost, shift, gain;
    uint16_t parent, unit;
} emg_proposal;

/* A depth of the tree of peel-off orders. */
typedef struct {
    uint64_t key;  /* a hash of the signals peeled so far and their shifts */
    uint64_t left; /* a bit for each signal not yet peeled */
    float energy;
    int branches, taken;
    float drops[EMG_MAX_SIGNALS]; /* in energy, by peeling each signal; -inf once tried */
    int peaks[EMG_MAX_SIGNALS];
} emg_order_level;

typedef struct {
    emg_resolve_config config;
    int count, ticks, row_length, bins;
    bool searches; /* the beam search follows the peel-off orders */
    uint32_t steps, budget;

    /* tables.c */
    emg_complex *roots, *spectra;
    emg_complex_lanes *transform;
    float *table, *signals; /* `signals` only for FHRBC */
    float energies[EMG_MAX_SIGNALS], slope_energies[EMG_MAX_SIGNALS];
    float peak; /* the largest input sample; every signal is divided by it */
    float means[EMG_MAX_SIGNALS];
    float centres[EMG_RESOLVE_MAX_TEMPLATES]; /* of energy, in ticks from the first sample */

    /* orders.c */
    emg_order_level *levels;
    float *rows, *residuals;
    uint64_t *seen;
    uint32_t seen_size;     /* a power of two */
    emg_placement *leaders; /* the best under each norm */

    /* refine.c: a gain and a shift for each present template, in turn */
    float *hessian, *gradient, *factor, *step;

    /* beam.c and search.c */
    int max_width, pool_count;
    emg_placement *beam, *next_beam, *pool;
    emg_proposal *proposals;

    /* noise.c */
    float *jacobian;
    float independent_samples; /* of the noise: all of them if it is white */

    /* edges.c */
    float *mended;
} emg_resolver;

static inline bool emg_is_present(const emg_placement *placement, int unit) {
    return placement->present >> unit & 1;
}

static inline uint32_t emg_all_templates(const emg_resolver *resolver) {
    return UINT32_MAX >> (32 - resolver->count);
}

/* Brings a shift that is less than one period out of range back into it. */
static inline float emg_wrap_shift(const emg_resolver *resolver, float shift) {
    float period = (float)resolver->ticks;
    if (shift < 0)
        shift += period;
    return shift >= period ? shift - period : shift;
}

/* The distance between two shifts, the short way round. */
static inline float emg_shift_gap(const emg_resolver *resolver, float a, float b) {
    float gap = a > b ? a - b : b - a, period = (float)resolver->ticks;
    return 2 * gap > period ? period - gap : gap;
}

#endif
