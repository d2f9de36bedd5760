/* Noise that is not white and Gaussian, judged from a placement's residual. */
#ifndef EMG_RESOLVE_NOISE_H
#define EMG_RESOLVE_NOISE_H

#include "state.h"

/* Distant units put their noise in the templates' own band, where it imitates a potential far
   better than white noise of the same power. If the residual shows that, lowers
   `independent_samples` to match and returns true. */
bool emg_allow_for_colour(emg_resolver *resolver, const emg_placement *placement);

/* Whether the residual has lighter tails than a Gaussian, as quantisation and the paper's uniform
   noise have. */
bool emg_noise_looks_bounded(emg_resolver *resolver, const emg_placement *placement);

/* Re-fits a pooled placement for noise whose density falls as exp(-|r / scale|^8), and keeps the
   result if it is the more probable. */
void emg_refit_bounded(emg_resolver *resolver, emg_placement *placement);

#endif
