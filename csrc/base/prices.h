/* The work that one step may do, and the price of each piece of it.
 *
 * A price is the most Cortex-M7 instructions that can run from its payment to the next payment.
 * Every target pays the same prices, so that all make the same decisions. `make footprint`
 * checks each of them, and names any that is too low. budget.h says how to pay. */
#ifndef EMG_PRICES_H
#define EMG_PRICES_H

#include "../pydecoder.h"

/* With the default slots and beam width, a step takes at most the sum of these two. The first
 * covers what is not paid for piece by piece; see docs/footprint.md. */
#define EMG_STEP_OVERHEAD 5000
#ifndef EMG_STEP_BUDGET
#define EMG_STEP_BUDGET 175000
#endif
/* Each further channel adds this much overhead, and this many fifths of the budget. */
#define EMG_CHANNEL_OVERHEAD 3300
#define EMG_FIFTHS_PER_CHANNEL 2

/* What the beam must leave for the overlap stage, while that has a search open. */
#define EMG_REVIEW_RESERVE 25000
/* What the overlap search must leave, so that its result can be used and polished. */
#define EMG_CLOSING_RESERVE 20000

/* The kernels, from their loops. */

static inline int emg_price_copy(int floats) {
    return 30 + 11 * floats / 32;
}
static inline int emg_price_bank(int taps, int units) {
    return 220 + (units + 1) / 2 * (100 + taps / 4 * 111);
}
static inline int emg_price_subtract(int rows, int units) {
    return 190 + (units + 3) / 4 * (56 + 41 * rows);
}
static inline int emg_price_slot_scan(int rows) {
    return 40 + 10 * rows;
}
static inline int emg_price_peaks(int rows, int units) {
    return 100 + 2 * rows + (units + 7) / 8 * (12 + 13 * rows) +
           units * (8 + emg_price_slot_scan(rows));
}
static inline int emg_price_place(int samples) {
    return 45 + 7 * samples;
}
static inline int emg_price_cost(int samples) {
    return 30 + 11 * samples;
}

/* Once in every step. */

#define EMG_PRICE_WINDOW 11000
#define EMG_PRICE_ENERGY 270
#define EMG_PRICE_REVIEW 700
#define EMG_PRICE_WATCH 1700 /* for unexplained spikes */
#define EMG_PRICE_MONITOR 1700
/* The mains, for each channel: a step of the search, and its last. Once found: in all, and each. */
#define EMG_PRICE_MAINS_HEARING 300
#define EMG_PRICE_MAINS_SEARCH 11000
#define EMG_PRICE_MAINS_CLOCK 1200
#define EMG_PRICE_MAINS_CYCLE 3500
#define EMG_PRICE_MAINS_SIZE 27000 /* once, to announce it */
/* Effort: in every step; then for each unit's turn, or for one half of the filter. */
#define EMG_PRICE_ACTIVITY 1400
#define EMG_PRICE_PORTRAIT 6000 /* of a slot, at the start */
#define EMG_PRICE_TUNING 1200
#define EMG_PRICE_BELIEF 10400

/* For each discharge. */

#define EMG_PRICE_EVENT 3700
#define EMG_PRICE_LESSON 10500
#define EMG_PRICE_RENEWAL 11000
#define EMG_PRICE_HAZARD 280

static inline int emg_price_verdict(int channels) {
    return 400 + 1400 * channels;
}
static inline int emg_price_report(int channels) {
    return emg_price_verdict(channels) + EMG_PRICE_EVENT;
}

/* The matched filters. */

#define EMG_PRICE_ADDING_ROWS 600

static inline int emg_price_table_slice(int taps, int units) {
    return 700 + 100 * units + emg_price_bank(taps, units);
}

/* The beam. */

#define EMG_PRICE_PRIOR 440 /* beyond the hazard */

