/* The work that the beam and the overlap stage may do in one step, and the price of each piece.
 * The unit is about one Cortex-M7 instruction. Every target pays the same prices, so that all make
 * the same decisions. */
#ifndef EMG_BUDGET_H
#define EMG_BUDGET_H

#define EMG_STEP_BUDGET 170000
/* What the beam must leave for the overlap stage, in a step where that has work. */
#define EMG_REVIEW_RESERVE 50000

/* Per template sample. */
#define EMG_PRICE_TRIAL 24
#define EMG_PRICE_PLACE 16
#define EMG_PRICE_COST 13
#define EMG_PRICE_PROJECT 24
#define EMG_PRICE_ENVELOPE 30
/* Per matched-filter value. */
#define EMG_PRICE_SUBTRACT 9
#define EMG_PRICE_PEAK 8
/* Per call. */
#define EMG_PRICE_PROPOSAL 250
#define EMG_PRICE_CANDIDATE 60
#define EMG_PRICE_OPENING 8000
#define EMG_PRICE_CLOSING 10000
#define EMG_PRICE_PATH_COPY 900
#define EMG_PRICE_RELAX_PAIR 70

#endif
