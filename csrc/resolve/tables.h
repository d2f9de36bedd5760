/* The interpolated signals, and the correlation of each pair at every shift. */
#ifndef EMG_RESOLVE_TABLES_H
#define EMG_RESOLVE_TABLES_H

#include "state.h"

typedef struct {
    float value, slope, curvature;
} emg_curve;

/* Checks the input, sets the scale and builds the tables. */
emg_resolve_status emg_tables_build(emg_resolver *resolver, const float *waveform,
                                    const float *templates);

/* Swaps in another waveform, at the same scale. */
void emg_tables_rebuild(emg_resolver *resolver, const float *waveform, const float *templates);

/* Entry d is the inner product of signal `a` with signal `b` delayed by d ticks. */
static inline float *emg_table_row(const emg_resolver *resolver, int a, int b) {
    return resolver->table + (a * (resolver->count + 1) + b) * resolver->row_length +
           EMG_ROW_MARGIN;
}

static inline float *emg_signal_row(const emg_resolver *resolver, int signal) {
    return resolver->signals + signal * resolver->row_length + EMG_ROW_MARGIN;
}

/* A row between its ticks: Hermite's cubic, with slopes from five-point differences. */
static inline emg_curve emg_row_at(const float *row, float position) {
    int tick = (int)position;
    const float *y = row + tick;
    float t = position - (float)tick, rise = y[1] - y[0];
    float before = (8 * (y[1] - y[-1]) - (y[2] - y[-2])) * (1.0f / 12);
    float after = (8 * (y[2] - y[0]) - (y[3] - y[-1])) * (1.0f / 12);
    float cubic = before + after - 2 * rise, square = rise - before - cubic;
    return (emg_curve){y[0] + t * (before + t * (square + t * cubic)),
                       before + t * (2 * square + 3 * t * cubic), 2 * square + 6 * t * cubic};
}

/* out[t] = from[t] - gain * row[t - delay], around the period. `out` may be `from`. */
void emg_row_subtract(float *out, const float *from, const float *row, int delay, float gain,
                      int ticks);

/* The same in place, for a delay between ticks, interpolating linearly. */
void emg_row_subtract_between(float *out, const float *row, float delay, float gain, int ticks);

#endif
