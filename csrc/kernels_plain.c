/* The kernels in plain C: the reference for the vector ones, and what a microcontroller runs. */
#include "fastmath.h"
#include "kernels.h"

static void correlate(const float *in, const float *taps, int tap_count, float *out, int count) {
    for (int i = 0; i < count; i += 4) {
        float sums[4] = {0};
        for (int k = 0; k < tap_count; k++)
#pragma GCC unroll 4
            for (int j = 0; j < 4; j++)
                sums[j] += taps[k] * in[i + j + k];
#pragma GCC unroll 4
        for (int j = 0; j < 4; j++)
            out[i + j] = sums[j];
    }
}

static float dot(const float *a, const float *b, int count) {
    float sum = 0.0f;
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

static void bank(const float *in, const float *taps, int tap_count, float *rows, int width,
                 int stride) {
    /* Two slots at a time share each loaded sample; the stride leaves room for an odd one out. */
    for (int u = 0; u < width; u += 2) {
        float even[EMG_MAX_STEP] = {0}, odd[EMG_MAX_STEP] = {0};
        for (int k = 0; k < tap_count; k++)
#pragma GCC unroll 10
            for (int i = 0; i < EMG_MAX_STEP; i++) {
                even[i] += taps[k * stride + u] * in[k + i];
                odd[i] += taps[k * stride + u + 1] * in[k + i];
            }
#pragma GCC unroll 10
        for (int i = 0; i < EMG_MAX_STEP; i++) {
            rows[i * stride + u] = even[i];
            rows[i * stride + u + 1] = odd[i];
        }
    }
}

static void subtract_rows(const float *from, const float *table, const float weights[4],
                          float *rows, int row_count, int width, int stride) {
    const float w0 = weights[0], w1 = weights[1], w2 = weights[2], w3 = weights[3];
    for (int u = 0; u < width; u++) {
        float a = table[u], b = table[stride + u], c = table[2 * stride + u];
        for (int i = 0, at = u; i < row_count; i++, at += stride) {
            float d = table[3 * stride + at];
            rows[at] = from[at] - w0 * a - w1 * b - w2 * c - w3 * d;
            a = b, b = c, c = d;
        }
    }
}

static void find_peaks(const float *rows, const float *gates, uint32_t *masks, int mask_count,
                       int width, int stride) {
    for (int i = 0; i < mask_count; i++, rows += stride) {
        uint32_t mask = 0;
        for (int u = 0; u < width; u++) {
            float middle = rows[stride + u];
            if (middle > gates[u] && middle > rows[u] && middle >= rows[2 * stride + u])
                mask |= 1u << u;
        }
        masks[i] = mask;
    }
}

static inline float sample_cost(float residual, float variance) {
    float widened = variance + residual * residual * (1.0f / EMG_TAIL);
    float ratio = widened / variance, squared = ratio * ratio;
    emg_float_bits product = {widened * (squared * squared)};
    return (float)(product.bits - EMG_BITS_OF_ONE);
}

static float cost(const float *residual, const float *variance, float *costs, int count) {
    float total = 0.0f;
    for (int i = 0; i < count; i++)
        total += costs[i] = sample_cost(residual[i], variance[i]);
    return total * EMG_COST_PER_BIT;
}

static inline float shifted(const emg_shape *shape, int k, float shift) {
    return shape->value[k] + shift * (shape->slope[k] + shift * shape->curve[k]);
}

static float trial(const emg_shape *shape, float shift, float gain, const float *residual,
                   const float *variance, const float *costs, const float *weights) {
    float change = 0.0f;
    for (int k = shape->first, end = k + shape->count; k < end; k++) {
        float left = residual[k] - gain * shifted(shape, k, shift);
        change += weights[k] * (sample_cost(left, variance[k] + shape->spread[k]) - costs[k]);
    }
    return change * EMG_COST_PER_BIT;
}

static void place(const emg_shape *shape, float shift, float gain, float sign, float *residual,
                  float *variance) {
    gain *= sign;
    for (int k = shape->first, end = k + shape->count; k < end; k++) {
        residual[k] -= gain * shifted(shape, k, shift);
        variance[k] = emg_maxf(variance[k] + sign * shape->spread[k], EMG_MIN_VARIANCE);
    }
}

static void project(const emg_shape *shape, float shift, const float *residual,
                    const float *variance, emg_projection *projection) {
    emg_projection sums = {0};
    for (int k = shape->first, end = k + shape->count; k < end; k++) {
        float h = shifted(shape, k, shift), d = shape->slope[k] + 2.0f * shift * shape->curve[k];
        float r = residual[k], weight = (EMG_TAIL + 1.0f) / (EMG_TAIL * variance[k] + r * r);
        float weighted_h = weight * h, weighted_d = weight * d;
        sums.hh += weighted_h * h;
        sums.hd += weighted_h * d;
        sums.dd += weighted_d * d;
        sums.hr += weighted_h * r;
        sums.dr += weighted_d * r;
    }
    *projection = sums;
}

const emg_kernels emg_plain_kernels = {"plain",    correlate, dot,   bank,  subtract_rows,
                                       find_peaks, cost,      trial, place, project};
