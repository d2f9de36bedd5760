/* The plain kernels, and the vector ones if this processor has them, against their definitions in
 * double precision. Arrays are allocated at their exact size, so that ASan sees any overrun. */
#include <math.h>
#include <string.h>

#include "base/blocks.h"
#include "base/kernels.h"
#include "check.h"
#include "random.h"

static uint64_t seed = 1;
static void *allocations[16];
static int allocation_count;

static float *uniform(int count, float low, float high) {
    float *values = allocations[allocation_count++] = malloc((size_t)count * sizeof(float));
    for (int i = 0; i < count; i++)
        values[i] = random_between(&seed, low, high);
    return values;
}

static void free_all(void) {
    while (allocation_count)
        free(allocations[--allocation_count]);
}

static bool near(double value, double expected, double tolerance) {
    return fabs(value - expected) <= tolerance;
}

static double inner(const float *a, int a_stride, const float *b, int count) {
    double sum = 0.0;
    for (int k = 0; k < count; k++)
        sum += (double)a[k * a_stride] * b[k];
    return sum;
}

static void test_correlate_and_dot(const emg_kernels *kernels, int tap_count, int count) {
    const float *in = uniform(count + tap_count - 1, -1, 1), *taps = uniform(tap_count, -1, 1);
    const float *other = uniform(count, -1, 1);
    float *out = uniform(count, 99, 100);
    kernels->correlate(in, taps, tap_count, out, count);
    for (int i = 0; i < count; i++)
        CHECK(near(out[i], inner(taps, 1, in + i, tap_count), 1e-5));
    CHECK(near(kernels->dot(in, other, count), inner(in, 1, other, count), 1e-5));
    free_all();
}

static void test_bank(const emg_kernels *kernels, int tap_count, int width, int stride) {
    const float *in = uniform(tap_count + EMG_MAX_STEP - 1, -1, 1);
    const float *taps = uniform(tap_count * stride, -1, 1);
    float *rows = uniform(EMG_MAX_STEP * stride, 99, 100);
    kernels->bank(in, taps, tap_count, rows, width, stride);
    for (int i = 0; i < EMG_MAX_STEP; i++)
        for (int u = 0; u < width; u++)
            CHECK(near(rows[i * stride + u], inner(taps + u, stride, in + i, tap_count), 1e-5));
    free_all();
}

static void test_subtract_rows(const emg_kernels *kernels, int row_count, int width, int stride) {
    float *table = uniform((row_count + 3) * stride, -127, 127), *weights = uniform(4, -1, 1);
    int8_t *bytes = (int8_t *)uniform((row_count + 3) * stride / 4, 0, 1);
    float *from = uniform(row_count * stride, -1, 1), *rows = uniform(row_count * stride, 0, 1);
    for (int at = 0; at < (row_count + 3) * stride; at++)
        table[at] = bytes[at] = (int8_t)table[at];
    memcpy(rows, from, (size_t)(row_count * stride) * sizeof(float));
    kernels->subtract_rows(bytes, weights, rows, row_count, width, stride);
    for (int at = 0; at < row_count * stride; at++)
        if (at % stride < width)
            CHECK(near(rows[at], from[at] - inner(table + at, stride, weights, 4), 1e-3));
    free_all();
}

/* Whole numbers make plateaus and values equal to the gate common. Unused slots hold zeros. */
static int test_find_peaks(const emg_kernels *kernels, int mask_count, int width, int stride) {
    float *rows = uniform((mask_count + 2) * stride, -4, 5), *gates = uniform(stride, 1, 3);
    emg_set *masks = (emg_set *)uniform(2 * mask_count, 99, 100);
    int peaks = 0;
    for (int at = 0; at < (mask_count + 2) * stride; at++)
        rows[at] = at % stride < width ? truncf(rows[at]) : 0.0f;
    for (int u = 0; u < stride; u++)
        gates[u] = u < width ? truncf(gates[u]) : 0.0f;
    const int passed = kernels->find_peaks(rows, gates, masks, mask_count, width, stride);
    emg_set above = 0;
    for (int i = 0; i < mask_count; i++)
        for (int u = 0; u < EMG_MAX_SLOTS; u++) {
            const float *at = rows + (i + 1) * stride + u % stride;
            bool peak = u < width && *at > gates[u] && *at > at[-stride] && *at >= at[stride];
            CHECK((masks[i] >> u & 1) == peak);
            peaks += peak;
            above |= (emg_set)(u < width && *at > gates[u]) << u;
        }
    CHECK(passed == emg_count(above));
    free_all();
    return peaks;
}

/* In nats, with the logarithm that a float's bits give: straight between powers of two. */
static double cost_of(double residual, double variance) {
    int exponent;
    double widening = 1.0 + residual * residual / (EMG_TAIL * variance);
    double mantissa = frexp(variance * pow(widening, 5), &exponent);
    return 0.5 * log(2.0) * (exponent + 2.0 * mantissa - 2.0);
}

static void test_cost(const emg_kernels *kernels, int count, float size, float least_variance) {
    const float *variance = uniform(count, least_variance, 10 * least_variance);
    float *residual = uniform(count, -size, size), *costs = uniform(count, 99, 100);
    double total = 0.0;
    const float returned = kernels->cost(residual, variance, costs, count);
    for (int i = 0; i < count; i++) {
        CHECK(near(costs[i] * EMG_COST_PER_BIT, cost_of(residual[i], variance[i]), 2e-5));
        total += cost_of(residual[i], variance[i]);
    }
    CHECK(near(returned, total, 2e-5 * count));
    CHECK(kernels->cost(residual, variance, residual, count) == returned);
    free_all();
}

