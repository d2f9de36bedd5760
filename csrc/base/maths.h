/* The few elementary functions the decoder needs, so that it links without a maths library and
 * gives the same values on every target. */
#ifndef EMG_MATHS_H
#define EMG_MATHS_H

#include <stdbool.h>

#include "compiler.h"

#define EMG_PI 3.14159265f
#define EMG_LN2 0.69314718f

typedef union {
    float value;
    int32_t bits;
} emg_float_bits;

static EMG_ALWAYS_INLINE int emg_min(int a, int b) {
    return a < b ? a : b;
}
static EMG_ALWAYS_INLINE int emg_max(int a, int b) {
    return a > b ? a : b;
}

/* If `a` is NaN, these two give `b`. */
static EMG_ALWAYS_INLINE float emg_minf(float a, float b) {
    return EMG_LESSER(a, b);
}
static EMG_ALWAYS_INLINE float emg_maxf(float a, float b) {
    return EMG_GREATER(a, b);
}

/* NaN gives `low`. */
static EMG_ALWAYS_INLINE float emg_clampf(float x, float low, float high) {
    return emg_minf(emg_maxf(x, low), high);
}

static EMG_SMALL bool emg_within(float value, float low, float high) {
    return value >= low && value <= high;
}

static inline bool emg_all_within(const float *values, uint32_t count, float limit) {
    for (uint32_t i = 0; values && i < count; i++)
        if (!emg_within(values[i], -limit, limit))
            return false;
    return values;
}

/* Four sums run side by side, so that none waits for another. */
static inline float emg_sum_of_squares(const float *values, int count) {
    float sums[4] = {0};
    int i = 0;
    for (; i + 4 <= count; i += 4)
        for (int k = 0; k < 4; k++)
            sums[k] += values[i + k] * values[i + k];
    for (; i < count; i++)
        sums[0] += values[i] * values[i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* For positive x; absolute error under 1e-5. */
static inline float emg_logf(float x) {
    emg_float_bits number = {x};
    int exponent = (number.bits >> 23) - 127;
    number.bits = (number.bits & 0x7FFFFF) | 0x3F800000;
    float s = (number.value - 1.41421356f) / (number.value + 1.41421356f), s2 = s * s;
    return ((float)exponent + 0.5f) * EMG_LN2 + s * (2.0f + s2 * (0.66666667f + s2 * 0.4f));
}

/* Saturates beyond +-60, well clear of denormals; relative error under 1e-5. */
static inline float emg_expf(float x) {
    x = emg_clampf(x, -60.0f, 60.0f);
    int biased = (int)(x * (1.0f / EMG_LN2) + 127.5f);
    float r = x - (float)(biased - 127) * EMG_LN2;
    emg_float_bits power = {.bits = biased << 23};
    float tail = 1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120));
    return power.value * (1.0f + r * (1.0f + r * (0.5f + r * tail)));
}

/* sin(pi x) for |x| under 1000. */
static inline float emg_sinpi(float x) {
    int turns = (int)(x + 1000.5f) - 1000;
    float a = (x - (float)turns) * EMG_PI, a2 = a * a;
    float tail = 1.0f - a2 / 42 * (1.0f - a2 / 72 * (1.0f - a2 / 110));
    float sine = a * (1.0f - a2 / 6 * (1.0f - a2 / 20 * tail));
    return turns & 1 ? -sine : sine;
}

/* A sinc of the given cut-off (1 is the Nyquist rate) under a Hann window of half-width `reach`. */
static inline float emg_windowed_sinc(float x, float cutoff, float reach) {
    if (emg_absf(x) >= reach)
        return 0.0f;
    float sinc = emg_absf(x) < 1e-4f ? cutoff : emg_sinpi(cutoff * x) / (EMG_PI * x);
    return sinc * (0.5f + 0.5f * emg_sinpi(x / reach + 0.5f));
}

/* The parabola through three samples in a row, and the shift from the middle one to its top. */
typedef struct {
    float slope, bend, shift;
} emg_parabola;

static inline emg_parabola emg_parabola_through(float before, float middle, float after,
                                                float furthest) {
    const float slope = 0.5f * (after - before);
    const float bend = emg_maxf(2.0f * middle - before - after, 1e-3f);
    return (emg_parabola){slope, bend, emg_clampf(slope / bend, -furthest, furthest)};
}

/* Weights of four neighbouring samples for the point `x` (0 to 1) between the middle two. */
static inline void emg_cubic_weights(float x, float weights[4]) {
    float outer = x * (x - 1.0f) * (1.0f / 6), inner = (x + 1.0f) * (x - 2.0f) * 0.5f;
    weights[0] = outer * (2.0f - x);
    weights[1] = inner * (x - 1.0f);
    weights[2] = -inner * x;
    weights[3] = outer * (x + 1.0f);
}

#endif
