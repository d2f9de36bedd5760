/* Discrete Fourier transforms of any length, four signals at a time. */
#ifndef EMG_RESOLVE_FFT_H
#define EMG_RESOLVE_FFT_H

#include "../base/lanes.h"

#define EMG_TWO_PI 6.28318530718f

typedef struct {
    float re, im;
} emg_complex;

typedef struct {
    emg_lanes re, im;
} emg_complex_lanes;

/* Writes exp(2 pi i k / count) for each k below `count`, a multiple of 4. */
void emg_fft_roots(emg_complex *roots, int count);

/* The unscaled sum of data[t] exp(+2 pi i k t / length), where `length` divides `root_count`.
   Overwrites both buffers and returns the one that holds the result. */
emg_complex_lanes *emg_fft(emg_complex_lanes *data, emg_complex_lanes *spare, int length,
                           const emg_complex *roots, int root_count);

#endif
