#include "tuning.h"

#define FIRST_RATE 0.05f
#define FIRST_LESSONS 0.7f
#define LEAST_RATE 0.001f
/* A mean rate under this comes from firing at about this rate for part of the time. */
#define RECRUITED_RATE 0.09f
/* After this long a unit is no longer between discharges, but waiting to be recruited. */
#define RESTING_TICKS 25.0f
#define RECRUITMENT 0.6f
#define HALF_RECRUITED_RATE 0.05f
/* A unit that stays silent may have been lost, so its silence counts for less and less. */
#define LOST_TICKS 80.0f
/* The hazard over the rate peaks a little after the mean interval. It falls again because a
 * discharge that is later still was more likely missed. */
#define HAZARD_BASE 0.1f
#define HAZARD_SLOPE 0.4f
#define HAZARD_PEAK 3.4f
#define PEAK_INTERVALS 1.25f
#define PEAK_WIDTH 0.62f
/* A timely discharge has an interval within this ratio of the one before. */
#define IN_STEP 1.6f
#define PAUSE_TICKS 50.0f
#define SHORTEST_INTERVAL 2.0f
#define RHYTHM_LEARNING 0.2f

static void find_hazards(const emg_tuning *unit, float ticks, float *restrict hazards) {
    if (ticks > RESTING_TICKS) {
        for (int knot = 0; knot < EMG_KNOTS; knot++) {
            const float rate = unit->rate[knot] + LEAST_RATE;
            hazards[knot] = RECRUITMENT * rate * rate / (rate + HALF_RECRUITED_RATE);
        }
        return;
    }
    for (int knot = 0; knot < EMG_KNOTS; knot++) {
        const float rate = unit->rate[knot] + LEAST_RATE;
        /* The greater of two, without the branch that would keep the loop from being vectorised. */
        const float intervals =
            0.5f * ticks * (rate + RECRUITED_RATE + emg_absf(rate - RECRUITED_RATE));
        const float distance = (intervals - PEAK_INTERVALS) * (1.0f / PEAK_WIDTH);
        const float near = 1.0f / (1.0f + distance * distance);
        hazards[knot] = rate * (HAZARD_BASE + HAZARD_SLOPE * intervals + HAZARD_PEAK * near * near);
    }
}

void emg_tuning_start(emg_tuning *unit, float first_log_energy) {
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        unit->rate[knot] = FIRST_RATE, unit->lessons[knot] = FIRST_LESSONS;
    unit->first_log_energy = first_log_energy;
    unit->silent_ticks = 2.0f * PAUSE_TICKS, unit->last_interval = 0.0f;
    unit->rhythm = 1.0f;
    unit->known = true;
}

void emg_tuning_learn(emg_tuning *restrict unit, const emg_lesson *restrict lesson, bool fired) {
    /* The small constant keeps a long silence from ending in denormals. */
    const float seen = (float)fired + 1e-9f;
    for (int knot = 0; knot < EMG_KNOTS; knot++) {
        const float weight = lesson->weights[knot];
        unit->lessons[knot] += weight * (1.0f - unit->lessons[knot] * (1.0f / EMG_LESSONS_KEPT));
        unit->rate[knot] +=
            weight / unit->lessons[knot] * (seen - lesson->visible * unit->rate[knot]);
    }
}

void emg_tuning_wait(emg_tuning *unit, float visible, float evidence[EMG_KNOTS]) {
    /* A float stops counting after two days, which does no harm. */
    const float ticks = unit->silent_ticks += 1.0f;
    const float weight = visible / (1.0f + ticks * ticks * (1.0f / (LOST_TICKS * LOST_TICKS)));
    float hazards[EMG_KNOTS];
    find_hazards(unit, ticks, hazards);
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        evidence[knot] -= weight * hazards[knot];
}

void emg_tuning_fire(emg_tuning *unit, float ticks_since_wait, float evidence[EMG_KNOTS]) {
    float hazards[EMG_KNOTS];
    find_hazards(unit, unit->silent_ticks + ticks_since_wait, hazards);
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        evidence[knot] += emg_logf(hazards[knot]);
    const float interval = unit->silent_ticks + ticks_since_wait, last = unit->last_interval;
    const bool is_in_step = interval < IN_STEP * last && last < IN_STEP * interval;
    unit->silent_ticks = -ticks_since_wait, unit->last_interval = interval;
    unit->was_timely = is_in_step && emg_within(interval, SHORTEST_INTERVAL, PAUSE_TICKS);
    /* The start of a train says nothing, unless it was also the end of one. */
    if ((interval > PAUSE_TICKS) == (last > PAUSE_TICKS))
        unit->rhythm += RHYTHM_LEARNING * ((float)unit->was_timely + 1e-9f - unit->rhythm);
}
