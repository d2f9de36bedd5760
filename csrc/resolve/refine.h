/* Levenberg-Marquardt refinement of shifts and gains, from the correlation table alone. */
#ifndef EMG_RESOLVE_REFINE_H
#define EMG_RESOLVE_REFINE_H

#include "state.h"

/* The prior on a gain is 1 with this standard deviation. */
#define EMG_GAIN_SPREAD 0.17f
#define EMG_GAIN_PRECISION (1 / (EMG_GAIN_SPREAD * EMG_GAIN_SPREAD))

#define EMG_LIGHT_DAMPING 0.02f

typedef enum { EMG_FIT_GAINS = 1, EMG_FIT_SHIFTS = 2, EMG_FIT_BOTH = 3 } emg_freedom;

/* The sum of squared standard scores of the gains. */
float emg_gain_surprise(const emg_resolver *resolver, const emg_placement *placement);

/* The noise variance that a placement's residual implies. */
float emg_noise_variance(const emg_resolver *resolver, const emg_placement *placement);

/* Sets the placement's energy, and its cost to energy + variance * gain surprise. Writes half the
   cost's gradient and Gauss-Newton Hessian into the resolver, and returns their dimension. */
int emg_linearise(emg_resolver *resolver, emg_placement *placement, float variance);

/* Cholesky-factors the damped Hessian into `factor`, and solves factor * step = gradient. */
void emg_factorise(emg_resolver *resolver, int size, float damping, emg_freedom freedom);

/* Solves factor * x = vector in place. */
void emg_forward_solve(const emg_resolver *resolver, int size, float *vector);

/* Moves the placement by the step that the last factorisation solves for. Gains stop at 0. */
void emg_take_step(emg_resolver *resolver, int size, emg_placement *placement);

/* Lowers the cost until an iteration gains less than `tolerance`. */
void emg_refine(emg_resolver *resolver, emg_placement *placement, float variance,
                emg_freedom freedom, int iterations, float tolerance);

/* Refines to convergence, weighing the prior on gains by the noise that the fit itself leaves. */
void emg_polish(emg_resolver *resolver, emg_placement *placement, emg_freedom freedom);

#endif
