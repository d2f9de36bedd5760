/* Four floats at a time: SSE or Neon where there is one, and scalar code elsewhere. */
#ifndef EMG_RESOLVE_LANES_H
#define EMG_RESOLVE_LANES_H

#include <stdint.h>

enum { EMG_LANES = 4 };

typedef float emg_lanes __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t emg_lane_mask __attribute__((vector_size(16)));

static inline emg_lanes emg_lanes_load(const float *from) {
    return *(const emg_lanes *)from;
}
static inline void emg_lanes_store(float *to, emg_lanes value) {
    *(emg_lanes *)to = value;
}
static inline float emg_lanes_sum(emg_lanes a) {
    return (a[0] + a[1]) + (a[2] + a[3]);
}

static inline emg_lanes emg_lanes_abs(emg_lanes a) {
    return (emg_lanes)((emg_lane_mask)a & INT32_MAX);
}

static inline emg_lanes emg_lanes_max(emg_lanes a, emg_lanes b) {
#ifdef __SSE__
    return __builtin_ia32_maxps(a, b);
#else
    emg_lane_mask greater = a > b;
    return (emg_lanes)((greater & (emg_lane_mask)a) | (~greater & (emg_lane_mask)b));
#endif
}

static inline int emg_lanes_any(emg_lane_mask mask) {
#ifdef __SSE__
    return __builtin_ia32_movmskps((emg_lanes)mask);
#else
    return mask[0] | mask[1] | mask[2] | mask[3];
#endif
}

static inline float emg_dot(const float *a, const float *b, int size) {
    emg_lanes lanes = {0};
    int i = 0;
    for (; i + EMG_LANES <= size; i += EMG_LANES)
        lanes += emg_lanes_load(a + i) * emg_lanes_load(b + i);
    float sum = emg_lanes_sum(lanes);
    for (; i < size; i++)
        sum += a[i] * b[i];
    return sum;
}

#endif