static void test_shape_kernels(const emg_kernels *kernels, int first, int count) {
    const int end = first + count;
    const float shift = random_between(&seed, -0.5f, 0.5f), gain = random_between(&seed, 0.5f, 2);
    const float *residual = uniform(end, -5, 5), *variance = uniform(end, 0.5f, 3);
    const float *weights = uniform(end, 0, 1), *costs = uniform(end, 0, 1e7f);
    emg_shape shape = {.first = first, .count = count};
    memcpy(shape.value, uniform(EMG_MAX_TEMPLATE_LENGTH, -5, 5), sizeof shape.value);
    memcpy(shape.slope, uniform(EMG_MAX_TEMPLATE_LENGTH, -2, 2), sizeof shape.slope);
    memcpy(shape.curve, uniform(EMG_MAX_TEMPLATE_LENGTH, -1, 1), sizeof shape.curve);
    memcpy(shape.spread, uniform(EMG_MAX_TEMPLATE_LENGTH, 0, 1), sizeof shape.spread);
    double h[EMG_MAX_TEMPLATE_LENGTH] = {0}, change = 0, hh = 0, hd = 0, dd = 0, hr = 0, dr = 0;
    for (int k = first; k < end; k++) {
        const double d = shape.slope[k] + 2.0 * shift * shape.curve[k], r = residual[k];
        const double weight = (EMG_TAIL + 1.0) / (EMG_TAIL * variance[k] + r * r);
        h[k] = shape.value[k] + shift * (shape.slope[k] + (double)shift * shape.curve[k]);
        change += weights[k] * (cost_of(r - gain * h[k], variance[k] + shape.spread[k]) -
                                costs[k] * EMG_COST_PER_BIT);
        hh += weight * h[k] * h[k], hd += weight * h[k] * d, dd += weight * d * d;
        hr += weight * h[k] * r, dr += weight * d * r;
    }
    CHECK(near(kernels->trial(&shape, shift, gain, residual, variance, costs, weights), change,
               1e-3));
    emg_projection p;
    kernels->project(&shape, shift, residual, variance, &p);
    CHECK(near(p.hh, hh, 1e-3) && near(p.hd, hd, 1e-3) && near(p.dd, dd, 1e-3));
    CHECK(near(p.hr, hr, 1e-3) && near(p.dr, dr, 1e-3));
    for (int sign = -1; sign <= 1; sign += 2) {
        float *left = memcpy(uniform(end, 0, 1), residual, (size_t)end * sizeof(float));
        float *widened = memcpy(uniform(end, 0, 1), variance, (size_t)end * sizeof(float));
        kernels->place(&shape, shift, gain, (float)sign, left, widened);
        for (int k = 0; k < end; k++) {
            const double spread = k < first ? 0.0 : sign * shape.spread[k];
            CHECK(near(left[k], residual[k] - sign * gain * h[k], 1e-5));
            CHECK(near(widened[k], fmax(variance[k] + spread, EMG_MIN_VARIANCE), 1e-6));
        }
    }
    free_all();
}

static void test_copy(int count, int distance) {
    float *values = uniform(count + distance + 1, -1, 1);
    const float *old = memcpy(uniform(count + distance + 1, 0, 1), values,
                              (size_t)(count + distance + 1) * sizeof(float));
    emg_copy(values, values + distance, count);
    for (int i = 0; i <= count; i++)
        CHECK(values[i] == old[i < count ? i + distance : i]);
    free_all();
}

static void test_all(const emg_kernels *kernels) {
    int peaks = 0;
    for (int width = 0; width <= EMG_MAX_SLOTS; width += width < 32 ? 1 : 8)
        for (int stride = width ? (width + 7) / 8 * 8 : 8; stride <= EMG_MAX_SLOTS; stride += 16) {
            for (int tap_count = 36; tap_count <= 48; tap_count += 4)
                test_bank(kernels, tap_count, width, stride);
            for (int row_count = 1; row_count <= 13; row_count++) {
                test_subtract_rows(kernels, row_count, width, stride);
                peaks += test_find_peaks(kernels, row_count, width, stride);
            }
        }
    CHECK(peaks > 1000);
    for (int count = 8; count <= EMG_MAX_TEMPLATE_LENGTH; count += 8) {
        for (int tap_count = 1; tap_count <= EMG_MAX_WHITENING_TAPS; tap_count++)
            test_correlate_and_dot(kernels, tap_count, count);
        test_cost(kernels, count, 3.0f, EMG_MIN_VARIANCE);
        test_cost(kernels, count, 400.0f, 1.0f);
        test_cost(kernels, count, 400.0f, 1e8f);
        for (int first = 0; first + count <= EMG_MAX_TEMPLATE_LENGTH; first += 3)
            test_shape_kernels(kernels, first, count);
    }
    printf("  %s kernels\n", kernels->name);
}

/* An argument names the kernels that this processor should be given. */
int main(int argc, char **argv) {
    const emg_kernels *chosen = emg_kernels_for(emg_vector_kernels_usable());
    CHECK(argc < 2 || !strcmp(chosen->name, argv[1]));
    for (int count = 0; count <= 12 * EMG_BLOCK; count += EMG_BLOCK)
        for (int distance = 1; distance <= 100; distance += 9)
            test_copy(count, distance);
    test_all(emg_plain_kernels());
    if (chosen != emg_plain_kernels())
        test_all(chosen);
    return 0;
}
