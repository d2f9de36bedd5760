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
#define LOST_TICKS 150.0f

/* The hazard over the rate, at each quarter of the mean interval since the last discharge. It falls
 * again because a discharge so late was more likely missed. */
#define HAZARD_POINTS 10
static const float HAZARDS[HAZARD_POINTS + 1] = {0.2f, 0.35f, 0.8f,  1.9f, 3.4f, 4.2f,
                                                 3.7f, 2.5f,  1.85f, 1.7f, 1.7f};

static float tuned_hazard(float rate, float ticks) {
    rate += LEAST_RATE;
    if (ticks > RESTING_TICKS)
        return RECRUITMENT * rate * rate / (rate + HALF_RECRUITED_RATE);
    const float place = emg_minf(4.0f * ticks * emg_maxf(rate, RECRUITED_RATE), HAZARD_POINTS - 1);
    const float *hazard = &HAZARDS[(int)place];
    return rate * (hazard[0] + (place - (float)(int)place) * (hazard[1] - hazard[0]));
}

void emg_tuning_start(emg_tuning *unit, float first_log_energy) {
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        unit->rate[knot] = FIRST_RATE, unit->lessons[knot] = FIRST_LESSONS;
    unit->first_log_energy = first_log_energy;
    unit->silent_steps = (int)RESTING_TICKS * EMG_TICK_STEPS;
    unit->known = true;
}

void emg_tuning_learn(emg_tuning *unit, const emg_lesson *lesson, bool fired) {
    for (int knot = 0; knot < EMG_KNOTS; knot++) {
        const float weight = lesson->weights[knot];
        unit->lessons[knot] += weight * (1.0f - unit->lessons[knot] * (1.0f / EMG_LESSONS_KEPT));
        /* The small constant keeps a long silence from ending in denormals. */
        unit->rate[knot] += weight / unit->lessons[knot] *
                            ((float)fired + 1e-9f - lesson->visible * unit->rate[knot]);
    }
}

void emg_tuning_wait(const emg_tuning *unit, float visible, float evidence[EMG_KNOTS]) {
    const float ticks = (float)unit->silent_steps * (1.0f / EMG_TICK_STEPS);
    const float weight = visible / (1.0f + ticks * ticks * (1.0f / (LOST_TICKS * LOST_TICKS)));
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        evidence[knot] -= weight * tuned_hazard(unit->rate[knot], ticks);
}

void emg_tuning_fire(const emg_tuning *unit, float evidence[EMG_KNOTS]) {
    const float ticks = (float)unit->silent_steps * (1.0f / EMG_TICK_STEPS);
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        evidence[knot] += emg_logf(tuned_hazard(unit->rate[knot], ticks));
}
