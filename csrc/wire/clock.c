#include "clock.h"

#include <math.h>
#include <string.h>

#define WINDOW_S 0.2
#define LEAST_PROGRESS_S 0.005
/* The most that a stream may run slow, as a share of time, before that counts as a backlog. Without
 * a counter, a wrong rate and lost frames slow it as well as drift does. */
#define MOST_DRIFT 0.02
#define MOST_UNCOUNTED_DRIFT 0.2
#define DRIFT_ERROR 1e-4

enum { LEAST_WINDOWS = 10, OFF_PACE_WINDOWS = 3 };

static double lesser(double a, double b) {
    return a < b ? a : b;
}

static double greater(double a, double b) {
    return a > b ? a : b;
}

void wire_clock_init(wire_clock *clock, double rate_hz, bool is_counted) {
    memset(clock, 0, sizeof *clock);
    clock->rate_hz = rate_hz;
    clock->is_counted = is_counted;
    clock->arrived_at = -HUGE_VAL;
    clock->origin = clock->earliest.offset = HUGE_VAL;
}

static wire_arrival remembered(const wire_clock *clock, unsigned index) {
    return clock->history[(clock->first_window + index) % WIRE_REMEMBERED_WINDOWS];
}

static void remember(wire_clock *clock, wire_arrival earliest) {
    clock->history[(clock->first_window + clock->windows) % WIRE_REMEMBERED_WINDOWS] = earliest;
    if (clock->windows < WIRE_REMEMBERED_WINDOWS)
        clock->windows++;
    else
        clock->first_window = (clock->first_window + 1) % WIRE_REMEMBERED_WINDOWS;
}

/* The median of long slopes ignores windows in which the host was busy throughout. */
double wire_clock_measured_rate_hz(const wire_clock *clock) {
    const unsigned half = clock->windows / 2;
    double slopes[WIRE_REMEMBERED_WINDOWS / 2];
    if (clock->windows < LEAST_WINDOWS)
        return 0.0;
    for (unsigned i = 0; i < half; i++) {
        const wire_arrival old = remembered(clock, i);
        const wire_arrival new = remembered(clock, clock->windows - half + i);
        const double slope = (new.offset - old.offset) / greater(new.frames - old.frames, 1.0);
        unsigned place = i;
        for (; place && slopes[place - 1] > slope; place--)
            slopes[place] = slopes[place - 1];
        slopes[place] = slope;
    }
    const double period_s = 1.0 / clock->rate_hz + (slopes[(half - 1) / 2] + slopes[half / 2]) / 2;
    return period_s > 0.0 ? 1.0 / period_s : 0.0;
}

/* A backlog that drains also comes fast, but never earlier than the origin. */
static void judge_pace(wire_clock *clock, double elapsed_s) {
    const double limit_s = WIRE_MOST_PACE_ERROR * elapsed_s;
    const int before = clock->off_pace_windows;
    if (clock->has_hurried && before < OFF_PACE_WINDOWS)
        clock->off_pace_windows = OFF_PACE_WINDOWS;
    else if (clock->window_origin - clock->origin > limit_s ||
             clock->earliest.offset - clock->previous_offset > limit_s)
        clock->off_pace_windows += before < 2 * OFF_PACE_WINDOWS;
    else
        clock->off_pace_windows -= before > 0;
    clock->has_hurried = false;
}

/* Moves the origin by as much of the window's delay as is not a backlog. */
static double follow_delay(wire_clock *clock, double elapsed_s) {
    const double late_s = clock->earliest.offset - clock->origin;
    double missing_s = 0.0;
    if (clock->is_counted && late_s > WIRE_STALE_AFTER_S / 2) {
        clock->origin += (clock->drift + DRIFT_ERROR) * elapsed_s;
    } else if (clock->is_counted) {
        const double measured_hz = wire_clock_measured_rate_hz(clock);
        clock->origin += lesser(late_s, MOST_DRIFT * elapsed_s);
        if (measured_hz > 0.0)
            clock->drift = lesser(greater(1.0 - measured_hz / clock->rate_hz, 0.0), MOST_DRIFT);
    } else if (clock->earliest.offset > clock->previous_offset - LEAST_PROGRESS_S) {
        missing_s = clock->is_after_silence ? late_s : 0.0;
        clock->origin += greater(missing_s, lesser(late_s, MOST_UNCOUNTED_DRIFT * elapsed_s));
        clock->is_after_silence = false;
    }
    return missing_s;
}

static void start_window(wire_clock *clock, double now, double previous_offset) {
    clock->window_start = now;
    clock->window_origin = clock->origin;
    clock->previous_offset = previous_offset;
    clock->earliest.offset = HUGE_VAL;
}

double wire_clock_arrive(wire_clock *clock, double now, uint64_t frames) {
    const double offset = now - (double)frames / clock->rate_hz;
    if (clock->origin == HUGE_VAL)
        clock->origin = clock->window_origin = offset;
    if (now - clock->arrived_at > WIRE_STALE_AFTER_S) {
        if (clock->is_counted)
            clock->origin += clock->drift * (now - clock->window_start);
        start_window(clock, now, offset);
        clock->is_after_silence = true;
        clock->windows = 0;
    }
    clock->arrived_at = now;
    clock->origin = lesser(clock->origin, offset);
    clock->has_hurried |= clock->window_origin - clock->origin > WIRE_STALE_AFTER_S;
    if (offset < clock->earliest.offset)
        clock->earliest = (wire_arrival){(double)frames, offset};
    const double elapsed_s = now - clock->window_start;
    if (elapsed_s < WINDOW_S)
        return 0.0;
    remember(clock, clock->earliest);
    judge_pace(clock, elapsed_s);
    const double missing_s = follow_delay(clock, elapsed_s);
    start_window(clock, now, clock->earliest.offset);
    return missing_s;
}

double wire_clock_age_s(const wire_clock *clock, double now, double time_s) {
    return greater(0.0, now - clock->origin - time_s);
}

bool wire_clock_is_off_pace(const wire_clock *clock) {
    return clock->has_hurried || clock->off_pace_windows >= OFF_PACE_WINDOWS;
}

void wire_clock_start_afresh(wire_clock *clock) {
    clock->origin = HUGE_VAL;
}

void wire_clock_forget_rate(wire_clock *clock) {
    clock->windows = 0;
    clock->earliest.offset = HUGE_VAL;
}
