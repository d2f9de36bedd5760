/* The kernels in plain C: the reference for the vector ones, and what a microcontroller runs.
 *
 * The loops are blocked to fit a Cortex-M7's 32 float registers, and the prices in prices.h are
 * their instruction counts there. */
#include <string.h>

#include "blocks.h"
#include "kernels.h"
#include "maths.h"

#if defined(EMG_HAS_BUILTINS) && !defined(__clang__) && defined(__arm__)
#define TUNED_FOR_ARM 1
#pragma GCC push_options
/* Firmware is built for size, but these loops must be fast. */
#pragma GCC optimize("O2")
/* These two passes keep more values alive than there are registers for. */
#pragma GCC optimize("no-schedule-insns", "no-predictive-commoning")
/* Makes a maximum one instruction. */
#pragma GCC optimize("finite-math-only", "no-signed-zeros")
#endif

#define EACH(j) EMG_UNROLLED for (int j = 0; j < EMG_BLOCK; j++)
#define FOUR(j) EMG_UNROLLED for (int j = 0; j < 4; j++)
#define TAP_BLOCK 4

typedef float octet[EMG_BLOCK];

static inline float muladd(float a, float b, float c) {
#ifdef __FP_FAST_FMAF
    return emg_fmaf(a, b, c);
#else
    return a * b + c;
#endif
}

/* emg_maxf again, since that was compiled without the options above. */
static inline float larger(float a, float b) {
    return a > b ? a : b;
}

#ifdef EMG_HAS_BLOCK_MOVES
void emg_copy(void *to, const void *from, int floats) {
    octet moved;
    for (; floats >= 4 * EMG_BLOCK; floats -= 4 * EMG_BLOCK) {
        EMG_UNROLLED
        for (int i = 0; i < 4; i++) {
            EMG_LOAD(A, moved, from);
            EMG_STORE(A, moved, to);
        }
    }
    for (; floats > 0; floats -= EMG_BLOCK) {
        EMG_LOAD(A, moved, from);
        EMG_STORE(A, moved, to);
    }
}
#endif

static void plain_correlate(const float *in, const float *taps, int tap_count, float *out,
                            int count) {
    for (; count > 0; count -= EMG_BLOCK, in += EMG_BLOCK) {
        octet sums = {0}, samples;
        for (int k = 0; k < tap_count; k++) {
            const float *next = in + k;
            EMG_LOAD(A, samples, next);
            EACH(j) sums[j] = muladd(taps[k], samples[j], sums[j]);
        }
        EMG_STORE(B, sums, out);
    }
}

static float plain_dot(const float *a, const float *b, int count) {
    float sum = 0.0f;
    for (const float *end = a + count; a < end;) {
        octet left, right;
        EMG_LOAD(A, left, a);
        EMG_LOAD(B, right, b);
        EACH(j) sum = muladd(left[j], right[j], sum);
    }
    return sum;
}

/* Each sample is loaded once for two slots and `tap_count` taps. */
static inline void add_taps(const float *in, const float *taps, int tap_count, int stride,
                            float even[EMG_MAX_STEP], float odd[EMG_MAX_STEP]) {
    EMG_UNROLLED
    for (int at = 0; at < EMG_MAX_STEP + tap_count - 1; at++) {
        EMG_UNROLLED
        for (int k = 0; k < tap_count; k++)
            if (at >= k && at - k < EMG_MAX_STEP) {
                even[at - k] = muladd(taps[k * stride], in[at], even[at - k]);
                odd[at - k] = muladd(taps[k * stride + 1], in[at], odd[at - k]);
            }
    }
}

static void plain_bank(const float *in, const float *taps, int tap_count, float *rows, int width,
                       int stride) {
    for (int u = 0; u < width; u += 2) {
        float even[EMG_MAX_STEP], odd[EMG_MAX_STEP];
        EMG_UNROLLED
        for (int i = 0; i < EMG_MAX_STEP; i++)
            even[i] = odd[i] = 0.0f;
        int k = 0;
        for (; k + TAP_BLOCK <= tap_count; k += TAP_BLOCK)
            add_taps(in + k, taps + k * stride + u, TAP_BLOCK, stride, even, odd);
        for (; k < tap_count; k++)
            add_taps(in + k, taps + k * stride + u, 1, stride, even, odd);
        float *row = rows + u;
        EMG_UNROLLED
        for (int i = 0; i < EMG_MAX_STEP; i++, row += stride)
            row[0] = even[i], row[1] = odd[i];
    }
}

