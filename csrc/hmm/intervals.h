/* One unit's law of intervals: a shifted Weibull law mixed with pauses. Times are in samples. */
#ifndef EMG_INTERVALS_H
#define EMG_INTERVALS_H

#include "../base/compiler.h"
#include "../pydecoder.h"

/* The logarithm of an interval less the refractory period has a Gumbel law, whose mean and spread
 * give t0 and beta. Tracking those two needs no derivatives, and outliers are easy to bound. */
typedef struct {
    float log_mean, log_spread;
    float refractory, rate_hz;
    int32_t run; /* discharges since the last silence, up to a limit */
    int64_t last_discharge;
} emg_intervals;

EMG_PRIVATE void emg_intervals_init(emg_intervals *law, const emg_unit_model *unit, float rate_hz,
                                    int64_t now);

/* Minus the logarithm of the hazard, `sojourn` samples after a discharge. */
EMG_PRIVATE float emg_intervals_cost(const emg_intervals *law, float sojourn);

/* What a discharge pays for its timing: that cost, weighted, and allowing for a missed one. */
EMG_PRIVATE float emg_timing_cost(const emg_intervals *law, float sojourn);

/* Samples from one time to another, up to a limit far beyond any interval. */
static EMG_SMALL float emg_sojourn(int64_t since, int64_t now) {
    return now - since < (1 << 24) ? (float)(int32_t)(now - since) : (float)(1 << 24);
}

/* Whether a discharge at `time` is too soon after the last for both to be the unit's own. */
EMG_PRIVATE bool emg_intervals_is_clash(const emg_intervals *law, int64_t time);

/* Notes a discharge, and learns from the interval before it unless signal was lost meanwhile. */
EMG_PRIVATE void emg_intervals_observe(emg_intervals *law, int64_t time, int64_t last_loss);

EMG_PRIVATE float emg_intervals_rate_hz(const emg_intervals *law, int64_t now);
EMG_PRIVATE void emg_intervals_describe(const emg_intervals *law, emg_unit_model *unit);

#endif
