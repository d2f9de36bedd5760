/* Stockham's self-sorting transform. A pass merges `radix` transforms of length `done`;
   `stride` transforms of the merged length remain, interleaved. */
#include "fft.h"

#include <math.h>

void emg_fft_roots(emg_complex *roots, int count) {
    int quarter = count / 4;
    for (int k = 0; k < quarter; k++) {
        float angle = EMG_TWO_PI * (float)k / (float)count;
        float re = cosf(angle), im = sinf(angle);
        roots[k] = (emg_complex){re, im};
        roots[k + quarter] = (emg_complex){-im, re};
        roots[k + 2 * quarter] = (emg_complex){-re, -im};
        roots[k + 3 * quarter] = (emg_complex){im, -re};
    }
}

static inline emg_complex_lanes rotate(emg_complex_lanes a, emg_complex by) {
    return (emg_complex_lanes){emg_minus_scaled(emg_scaled(a.re, by.re), a.im, by.im),
                               emg_plus_scaled(emg_scaled(a.re, by.im), a.im, by.re)};
}

static inline emg_complex_lanes add(emg_complex_lanes a, emg_complex_lanes b) {
    return (emg_complex_lanes){emg_plus(a.re, b.re), emg_plus(a.im, b.im)};
}

static inline emg_complex_lanes subtract(emg_complex_lanes a, emg_complex_lanes b) {
    return (emg_complex_lanes){emg_minus(a.re, b.re), emg_minus(a.im, b.im)};
}

static void merge_two(const emg_complex_lanes *in, emg_complex_lanes *out, int done, int stride,
                      const emg_complex *roots, int root_step) {
    for (int k = 0; k < done; k++) {
        emg_complex root = roots[k * root_step];
        for (int i = 0; i < stride; i++) {
            emg_complex_lanes a = in[2 * k * stride + i];
            emg_complex_lanes b = rotate(in[(2 * k + 1) * stride + i], root);
            out[k * stride + i] = add(a, b);
            out[(k + done) * stride + i] = subtract(a, b);
        }
    }
}

static void merge_four(const emg_complex_lanes *in, emg_complex_lanes *out, int done, int stride,
                       const emg_complex *roots, int root_step) {
    int quarter = done * stride;
    for (int k = 0; k < done; k++) {
        emg_complex once = roots[k * root_step], twice = roots[2 * k * root_step],
                    thrice = roots[3 * k * root_step];
        const emg_complex_lanes *from = in + 4 * k * stride;
        emg_complex_lanes *to = out + k * stride;
        for (int i = 0; i < stride; i++) {
            emg_complex_lanes a = from[i], b = rotate(from[stride + i], once),
                              c = rotate(from[2 * stride + i], twice),
                              d = rotate(from[3 * stride + i], thrice);
            emg_complex_lanes even = add(a, c), odd = add(b, d), even_gap = subtract(a, c);
            emg_complex_lanes odd_gap = {emg_minus(d.im, b.im), emg_minus(b.re, d.re)};
            to[i] = add(even, odd);
            to[quarter + i] = add(even_gap, odd_gap);
            to[2 * quarter + i] = subtract(even, odd);
            to[3 * quarter + i] = subtract(even_gap, odd_gap);
        }
    }
}

/* Outputs q and radix - q use conjugate roots, so they share their products. */
static void merge_odd(emg_complex_lanes *in, emg_complex_lanes *out, int radix, int done,
                      int stride, const emg_complex *roots, int root_step) {
    int half = radix / 2, part = done * stride, turn = done * root_step;
    for (int k = 0; k < done; k++) {
        for (int i = 0; i < stride; i++) {
            emg_complex_lanes *from = in + radix * k * stride + i, *to = out + k * stride + i;
            emg_complex_lanes total = from[0];
            for (int j = 1; j <= half; j++) {
                int mirror = radix - j;
                emg_complex_lanes a = rotate(from[j * stride], roots[j * k * root_step]);
                emg_complex_lanes b = rotate(from[mirror * stride], roots[mirror * k * root_step]);
                from[j * stride] = add(a, b);
                from[mirror * stride] = subtract(a, b);
                total = add(total, add(a, b));
            }
            to[0] = total;
            for (int q = 1; q <= half; q++) {
                emg_complex_lanes even = from[0], odd = {0};
                for (int j = 1, power = q; j <= half; j++) {
                    emg_complex root = roots[power * turn];
                    even.re = emg_plus_scaled(even.re, from[j * stride].re, root.re);
                    even.im = emg_plus_scaled(even.im, from[j * stride].im, root.re);
                    odd.re = emg_minus_scaled(odd.re, from[(radix - j) * stride].im, root.im);
                    odd.im = emg_plus_scaled(odd.im, from[(radix - j) * stride].re, root.im);
                    power += power + q < radix ? q : q - radix;
                }
                to[q * part] = add(even, odd);
                to[(radix - q) * part] = subtract(even, odd);
            }
        }
    }
}

static int next_radix(int remaining) {
    if (remaining % 2 == 0)
        return remaining % 4 == 0 ? 4 : 2;
    for (int radix = 3; radix * radix <= remaining; radix += 2)
        if (remaining % radix == 0)
            return radix;
    return remaining;
}

emg_complex_lanes *emg_fft(emg_complex_lanes *data, emg_complex_lanes *spare, int length,
                           const emg_complex *roots, int root_count) {
    for (int done = 1; done < length;) {
        int radix = next_radix(length / done);
        int stride = length / (done * radix), root_step = root_count / (done * radix);
        if (radix == 4)
            merge_four(data, spare, done, stride, roots, root_step);
        else if (radix == 2)
            merge_two(data, spare, done, stride, roots, root_step);
        else
            merge_odd(data, spare, radix, done, stride, roots, root_step);
        emg_complex_lanes *merged = spare;
        spare = data;
        data = merged;
        done *= radix;
    }
    return data;
}
