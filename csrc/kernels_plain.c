/* The kernels in plain C: the reference for the vector ones, and what a microcontroller runs.
 *
 * The loops are blocked to fit a Cortex-M7's 32 float registers, and the prices in budget.h are
 * their instruction counts there. */

#if defined(__GNUC__) && !defined(__clang__) && defined(__arm__)
/* These two passes keep more values alive than there are registers for. */
#pragma GCC optimize("no-schedule-insns", "no-predictive-commoning")
/* Makes a maximum one instruction. */
#pragma GCC optimize("finite-math-only", "no-signed-zeros")
#endif

#include <string.h>

#include "fastmath.h"
#include "kernels.h"

#define UNROLLED _Pragma("GCC unroll 16")
#define BLOCK 8
#define TAP_BLOCK 4

#define FOR_EACH_SAMPLE(k, shape)                                                                  \
    for (int start = shape->first, end = start + shape->count; start < end; start += BLOCK)        \
    UNROLLED for (int j = 0, k = start; j < BLOCK; j++, k++)

static inline float muladd(float a, float b, float c) {
#ifdef __FP_FAST_FMAF
    return __builtin_fmaf(a, b, c);
#else
    return a * b + c;
#endif
}

static void correlate(const float *in, const float *taps, int tap_count, float *out, int count) {
    for (; count > 0; count -= BLOCK, in += BLOCK, out += BLOCK) {
        float sums[BLOCK] = {0};
        for (int k = 0; k < tap_count; k++) {
            UNROLLED
            for (int j = 0; j < BLOCK; j++)
                sums[j] = muladd(taps[k], in[j + k], sums[j]);
        }
        UNROLLED
        for (int j = 0; j < BLOCK; j++)
            out[j] = sums[j];
    }
}

static float dot(const float *a, const float *b, int count) {
    float sum = 0.0f;
    for (const float *end = a + count; a < end; a += BLOCK, b += BLOCK) {
        UNROLLED
        for (int j = 0; j < BLOCK; j++)
            sum = muladd(a[j], b[j], sum);
    }
    return sum;
}

/* Each sample is loaded once for two slots and `tap_count` taps. */
static inline void add_taps(const float *in, const float *taps, int tap_count, int stride,
                            float even[EMG_MAX_STEP], float odd[EMG_MAX_STEP]) {
    UNROLLED
    for (int at = 0; at < EMG_MAX_STEP + tap_count - 1; at++) {
        UNROLLED
        for (int k = 0; k < tap_count; k++)
            if (at >= k && at - k < EMG_MAX_STEP) {
                even[at - k] = muladd(taps[k * stride], in[at], even[at - k]);
                odd[at - k] = muladd(taps[k * stride + 1], in[at], odd[at - k]);
            }
    }
}

static void bank(const float *in, const float *taps, int tap_count, float *rows, int width,
                 int stride) {
    for (int u = 0; u < width; u += 2) {
        float even[EMG_MAX_STEP], odd[EMG_MAX_STEP];
        UNROLLED
        for (int i = 0; i < EMG_MAX_STEP; i++)
            even[i] = odd[i] = 0.0f;
        int k = 0;
        for (; k + TAP_BLOCK <= tap_count; k += TAP_BLOCK)
            add_taps(in + k, taps + k * stride + u, TAP_BLOCK, stride, even, odd);
        for (; k < tap_count; k++)
            add_taps(in + k, taps + k * stride + u, 1, stride, even, odd);
        float *row = rows + u;
        UNROLLED
        for (int i = 0; i < EMG_MAX_STEP; i++, row += stride)
            row[0] = even[i], row[1] = odd[i];
    }
}

static void subtract_rows(const float *from, const float *table, const float weights[4],
                          float *rows, int row_count, int width, int stride) {
    const float w0 = -weights[0], w1 = -weights[1], w2 = -weights[2], w3 = -weights[3];
    for (int u = 0; u < width && row_count > 0; u += 4) {
        /* The four table rows in use stay in registers, and take turns to be the oldest. */
        float held[4][4];
        const float *next = table + u, *source = from + u;
        float *target = rows + u;
        UNROLLED
        for (int k = 0; k < 3; k++, next += stride) {
            UNROLLED
            for (int j = 0; j < 4; j++)
                held[k][j] = next[j];
        }
        for (int left = row_count; left;) {
            UNROLLED
            for (int k = 0; k < 4; k++, next += stride, source += stride, target += stride) {
                UNROLLED
                for (int j = 0; j < 4; j++) {
                    held[(k + 3) % 4][j] = next[j];
                    float sum = muladd(w0, held[k][j], source[j]);
                    sum = muladd(w2, held[(k + 2) % 4][j], muladd(w1, held[(k + 1) % 4][j], sum));
                    target[j] = muladd(w3, held[(k + 3) % 4][j], sum);
                }
                if (!--left)
                    break;
            }
        }
    }
}

