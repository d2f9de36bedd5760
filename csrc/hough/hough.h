/* The modified Hough transform (Schalk et al. 2002): the most regular train among spike times.
 *
 * A search scans the accumulator one row at a time, keeps its strongest peaks as hypotheses, and
 * follows each from spike to spike. To find further trains, remove the members and search again;
 * the train's ghosts go with them. Times are in seconds from near the start of the window. */
#ifndef EMG_HOUGH_H
#define EMG_HOUGH_H

#include <stdbool.h>

#include "../base/compiler.h"

#define EMG_HOUGH_OFFSETS 32 /* cells in a row; they divide its interval evenly */
#define EMG_HOUGH_MAX_PEAKS 8
/* The dearest indivisible piece of a search, in the rough instructions that budgets count. */
#define EMG_HOUGH_LARGEST_SLICE 8000

/* The caller sets `time`, in ascending order. A finished search has set `is_member`. */
typedef struct {
    float time;
    float score;      /* of the best chain that ends here */
    int32_t previous; /* in that chain, or -1 */
    bool is_member;
} emg_hough_spike;

typedef struct {
    float interval;
    float time;     /* one at which the train is expected to fire, which fixes its offset */
    float strength; /* in standard deviations of what unrelated spikes would give */
} emg_hough_peak;

typedef struct {
    float interval;
    float variation; /* of the intervals, relative to their mean */
    float evidence;  /* log likelihood ratio against Poisson times */
    int32_t members;
} emg_hough_train;

/* A train among unrelated spikes. */
typedef struct {
    float interval, variation;
    float missed;  /* share of its discharges that are not in the list */
    float density; /* of all spikes, per second */
} emg_hough_law;

/* One pass of following a law through the spikes. */
typedef struct {
    emg_hough_law law;
    float link_gain[3], precision, bystander_gain, time_gain;
    int32_t next, oldest; /* the spike to score, and the first that may link to it */
    int32_t best, best_before_oldest;
} emg_hough_chain;

/* Holds no pointers, so every call takes the spikes, which must not change during a search. */
typedef struct {
    float longest;
    int32_t count, peak_limit;

    emg_hough_peak rows[3]; /* the one being scanned, and the two before it */
    float strongest_stretch;
    int32_t stretch_first;
    emg_hough_peak peaks[EMG_HOUGH_MAX_PEAKS]; /* strongest first */
    int32_t peak_count;

    emg_hough_chain chain;
    int32_t followed, pass;
    emg_hough_train train; /* the result; no members if nothing was found */
    bool scanning, finished;
    float filter[2 * EMG_HOUGH_OFFSETS]; /* two periods, so that any rotation is contiguous */
} emg_hough;

EMG_PRIVATE void emg_hough_init(emg_hough *search);

/* Looks among `count` spikes for a mean interval from `shortest` to `longest`, following at most
 * `peak_limit` hypotheses. */
EMG_PRIVATE void emg_hough_start(emg_hough *search, int count, float shortest, float longest,
                                 int peak_limit);

/* Works until `budget` is spent, overrunning it by less than one slice. Returns what it spent. */
EMG_PRIVATE int emg_hough_advance(emg_hough *search, emg_hough_spike *spikes, int budget);

/* One row of the accumulator, normalised and filtered, for spikes in the `duration` after `start`.
 * A train that fires exactly at a cell's interval and offset gives it 1. Returns a cost. */
EMG_PRIVATE int emg_hough_row(const emg_hough *search, const emg_hough_spike *spikes, int count,
                              float start, float duration, float interval,
                              float row[EMG_HOUGH_OFFSETS]);

/* follow.c */
EMG_PRIVATE void emg_hough_chain_start(emg_hough_chain *chain, const emg_hough_law *law);
/* Scores the next spike, and returns a cost. */
EMG_PRIVATE int emg_hough_chain_extend(emg_hough_chain *chain, emg_hough_spike *spikes);
/* Describes the best chain, and fits the chain's law to it. */
EMG_PRIVATE emg_hough_train emg_hough_chain_fit(emg_hough_chain *chain,
                                                const emg_hough_spike *spikes);

#endif
