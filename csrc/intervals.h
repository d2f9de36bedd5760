/* One unit's law of intervals: a shifted Weibull law mixed with pauses. Times are in samples. */
#ifndef EMG_INTERVALS_H
#define EMG_INTERVALS_H

#include "pydecoder.h"

/* The logarithm of an interval less the refractory period has a Gumbel law, whose mean and spread
 * give t0 and beta. Tracking those two needs no derivatives, and outliers are easy to bound. */
typedef struct {
    float log_mean, log_spread;
    float refractory, rate_hz;
    int32_t run; /* discharges since the last silence, up to a limit */
    int64_t last_discharge;
} emg_intervals;

void emg_intervals_init(emg_intervals *law, const emg_unit_model *unit, float rate_hz, int64_t now);

/* Minus the logarithm of the hazard, `sojourn` samples after a discharge. */
float emg_intervals_cost(const emg_intervals *law, float sojourn);

/* Samples since the last discharge, up to a limit far beyond any interval. */
static inline float emg_intervals_sojourn(const emg_intervals *law, int64_t now) {
    int64_t sojourn = now - law->last_discharge;
    return sojourn < (1 << 24) ? (float)(int32_t)sojourn : (float)(1 << 24);
}

/* Whether a discharge at `time` is too soon after the last for both to be the unit's own. */
bool emg_intervals_is_clash(const emg_intervals *law, int64_t time);

/* Notes a discharge, and learns from the interval before it unless signal was lost meanwhile. */
void emg_intervals_observe(emg_intervals *law, int64_t time, int64_t last_loss);

float emg_intervals_rate_hz(const emg_intervals *law, int64_t now);
void emg_intervals_describe(const emg_intervals *law, emg_unit_model *unit);

#endif
