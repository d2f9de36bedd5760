#include "edges.h"

#include "refine.h"
#include "tables.h"

/* In noise variances: a smaller change cannot alter the answer. */
static const float NOTICEABLE = 2;
/* The residual shows none of the change if the waveform truly wraps around, and all of it if the
   waveform is cut, less whatever other potentials were bent to absorb. */
static const float LEAST_SHOWN = 0.1f;

bool emg_mend_edges(emg_resolver *r, const emg_placement *placement, const float *waveform) {
    float change_energy = 0, shown = 0, half = EMG_TICKS_PER_SAMPLE / 2;
    for (int t = 0; t < (int)r->config.samples; t++) {
        int tick = t * EMG_TICKS_PER_SAMPLE;
        float excess = emg_signal_row(r, r->count)[tick], overhang = 0;
        for (int unit = 0; unit < r->count; unit++) {
            if (!emg_is_present(placement, unit))
                continue;
            float within = (float)tick - emg_unwrapped_shift(r, placement, unit);
            float value = emg_row_at(emg_signal_row(r, unit), emg_wrap_shift(r, within)).value;
            excess += placement->gains[unit] * value;
            if (within < -half || within >= (float)r->ticks - half)
                overhang += placement->gains[unit] * (value + r->means[unit]);
        }
        float mended = waveform[t] + overhang * r->peak;
        float change = (mended - r->mended[t]) / r->peak;
        r->mended[t] = mended;
        change_energy += change * change;
        shown += change * excess;
    }
    return change_energy > NOTICEABLE * emg_noise_variance(r, placement) &&
           shown > LEAST_SHOWN * change_energy;
}
