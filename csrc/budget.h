/* The work that one step may do, and the price of each piece of it.
 *
 * A price is the most Cortex-M7 instructions that the piece can take. Every target pays the same
 * prices, so that all make the same decisions. `make footprint` checks them. */
#ifndef EMG_BUDGET_H
#define EMG_BUDGET_H

/* With the default slots and beam width, a step takes at most the sum of these two. The first
 * covers what is not paid for piece by piece; docs/footprint.md itemises it. */
#define EMG_STEP_OVERHEAD 30000
#ifndef EMG_STEP_BUDGET
#define EMG_STEP_BUDGET 210000
#endif

/* What the beam must leave for the overlap stage, in a step where that has work. */
#define EMG_REVIEW_RESERVE 40000
/* What forks of small units must leave, in a step where a far larger unit matches. */
#define EMG_LARGE_UNIT_RESERVE 80000
/* What the overlap search must leave, so that its result can be used and polished. */
#define EMG_CLOSING_RESERVE 24000

#define EMG_PRICE_PROPOSAL 300
#define EMG_PRICE_CANDIDATE 130
#define EMG_PRICE_MISFIT 300
#define EMG_PRICE_REPORT 900
#define EMG_PRICE_LESSON 5000
#define EMG_PRICE_RENEWAL 9000

/* The kernels, from their loops. */

static inline int emg_price_copy(int floats) {
    return 30 + 9 * floats / 4;
}
static inline int emg_price_bank(int taps, int units) {
    return 120 + (units + 1) / 2 * (100 + taps / 4 * 111 + taps % 4 * 36);
}
static inline int emg_price_subtract(int rows, int units) {
    return 120 + (units + 3) / 4 * (26 + 34 * rows);
}
static inline int emg_price_peaks(int rows, int units) {
    return 80 + 2 * rows + units * (22 + 19 * rows / 2);
}
static inline int emg_price_place(int samples) {
    return 45 + 14 * samples;
}
static inline int emg_price_cost(int samples) {
    return 30 + 14 * samples;
}

/* The beam. */

static inline int emg_price_load_path(int step, int units, int stride, int spikes) {
    return 1100 + emg_price_copy((step + 2) * stride) + emg_price_peaks(step, units) +
           spikes * emg_price_subtract(step + 2, units);
}
static inline int emg_price_trial(int samples) {
    return 400 + 24 * samples;
}
/* `rows` are those left in the step. */
static inline int emg_price_spawn(int samples, int rows, int units, int path_bytes) {
    return 350 + emg_price_copy(path_bytes / 4) + emg_price_place(samples) +
           emg_price_cost(samples) + emg_price_subtract(rows + 2, units) +
           emg_price_peaks(rows, units);
}
/* Adding a discharge to the pending ones, or removing it. */
static inline int emg_price_pending(int samples, int pending) {
    return 120 + emg_price_place(samples) + 40 * pending;
}
static inline int emg_price_decision(int samples, int pending, int paths) {
    return emg_price_pending(samples, pending) + 170 * paths;
}

/* The overlap stage. */

static inline int emg_price_opening(int rows, int stride, int pending) {
    return 1900 + emg_price_copy(rows * stride) + 60 * pending;
}
static inline int emg_price_sweep(int spikes) {
    return spikes * (90 + 80 * spikes);
}
static inline int emg_price_lookup(int explanations) {
    return 200 + 10 * explanations;
}
static inline int emg_price_comparison(int spikes) {
    return 20 + spikes * (20 + 14 * spikes);
}
/* Beyond placing the spikes; `priors` are the units whose hazard is not yet known. */
static inline int emg_price_score(int span, int spikes, int priors) {
    return 700 + emg_price_cost(span) + 30 * spikes + 250 * priors;
}
static inline int emg_price_envelope(int span) {
    return 400 + 42 * span;
}
static inline int emg_price_proposals(int rows, int units, int stride, int spikes) {
    return 700 + 10 * rows + emg_price_copy((rows + 2) * stride) + emg_price_peaks(rows, units) +
           spikes * emg_price_subtract(rows + 2, units);
}
static inline int emg_price_scan(int explanations) {
    return 60 + 18 * explanations;
}
static inline int emg_price_closing(int length, int pending, int removed, int added,
                                    int explanations) {
    return 100 + pending * (30 + 14 * removed) +
           (removed + added) * emg_price_pending(length, pending + added) +
           added * (EMG_PRICE_REPORT + explanations * (60 + 14 * added));
}
static inline int emg_price_polish(int samples, int pending) {
    return 200 + 20 * samples + 2 * emg_price_pending(samples, pending);
}

#endif
