/* The amplifier's sample clock as seen from the host: its true rate, and how late data is.
 *
 * Arrivals are only ever delayed, so the earliest ones show where the device's clock stands. A
 * delay that grows slowly is drift. In a stream with a counter any other is a backlog, for as long
 * as it lasts. In the rest, one that a silence leaves behind for good is a loss. */
#ifndef WIRE_CLOCK_H
#define WIRE_CLOCK_H

#include <stdbool.h>
#include <stdint.h>

/* Signal older than this, or a silence longer, makes rates stale. */
#define WIRE_STALE_AFTER_S 0.1
/* So does a stream that runs faster or slower than its stated rate by this share. */
#define WIRE_MOST_PACE_ERROR 0.04

enum { WIRE_REMEMBERED_WINDOWS = 300 };

/* An offset is the host's time at which the signal's time zero would have come. */
typedef struct {
    double frames, offset;
} wire_arrival;

typedef struct {
    double rate_hz, drift, origin, arrived_at;
    double window_start, window_origin, previous_offset;
    bool is_counted, is_after_silence, has_hurried;
    int off_pace_windows;
    unsigned first_window, windows;
    wire_arrival earliest, history[WIRE_REMEMBERED_WINDOWS];
} wire_clock;

void wire_clock_init(wire_clock *clock, double rate_hz, bool is_counted);

/* Notes that `frames` have come in all. Returns the seconds that a silence left missing. */
double wire_clock_arrive(wire_clock *clock, double now, uint64_t frames);

/* How long ago the sample at `time_s` would have arrived on an idle link. */
double wire_clock_age_s(const wire_clock *clock, double now, double time_s);

/* Frames per second of the host's clock, over the last 2 to 60 s of unbroken signal, or 0. */
double wire_clock_measured_rate_hz(const wire_clock *clock);

/* Whether the stream has lately run far from its stated rate. */
bool wire_clock_is_off_pace(const wire_clock *clock);

/* For a new connection, which holds nothing old. */
void wire_clock_start_afresh(wire_clock *clock);

/* For a gap whose length is a guess. */
void wire_clock_forget_rate(wire_clock *clock);

#endif