static inline int emg_price_carrying(int paths) {
    return 300 + 480 * paths;
}
static inline int emg_price_choice(int paths) {
    return 380 + 16 * paths;
}
static inline int emg_price_rows(int rows, int units, int stride, int spikes) {
    return 600 + 12 * rows + emg_price_copy((rows + 2) * stride) + emg_price_peaks(rows, units) +
           spikes * emg_price_subtract(rows + 2, units);
}
/* Beyond placing the spikes. */
static inline int emg_price_path(int span, int channels, int spikes) {
    return 160 + channels * (2 * emg_price_copy(span) + emg_price_cost(span) + 2 * span) +
           30 * spikes;
}
static inline int emg_price_proposal(int spikes) {
    return 360 + 22 * spikes;
}
static inline int emg_price_trial(int samples) {
    return 440 + 19 * samples;
}
static inline int emg_price_ranking(int paths) {
    return 500 + 110 * paths;
}
/* Adding a discharge to the pending ones, or removing it. */
static inline int emg_price_pending(int samples, int pending) {
    return 120 + emg_price_place(samples) + 30 * pending;
}
static inline int emg_price_decisions(int spikes, int samples, int pending, int paths) {
    return 250 + 130 * paths +
           spikes * (emg_price_pending(samples, pending + spikes) + 170 * paths);
}

/* The overlap stage. */

#define EMG_PRICE_GATHER 350
#define EMG_PRICE_CANDIDATE 200

static inline int emg_price_misfit(int channels, int pending) {
    return 500 * channels + 12 * pending;
}
static inline int emg_price_second_look(int samples, int channels, int spikes) {
    return 800 * channels + spikes * emg_price_place(samples);
}
static inline int emg_price_opening(int rows, int stride, int channels) {
    return 300 + 500 * channels + 25 * stride + emg_price_copy(rows * stride);
}
static inline int emg_price_start(int stride) {
    return 460 + 7 * stride;
}
static inline int emg_price_sweep(int spikes) {
    return 120 + spikes * (120 + 150 * spikes);
}
static inline int emg_price_lookup(int explanations) {
    return 340 + 13 * explanations;
}
/* `explanations` are those still to be looked at. */
static inline int emg_price_comparison(int spikes, int explanations) {
    return emg_price_lookup(explanations) + spikes * (20 + 10 * spikes);
}
/* Beyond placing the spikes; `priors` are the units whose hazard is not yet known. */
static inline int emg_price_score(int span, int channels, int spikes, int priors) {
    return 450 + channels * (280 + emg_price_cost(span)) + 30 * spikes + EMG_PRICE_HAZARD * priors;
}
static inline int emg_price_envelope(int span, int explanations) {
    return 500 + 32 * span + 14 * explanations;
}
static inline int emg_price_proposals(int rows, int units, int stride, int spikes) {
    return 500 + 14 * rows + 2 * rows * units + emg_price_copy((rows + 2) * stride) +
           emg_price_peaks(rows, units) + spikes * emg_price_subtract(rows + 2, units);
}
static inline int emg_price_branches(int count) {
    return 260 + 100 * count;
}
static inline int emg_price_scan(int explanations) {
    return 340 + 20 * explanations;
}
static inline int emg_price_closing(int length, int pending, int removed, int added,
                                    int explanations) {
    return 400 + pending * (30 + 14 * removed) +
           (removed + added) * emg_price_pending(length, pending + added) +
           added * explanations * (60 + 14 * added);
}
static inline int emg_price_polish(int samples, int pending) {
    return 350 + 22 * samples + 2 * emg_price_pending(samples, pending);
}

/* The background, for each look and for each fit. */

#define EMG_PRICE_HEARING 3000

static inline int emg_price_look(int channels) {
    return 700 * channels + 150 * channels * channels;
}
static inline int emg_price_fit(int channels) {
    return 46000 + 2500 * channels + 400 * channels * channels;
}

/* The finder. Its share of a step is one in this many. Prices are for each channel. */

#define EMG_FINDER_SHARE 8
#define EMG_TIMING_SLICE 3000 /* in the Hough search's own units */
#define EMG_PRICE_TIMING 6000
#define EMG_PRICE_ALIGN 4700
#define EMG_PRICE_FILING 7500
#define EMG_PRICE_SUSPECT 7400
#define EMG_PRICE_NOMINATION 15000
#define EMG_PRICE_SEATING 21000

/* A slice of the Hough search, and the announcement that may end it. */
static inline int emg_price_proof(int channels) {
    return 7500 + 2500 * channels;
}
static inline int emg_price_kinship(int channels) {
    return 18000 + 12000 * channels;
}
static inline int emg_price_split(int channels) {
    return 25000 + 20000 * channels;
}
static inline int emg_price_worth(int slots, int channels) {
    return 2000 + 150 * slots + 300 * channels;
}
static inline int emg_price_capture(int restored) {
    return 3900 + restored * (100 + emg_price_place(EMG_MAX_TEMPLATE_LENGTH));
}

#endif
