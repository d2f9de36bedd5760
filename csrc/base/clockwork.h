/* The one test of whether a train is too regular for a motor unit. */
#ifndef EMG_CLOCKWORK_H
#define EMG_CLOCKWORK_H

#include "maths.h"

/* No motor unit keeps a beat that is slower than this, but a heart does. */
#define EMG_SLOWEST_UNIT_MS 400.0f

/* The odds, in nats, for a machine or a heart against a motor unit, of an interval that follows one
 * of `period_ms`. A machine keeps time to `jitter_ms`; past that the odds are negative. */
static inline float emg_clockwork_odds(float interval_ms, float period_ms, float jitter_ms) {
    const float error_ms = emg_absf(interval_ms - period_ms);
    const float unit_jitter = 0.15f, resolution_ms = 0.2f;
    if (error_ms > (period_ms > EMG_SLOWEST_UNIT_MS ? unit_jitter * period_ms : jitter_ms))
        return -1.5f;
    return emg_logf(1.0f + unit_jitter * period_ms / (error_ms + resolution_ms));
}

#endif
