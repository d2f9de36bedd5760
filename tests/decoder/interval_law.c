/* The interval law in seconds, for ctypes. */
#include "base/maths.h"
#include "hmm/intervals.h"

#define RATE_HZ 10000.0f

float hazard(float sojourn_s, float t0_s, float beta, float refractory_s) {
    const emg_unit_model unit = {.t0_s = t0_s, .beta = beta, .refractory_s = refractory_s};
    emg_intervals law;
    emg_intervals_init(&law, &unit, RATE_HZ, 0);
    return RATE_HZ * emg_expf(-emg_intervals_cost(&law, sojourn_s * RATE_HZ));
}

void estimate(const float *intervals_s, int count, float t0_and_beta[2]) {
    emg_unit_model unit = {.t0_s = 0.1f, .beta = 5.0f, .refractory_s = 0.01f};
    emg_intervals law;
    int64_t time = 0;
    emg_intervals_init(&law, &unit, RATE_HZ, time);
    for (int i = 0; i < count; i++)
        emg_intervals_observe(&law, time += (int64_t)(intervals_s[i] * RATE_HZ), -1);
    emg_intervals_describe(&law, &unit);
    t0_and_beta[0] = unit.t0_s;
    t0_and_beta[1] = unit.beta;
}
