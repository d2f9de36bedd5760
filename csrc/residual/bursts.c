#include "bursts.h"

/* A burst is the greatest sum over three steps within this many steps either way. */
#define PEAK_REACH 3
/* Its energy on some channel beyond the expected, in expected variances. White noise gives one a
 * minute or so. */
#define LEAST_SURPRISE 32.0f

/* Each channel adds what it holds beyond its noise, so that quiet ones do not drown a burst. */
static float newest_energy(const emg_window *window) {
    const int step = window->geometry.step;
    float sum = 0.0f;
    EMG_FOR_CHANNELS (c, window->live) {
        const float *residual = window->rows[c].residual + emg_horizon(window) - step;
        const float energy = emg_sum_of_squares(residual, step);
        sum += emg_maxf(energy / emg_background_variance(window, c) - (float)step, 0.0f);
    }
    return sum;
}

int emg_bursts_step(emg_bursts *bursts, const emg_window *window) {
    const int step = window->geometry.step;
    const float energy = newest_energy(window), least = LEAST_SURPRISE + (float)(2 * step);
    const uint32_t newest = bursts->next++;
    float *energies = bursts->energies;
    energies[newest % EMG_BURST_RING] = energy + bursts->last_steps[0] + bursts->last_steps[1];
    bursts->last_steps[newest % 2] = energy;

    const float peak = energies[(newest - PEAK_REACH) % EMG_BURST_RING];
    if (peak < least - (float)(3 * step))
        return -1;
    for (uint32_t age = 0; age < PEAK_REACH; age++)
        if (energies[(newest - age) % EMG_BURST_RING] > peak ||
            energies[(newest - 2 * PEAK_REACH + age) % EMG_BURST_RING] >= peak)
            return -1;
    const int first = emg_horizon(window) - (PEAK_REACH + 3) * step;
    EMG_FOR_CHANNELS (c, window->live)
        if (emg_surprise(window, c, first, 3 * step) >= least)
            return first + 3 * step / 2;
    return -1;
}
