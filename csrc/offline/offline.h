/* The inner loops of the offline decoders. Not part of the firmware build.
 *
 * A discharge adds to the signal a weighted sum of its unit's EMG_OFFLINE_MODES waveforms: the
 * template, its slope and its ways of changing shape. The weights have independent unit-variance
 * Gaussian priors and are integrated out within a stretch. Costs are negative log probabilities.
 * A position is where a template's first sample falls, in 1 / EMG_OFFLINE_PHASES samples. */
#ifndef EMG_OFFLINE_H
#define EMG_OFFLINE_H

#include "../pydecoder.h"

#define EMG_OFFLINE_MODES 8
#define EMG_OFFLINE_PHASES 2
#define EMG_OFFLINE_MAX_UNITS 64
/* What changes slowly is tabulated for this many equal parts of the signal. */
#define EMG_OFFLINE_EPOCHS 128
/* Knot k of an interval law stands at exp((k - KNOTS / 2) / KNOTS_PER_NAT) usual intervals. */
#define EMG_OFFLINE_KNOTS 384
#define EMG_OFFLINE_KNOTS_PER_NAT 48
/* Limits of one stretch: its width in samples, and the discharges searched together. */
#define EMG_OFFLINE_MAX_WIDTH 256
#define EMG_OFFLINE_MAX_MEMBERS 12

typedef struct {
    /* The same waveforms twice, by sample and by mode. Both are zero outside [first, end). */
    float rows[EMG_OFFLINE_PHASES][EMG_MAX_TEMPLATE_LENGTH][EMG_OFFLINE_MODES];
    float modes[EMG_OFFLINE_PHASES][EMG_OFFLINE_MODES][EMG_MAX_TEMPLATE_LENGTH];
    int32_t first, end;
    int32_t core_first, core_end; /* the part of the template that screening looks at */
    float means[EMG_OFFLINE_EPOCHS][EMG_OFFLINE_MODES]; /* of the weights' prior */
    /* The forms of one motor unit are `units` with the same train: the index of one of them. */
    int32_t train;
    float form_cost; /* of a discharge of the train's taking this form */
    /* Intervals, in positions. One under `doublet` costs at most `doublet_cost`. */
    int32_t refractory, doublet;
    float doublet_cost;
    float log_usual[EMG_OFFLINE_EPOCHS]; /* the logarithm of the usual interval */
    float first_cost;                    /* of there being a first discharge at any one position */
    float interval_cost[EMG_OFFLINE_KNOTS]; /* of a density per usual interval */
    float silence_cost[EMG_OFFLINE_KNOTS];  /* of an interval that is at least so long */
    /* Add lags[v] to the position to put unit v's template in the place of this one. */
    int32_t lags[EMG_OFFLINE_MAX_UNITS];
} emg_offline_unit;

typedef struct {
    int32_t position;
    int32_t unit; /* index into the problem's units */
    float weights[EMG_OFFLINE_MODES];
    float confidence;
    float doubt;  /* log-odds, up to a constant, that a longer search here would pay */
    int32_t link; /* scratch for a sweep */
} emg_offline_potential;

/* The positions [first, end). `effort` counts Tabu restarts per discharge, or sampler moves. */
typedef struct {
    int32_t first, end, effort;
} emg_offline_range;

typedef struct {
    const emg_offline_unit *units;
    int32_t unit_count;
    int32_t length;         /* of the next two arrays */
    float *residual;        /* the signal less every potential; kept up to date */
    const float *precision; /* one over each sample's noise variance; 0 where it is blanked */
    bool vector;            /* use vector instructions where the processor has them */
} emg_offline_problem;

typedef enum {
    EMG_OFFLINE_FIT,     /* set the weights to their posterior means */
    EMG_OFFLINE_SEARCH,  /* Tabu search, then fit, and give each discharge a confidence */
    EMG_OFFLINE_SAMPLE,  /* Markov chain moves, then draw the weights */
    EMG_OFFLINE_DESCEND, /* as SEARCH, with only the moves that help at once */
    EMG_OFFLINE_MEND     /* as SEARCH, with fewer options and no blind guesses */
} emg_offline_task;

enum { EMG_OFFLINE_BAD_ARGUMENT = -1, EMG_OFFLINE_NO_MEMORY = -2 };

/* Takes the potentials off the residual. Returns 0, or a negative code with nothing changed. */
int emg_offline_subtract(const emg_offline_problem *problem,
                         const emg_offline_potential *potentials, int count);

/* Does `task` on each range in turn. `potentials` holds `count` entries, sorted by position, and
 * has room for `capacity`; a stretch gains no more than there is room for. Touches the residual
 * only under the ranges. Returns the new count, or a negative code with nothing changed. */
int emg_offline_sweep(const emg_offline_problem *problem, emg_offline_task task,
                      const emg_offline_range *ranges, int range_count,
                      emg_offline_potential *potentials, int count, int capacity, uint64_t seed);

/* For each pair of trains in turn, the lower first, gives each of their discharges to the likelier
 * of the two, and lowers its confidence if that was close. Returns 0, or a negative code. */
int emg_offline_trade(const emg_offline_problem *problem, const int32_t *pairs, int pair_count,
                      emg_offline_potential *potentials, int count);

#endif