/* Down four slots at a time, so that each byte is converted once. */
static void plain_subtract_rows(const int8_t *table, const float weights[4], float *rows,
                                int row_count, int width, int stride) {
    const float minus[4] = {-weights[0], -weights[1], -weights[2], -weights[3]};
    for (int u = 0; u < width; u += 4) {
        const int8_t *next = table + u;
        float lags[4][4], *row = rows + u;
        EMG_UNROLLED
        for (int k = 0; k < 3; k++, next += stride)
            FOUR(j) lags[k][j] = next[j];
        /* Four rows in a turn, so that the lags rotate without being moved. */
        for (int left = row_count; left > 0;)
            FOUR(turn) {
                FOUR(j) {
                    float sum = row[j];
                    lags[(turn + 3) % 4][j] = next[j];
                    FOUR(k) sum = muladd(minus[k], lags[(turn + k) % 4][j], sum);
                    row[j] = sum;
                }
                next += stride, row += stride;
                if (!--left)
                    break;
            }
    }
}

static inline int32_t bits_at(const float *value) {
    return (emg_float_bits){*value}.bits;
}

/* Against a positive number, floats compare as their bits do, which spares the float unit. Of two
 * rows in succession only the higher can be a peak, so rows are taken in pairs. */
EMG_NEVER_INLINE static void scan_slot(const float *row, int stride, int32_t gate, emg_set bit,
                                       emg_set *masks, int mask_count) {
    emg_set *const pairs_end = masks + (mask_count & ~1);
    int32_t before = bits_at(row);
    for (; masks != pairs_end; masks += 2) {
        const int32_t first = bits_at(row += stride), second = bits_at(row += stride);
        if (first >= second) {
            if (first > gate && first > before)
                masks[0] |= bit;
        } else if (second > gate && second >= bits_at(row + stride)) {
            masks[1] |= bit;
        }
        before = second;
    }
    const int32_t last = bits_at(row + stride);
    if (mask_count & 1 && last > gate && last > before && last >= bits_at(row + 2 * stride))
        *masks |= bit;
}

/* Few slots pass their gates at all, and each one's highest value tells which. */
static int plain_find_peaks(const float *rows, const float *gates, emg_set *masks, int mask_count,
                            int width, int stride) {
    float highest[EMG_MAX_SLOTS], *top = highest;
    int passed = 0;
    for (int u = 0; u < width; u += EMG_BLOCK) {
        const float *next = rows + stride + u;
        octet tops, row;
        EMG_LOAD(B, tops, next);
        for (int i = 1; i < mask_count; i++) {
            next += stride - EMG_BLOCK;
            EMG_LOAD(A, row, next);
            EACH(j) tops[j] = larger(tops[j], row[j]);
        }
        EMG_STORE(B, tops, top);
    }
    memset(masks, 0, (size_t)mask_count * sizeof *masks);
    for (int u = 0; u < width; u++)
        if (bits_at(highest + u) > bits_at(gates + u)) {
            scan_slot(rows + u, stride, bits_at(gates + u), emg_only(u), masks, mask_count);
            passed++;
        }
    return passed;
}

static inline float sample_cost(float residual, float variance) {
    float widened = muladd(residual * residual, 1.0f / EMG_TAIL, variance);
    float ratio = widened / variance, squared = ratio * ratio;
    emg_float_bits product = {widened * (squared * squared)};
    return (float)product.bits - (float)EMG_BITS_OF_ONE;
}

static float plain_cost(const float *residual, const float *variance, float *costs, int count) {
    float total = 0.0f;
    for (const float *end = residual + count; residual < end;) {
        octet values, variances;
        EMG_LOAD(A, values, residual);
        EMG_LOAD(B, variances, variance);
        EACH(j) total += values[j] = sample_cost(values[j], variances[j]);
        EMG_STORE(A, values, costs);
    }
    return total * EMG_COST_PER_BIT;
}