static inline int32_t bits_at(const float *value) {
    return (emg_float_bits){*value}.bits;
}

/* Against a positive number, floats compare as their bits do, which spares the float unit. Of two
 * rows in succession only the higher can be a peak, so rows are taken in pairs. */
static void find_peaks(const float *rows, const float *gates, uint32_t *masks, int mask_count,
                       int width, int stride) {
    uint32_t *const pairs_end = masks + (mask_count & ~1);
    memset(masks, 0, (size_t)mask_count * sizeof *masks);
    for (int u = 0; u < width; u++) {
        const int32_t gate = bits_at(gates + u);
        const float *row = rows + u;
        int32_t before = bits_at(row);
        for (uint32_t *mask = masks; mask != pairs_end; mask += 2) {
            const int32_t first = bits_at(row + stride), second = bits_at(row += 2 * stride);
            if (first >= second) {
                if (first > gate && first > before)
                    mask[0] |= 1u << u;
            } else if (second > gate && second >= bits_at(row + stride)) {
                mask[1] |= 1u << u;
            }
            before = second;
        }
        const int32_t last = bits_at(row + stride);
        if (mask_count & 1 && last > gate && last > before && last >= bits_at(row + 2 * stride))
            *pairs_end |= 1u << u;
    }
}

static inline float sample_cost(float residual, float variance) {
    float widened = muladd(residual * residual, 1.0f / EMG_TAIL, variance);
    float ratio = widened / variance, squared = ratio * ratio;
    emg_float_bits product = {widened * (squared * squared)};
    return (float)product.bits - (float)EMG_BITS_OF_ONE;
}

static float cost(const float *residual, const float *variance, float *costs, int count) {
    float total = 0.0f;
    for (; count > 0; count -= BLOCK, residual += BLOCK, variance += BLOCK, costs += BLOCK) {
        UNROLLED
        for (int j = 0; j < BLOCK; j++)
            total += costs[j] = sample_cost(residual[j], variance[j]);
    }
    return total * EMG_COST_PER_BIT;
}

static inline float shifted(const emg_shape *shape, int k, float shift) {
    return muladd(shift, muladd(shift, shape->curve[k], shape->slope[k]), shape->value[k]);
}

static float trial(const emg_shape *shape, float shift, float gain, const float *residual,
                   const float *variance, const float *costs, const float *weights) {
    float change = 0.0f;
    FOR_EACH_SAMPLE(k, shape) {
        float left = muladd(-gain, shifted(shape, k, shift), residual[k]);
        float excess = sample_cost(left, variance[k] + shape->spread[k]) - costs[k];
        change = muladd(weights[k], excess, change);
    }
    return change * EMG_COST_PER_BIT;
}

static void place(const emg_shape *shape, float shift, float gain, float sign, float *residual,
                  float *variance) {
    gain *= -sign;
    FOR_EACH_SAMPLE(k, shape) {
        residual[k] = muladd(gain, shifted(shape, k, shift), residual[k]);
        variance[k] = emg_maxf(muladd(sign, shape->spread[k], variance[k]), EMG_MIN_VARIANCE);
    }
}

static void project(const emg_shape *shape, float shift, const float *residual,
                    const float *variance, emg_projection *projection) {
    emg_projection sums = {0};
    FOR_EACH_SAMPLE(k, shape) {
        float h = shifted(shape, k, shift), r = residual[k];
        float d = muladd(2.0f * shift, shape->curve[k], shape->slope[k]);
        float weight = (EMG_TAIL + 1.0f) / muladd(EMG_TAIL, variance[k], r * r);
        float weighted_h = weight * h, weighted_d = weight * d;
        sums.hh = muladd(weighted_h, h, sums.hh);
        sums.hd = muladd(weighted_h, d, sums.hd);
        sums.dd = muladd(weighted_d, d, sums.dd);
        sums.hr = muladd(weighted_h, r, sums.hr);
        sums.dr = muladd(weighted_d, r, sums.dr);
    }
    *projection = sums;
}

const emg_kernels emg_plain_kernels = {"plain",    correlate, dot,   bank,  subtract_rows,
                                       find_peaks, cost,      trial, place, project};
