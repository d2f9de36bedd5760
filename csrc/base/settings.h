/* The constants that shape decoding. Costs are in nats, amplitudes in noise deviations, and a step
 * is about a millisecond. */
#ifndef EMG_SETTINGS_H
#define EMG_SETTINGS_H

#define EMG_DEFAULT_UNITS 16
#define EMG_DEFAULT_BEAM_WIDTH 8
#define EMG_LAST_UNIT_ID 0x7FFFFFFEu
#define EMG_DELAY_S 0.014f

/* The likelihood. */

#define EMG_NOISE_INFLATION 1.1f
/* Added to each discharge's cost, because the background is not really white. */
#define EMG_DISCHARGE_COST 2.5f
/* For the same reason the samples overstate their evidence, so a hazard's departure from that of a
 * usual discharge counts for more. */
#define EMG_TIMING_WEIGHT 2.4f
#define EMG_USUAL_HAZARD_COST 6.0f
/* How many of its deviations a unit's gain may stray. */
#define EMG_GAIN_REACH 2.0f
/* Real units pause, so this share of intervals follows a slow exponential law. */
#define EMG_PAUSE_SHARE 0.05f
#define EMG_PAUSE_MEAN_S 0.4f

/* No unit fires twice within this many steps. Up to this much later, and within this share of its
 * usual interval, it is a double discharge. */
#define EMG_DEAD_STEPS 2.7f
#define EMG_DOUBLET_S 0.02f
#define EMG_DOUBLET_SHARE 0.3f

/* The beam. */

/* A path forks where a matched filter peaks above this share of its template's energy. */
#define EMG_GATE 0.65f
/* Above this share the peak is the lobe of a larger potential, which must be taken off first. */
#define EMG_UPPER_GATE 2.5f
/* No filter runs while the signal holds less than these shares of the faintest unit's energy and of
 * the noise's. */
#define EMG_QUIET_SHARE 0.5f
#define EMG_QUIET_NOISE 0.7f
/* Samples that a later potential may still explain count this much in a path's rank. */
#define EMG_AHEAD_WEIGHT 0.2f
#define EMG_SETTLED_STEPS 2.0f
#define EMG_BEAM_MARGIN 25.0f
#define EMG_LAG_STEPS 3

/* The overlap stage. */

/* A discharge gets a second opinion if the cost per sample around it passes 1 by this. */
#define EMG_BAD_FIT 0.5f
#define EMG_MISFIT_STEPS 1.2f
/* The stretch that is searched, and how much of it the beam must have decided first. */
#define EMG_STEPS_BEFORE 1.6f
#define EMG_STEPS_AFTER 1.6f
#define EMG_STEPS_READY 1.0f
#define EMG_REVIEW_GATE 0.45f
#define EMG_LEAST_PROMISED_GAIN 0.6f
#define EMG_FIRST_BRANCHES 6
#define EMG_BRANCHES 3
#define EMG_LEAST_PROMISE 0.3f /* of a branch, beside the best one */
#define EMG_SEARCH_WIDTH 2
/* Refitting a set ends after this many sweeps, or once no spike moves this many samples. */
#define EMG_SWEEPS 2
#define EMG_RELAXED 0.1f
/* A potential of no known unit: its cost, its variance as a share of the residual's envelope, and
 * by how much the best explanation must beat it for the others not to be tried. */
#define EMG_STRANGER_COST 14.0f
#define EMG_ENVELOPE 0.7f
#define EMG_STRANGER_SKIP 15.0f
/* Neighbouring samples err together, so raw costs overstate the evidence by about this factor. */
#define EMG_TEMPERATURE 2.5f
#define EMG_LEAST_CONFIDENCE 0.2f

/* An artefact passes both this level and a multiple of the tallest template. */
#define EMG_LEAST_ARTEFACT 400.0f
#define EMG_ARTEFACT_PEAKS 4.0f

#endif