/* The next block of each of a shape's arrays. */
typedef struct {
    const float *value, *slope, *curve, *spread;
} shape_cursor;

static inline shape_cursor start_of(const emg_shape *shape) {
    const int k = shape->first;
    return (shape_cursor){shape->value + k, shape->slope + k, shape->curve + k, shape->spread + k};
}

/* Leaves the next block of the residual, plus `gain` times the shifted template, in bank B. */
static EMG_ALWAYS_INLINE void add_shifted(shape_cursor *next, float shift, float gain,
                                          const float **residual, octet sums) {
    octet curve, slope, value;
    EMG_LOAD(A, curve, next->curve);
    EMG_LOAD(B, slope, next->slope);
    EACH(j) slope[j] = muladd(shift, curve[j], slope[j]);
    EMG_LOAD(A, value, next->value);
    EACH(j) value[j] = muladd(shift, slope[j], value[j]);
    EMG_LOAD(B, sums, *residual);
    EACH(j) sums[j] = muladd(gain, value[j], sums[j]);
}

static float plain_trial(const emg_shape *shape, float shift, float gain, const float *residual,
                         const float *variance, const float *costs, const float *weights) {
    const int first = shape->first;
    shape_cursor next = start_of(shape);
    float change = 0.0f;
    residual += first, variance += first, costs += first, weights += first;
    for (const float *end = residual + shape->count; residual < end;) {
        octet left, widened, other;
        add_shifted(&next, shift, -gain, &residual, left);
        EMG_LOAD(A, widened, variance);
        EMG_LOAD(C, other, next.spread);
        EACH(j) left[j] = sample_cost(left[j], widened[j] + other[j]);
        EMG_LOAD(A, other, costs);
        EACH(j) left[j] -= other[j];
        EMG_LOAD(A, other, weights);
        EACH(j) change = muladd(other[j], left[j], change);
    }
    return change * EMG_COST_PER_BIT;
}

static void plain_place(const emg_shape *shape, float shift, float gain, float sign,
                        float *residual, float *variance) {
    shape_cursor next = start_of(shape);
    const float *old_residual = residual += shape->first, *old_variance = variance += shape->first;
    for (const float *end = residual + shape->count; residual < end;) {
        octet values, spread;
        add_shifted(&next, shift, -sign * gain, &old_residual, values);
        EMG_STORE(B, values, residual);
        EMG_LOAD(A, spread, next.spread);
        EMG_LOAD(B, values, old_variance);
        EACH(j) values[j] = larger(muladd(sign, spread[j], values[j]), EMG_MIN_VARIANCE);
        EMG_STORE(B, values, variance);
    }
}

static void plain_project(const emg_shape *shape, float shift, const float *residual,
                          const float *variance, emg_projection *projection) {
    emg_projection sums = {0};
    for (int k = shape->first, end = k + shape->count; k < end; k++) {
        const float r = residual[k], slope = muladd(shift, shape->curve[k], shape->slope[k]);
        const float h = muladd(shift, slope, shape->value[k]);
        const float d = muladd(shift, shape->curve[k], slope);
        const float weight = (EMG_TAIL + 1.0f) / muladd(EMG_TAIL, variance[k], r * r);
        const float weighted_h = weight * h, weighted_d = weight * d;
        sums.hh = muladd(weighted_h, h, sums.hh);
        sums.hd = muladd(weighted_h, d, sums.hd);
        sums.dd = muladd(weighted_d, d, sums.dd);
        sums.hr = muladd(weighted_h, r, sums.hr);
        sums.dr = muladd(weighted_d, r, sums.dr);
    }
    *projection = sums;
}

const emg_kernels *emg_plain_kernels(void) {
    static const emg_kernels kernels = {
        "plain",          plain_correlate, plain_dot,   plain_bank,  plain_subtract_rows,
        plain_find_peaks, plain_cost,      plain_trial, plain_place, plain_project};
    return &kernels;
}

#ifdef TUNED_FOR_ARM
#pragma GCC pop_options
#endif
