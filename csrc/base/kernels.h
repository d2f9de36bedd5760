/* The hot loops, once in plain C and once for each vector instruction set.
 *
 * Lengths called `count` are multiples of 8. A row holds one value per unit slot, rows are `stride`
 * apart, and a vector kernel may work on `width` rounded up to 8. */
#ifndef EMG_KERNELS_H
#define EMG_KERNELS_H

#include "../pydecoder.h"
#include "sets.h"

/* Rows that one call of `bank` makes: the longest step. */
#define EMG_MAX_STEP 10
#define EMG_MIN_VARIANCE 0.01f

/* The cost of residual r under variance v is log(v (1 + r^2 / (EMG_TAIL v))^5) / 2: a Student law
 * with four degrees of freedom. A float's bits, read as an integer, serve as its logarithm. */
#define EMG_TAIL 4.0f
#define EMG_COST_PER_BIT (0.34657359f / (1 << 23))
#define EMG_BITS_OF_ONE 0x3F800000

/* A template that can be moved by up to half a sample: value + shift (slope + shift curve).
 * `spread` is the variance that its discharges add. It is zero outside [first, first + count). */
typedef struct {
    float value[EMG_MAX_TEMPLATE_LENGTH];
    float slope[EMG_MAX_TEMPLATE_LENGTH];
    float curve[EMG_MAX_TEMPLATE_LENGTH];
    float spread[EMG_MAX_TEMPLATE_LENGTH];
    int32_t first, count;
    float share;        /* of its unit's energy, which is spread over channels */
    int32_t padding[5]; /* keeps the arrays of consecutive shapes aligned */
} emg_shape;

/* Weighted inner products of a placed template h, its derivative d by shift, and a residual r. */
typedef struct {
    float hh, hd, dd, hr, dr;
} emg_projection;

typedef struct {
    const char *name;
    /* out[i] = sum of taps[k] in[i + k] */
    void (*correlate)(const float *in, const float *taps, int tap_count, float *out, int count);
    float (*dot)(const float *a, const float *b, int count);
    /* The same as correlate with a row of taps per k, making EMG_MAX_STEP rows. `tap_count` is a
     * multiple of 4. */
    void (*bank)(const float *in, const float *taps, int tap_count, float *rows, int width,
                 int stride);
    /* rows[i] -= sum of weights[k] table[i + k], for k under 4 */
    void (*subtract_rows)(const int8_t *table, const float weights[4], float *rows, int row_count,
                          int width, int stride);
    /* Bit u of masks[i] says that rows[i + 1] peaks in time at slot u, above gates[u]. Returns
     * how many slots pass their gates in those rows. */
    int (*find_peaks)(const float *rows, const float *gates, emg_set *masks, int mask_count,
                      int width, int stride);
    /* Fills `cost`, in bits of a float, and returns the total in nats. */
    float (*cost)(const float *residual, const float *variance, float *cost, int count);
    /* In the last three, signal arrays start at the template's sample 0.
     * `trial` gives the weighted change in cost if the template were subtracted. */
    float (*trial)(const emg_shape *shape, float shift, float gain, const float *residual,
                   const float *variance, const float *cost, const float *weights);
    /* Subtracts the template and adds its spread; `sign` -1 undoes that. */
    void (*place)(const emg_shape *shape, float shift, float gain, float sign, float *residual,
                  float *variance);
    void (*project)(const emg_shape *shape, float shift, const float *residual,
                    const float *variance, emg_projection *projection);
} emg_kernels;

EMG_PRIVATE const emg_kernels *emg_plain_kernels(void);

#ifndef EMG_HAS_BUILTINS
/* The vector kernels are written for GCC and Clang. */
#elif defined(_WIN32) && !defined(__clang__)
/* GCC does not align the stack for AVX there. */
#elif defined(__x86_64__)
#define EMG_HAS_AVX2 1
#elif defined(__ARM_NEON)
#define EMG_HAS_NEON 1
#elif defined(__arm__) && defined(__linux__) && defined(__ARM_PCS_VFP) && !defined(__clang__)
/* 32-bit Linux is built for processors without NEON, though most have it. */
#define EMG_HAS_NEON 1
#define EMG_NEON_IS_OPTIONAL 1
#endif

#if defined(EMG_HAS_AVX2) || defined(EMG_HAS_NEON)
EMG_PRIVATE const emg_kernels *emg_vector_kernels(void);
EMG_PRIVATE bool emg_vector_kernels_usable(void);
#else
#define emg_vector_kernels emg_plain_kernels
static inline bool emg_vector_kernels_usable(void) {
    return false;
}
#endif

static inline const emg_kernels *emg_kernels_for(bool vector) {
    return vector ? emg_vector_kernels() : emg_plain_kernels();
}

#endif
