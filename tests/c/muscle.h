/* A made-up muscle for the C tests: its model, and its signal at any rate, without end. */
#ifndef MUSCLE_H
#define MUSCLE_H

#include <math.h>
#include <string.h>

#include "front/condition.h"
#include "random.h"

#define MUSCLE_MAX_WAVE 401 /* 8 ms at the highest rate */

typedef struct {
    emg_model model; /* points into this structure */
    emg_unit_model units[EMG_MAX_UNITS];
    float templates[EMG_MAX_UNITS][EMG_MAX_TEMPLATE_LENGTH];
    float waves[EMG_MAX_UNITS][MUSCLE_MAX_WAVE];
    float whitening;
    double rate_hz;
    int wave_length;
    int until_onset[EMG_MAX_UNITS]; /* negative during the potential */
    uint64_t seed;
} muscle;

/* Units differ in frequency, phase, width and size. The centre is at time 0. */
static inline float muscle_potential(int unit, double time_s) {
    const double width_s = 0.0005 + 0.0002 * (unit % 3), hz = 700.0 + 210.0 * (unit % 4);
    const double envelope = exp(-0.5 * time_s * time_s / (width_s * width_s));
    return (float)((20.0 + 7.0 * (unit % 5)) * envelope * cos(6.2832 * hz * time_s + 2.4 * unit));
}

/* Unit ids count from 1, and the noise has a deviation of 1. */
static inline void muscle_init(muscle *m, double rate_hz, int unit_count, uint64_t seed) {
    const float working_hz = rate_hz <= 10500.0 ? (float)rate_hz : 10000.0f;
    const int length = 8 * (int)fmin(10.0, working_hz / 1000.0 + 0.5), anchor = 2 * length / 5;
    memset(m, 0, sizeof *m);
    m->whitening = 1.0f;
    m->model = (emg_model){working_hz, 250.0f,           1.0f,     &m->whitening,
                           1,          (uint32_t)length, m->units, (uint32_t)unit_count,
                           0};
    m->rate_hz = rate_hz;
    m->wave_length = 2 * (int)(0.004 * rate_hz) + 1;
    m->seed = seed;
    for (int u = 0; u < unit_count; u++) {
        float raw[EMG_MAX_TEMPLATE_LENGTH];
        for (int k = 0; k < length; k++)
            raw[k] = muscle_potential(u, (double)(k - anchor) / working_hz);
        emg_condition_signal(working_hz, &m->model, raw, (size_t)length, m->templates[u]);
        for (int k = 0; k < m->wave_length; k++)
            m->waves[u][k] = muscle_potential(u, (k - m->wave_length / 2) / rate_hz);
        m->units[u] = (emg_unit_model){(uint32_t)u + 1, m->templates[u], 0.1f, 6.0f, 0.02f, 0.06f};
        m->until_onset[u] = (int)(random_between(&m->seed, 0.02f, 0.12f) * rate_hz);
    }
}

/* The next frame. Each channel has its own noise, and each after the first sees every unit at
 * another size. Returns a bit for each unit whose potential is centred on it. */
static inline uint32_t muscle_frame(muscle *m, int channels, float *frame) {
    uint32_t centres = 0;
    for (int c = 0; c < channels; c++)
        frame[c] = random_normal(&m->seed);
    for (uint32_t u = 0; u < m->model.unit_count; u++) {
        const int age = -m->until_onset[u]--;
        if (age < 0)
            continue;
        for (int c = 0; c < channels; c++)
            frame[c] += m->waves[u][age] * cosf((float)c * (0.7f + 1.9f * (float)u));
        centres |= (uint32_t)(age == m->wave_length / 2) << u;
        if (age == m->wave_length - 1)
            m->until_onset[u] = (int)(random_between(&m->seed, 0.07f, 0.11f) * m->rate_hz);
    }
    return centres;
}

static inline float muscle_sample(muscle *m, uint32_t *centres) {
    float sample;
    *centres = muscle_frame(m, 1, &sample);
    return sample;
}

#endif
