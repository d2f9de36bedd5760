/* Four floats at a time: SSE or Neon where the compiler has vectors, and plain C elsewhere. */
#ifndef EMG_LANES_H
#define EMG_LANES_H

#include <stdbool.h>

#include "compiler.h"

enum { EMG_LANES = 4 };

#ifdef EMG_HAS_BUILTINS
typedef float emg_lanes __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t emg_lane_mask __attribute__((vector_size(16)));
#define EMG_LANE(lanes, index) (lanes)[index]
#define EMG_LANES_OF(a, b, c, d) ((emg_lanes){a, b, c, d})
#define EMG_LANEWISE(a, sign, b) ((a)sign(b))
#else
typedef struct {
    float at[EMG_LANES];
} emg_lanes;
#define EMG_LANE(lanes, index) (lanes).at[index]
#define EMG_LANES_OF(a, b, c, d) ((emg_lanes){{a, b, c, d}})
#define EMG_LANEWISE(a, sign, b)                                                                   \
    EMG_LANES_OF(a.at[0] sign b.at[0], a.at[1] sign b.at[1], a.at[2] sign b.at[2],                 \
                 a.at[3] sign b.at[3])
#endif

static EMG_ALWAYS_INLINE emg_lanes emg_lanes_load(const float *from) {
    return *(const emg_lanes *)from;
}
static EMG_ALWAYS_INLINE void emg_lanes_store(float *to, emg_lanes value) {
    *(emg_lanes *)to = value;
}
static EMG_ALWAYS_INLINE emg_lanes emg_plus(emg_lanes a, emg_lanes b) {
    return EMG_LANEWISE(a, +, b);
}
static EMG_ALWAYS_INLINE emg_lanes emg_minus(emg_lanes a, emg_lanes b) {
    return EMG_LANEWISE(a, -, b);
}
static EMG_ALWAYS_INLINE emg_lanes emg_times(emg_lanes a, emg_lanes b) {
    return EMG_LANEWISE(a, *, b);
}
static EMG_ALWAYS_INLINE emg_lanes emg_scaled(emg_lanes a, float by) {
    return emg_times(a, EMG_LANES_OF(by, by, by, by));
}
static EMG_ALWAYS_INLINE emg_lanes emg_plus_scaled(emg_lanes a, emg_lanes b, float by) {
    return emg_plus(a, emg_scaled(b, by));
}
static EMG_ALWAYS_INLINE emg_lanes emg_minus_scaled(emg_lanes a, emg_lanes b, float by) {
    return emg_minus(a, emg_scaled(b, by));
}
static EMG_ALWAYS_INLINE emg_lanes emg_lanes_pick(emg_lanes a, int w, int x, int y, int z) {
    return EMG_LANES_OF(EMG_LANE(a, w), EMG_LANE(a, x), EMG_LANE(a, y), EMG_LANE(a, z));
}
static EMG_ALWAYS_INLINE float emg_lanes_sum(emg_lanes a) {
    return (EMG_LANE(a, 0) + EMG_LANE(a, 1)) + (EMG_LANE(a, 2) + EMG_LANE(a, 3));
}

static inline emg_lanes emg_lanes_max(emg_lanes a, emg_lanes b) {
#if defined(EMG_HAS_BUILTINS) && defined(__SSE__)
    return __builtin_ia32_maxps(a, b);
#elif defined(EMG_HAS_BUILTINS)
    emg_lane_mask greater = a > b;
    return (emg_lanes)((greater & (emg_lane_mask)a) | (~greater & (emg_lane_mask)b));
#else
    for (int i = 0; i < EMG_LANES; i++)
        a.at[i] = a.at[i] > b.at[i] ? a.at[i] : b.at[i];
    return a;
#endif
}

static inline emg_lanes emg_lanes_abs(emg_lanes a) {
#ifdef EMG_HAS_BUILTINS
    return (emg_lanes)((emg_lane_mask)a & INT32_MAX);
#else
    return emg_lanes_max(a, emg_scaled(a, -1.0f));
#endif
}

/* Whether a value is above `least` and the one before it, and not below the one after. */
static inline bool emg_is_peak(const float *at, float least) {
    return at[0] > least && at[0] > at[-1] && at[0] >= at[1];
}

static inline bool emg_lanes_have_peak(const float *at, float least) {
#ifdef EMG_HAS_BUILTINS
    const emg_lanes here = emg_lanes_load(at);
    const emg_lane_mask found =
        (here > least) & (here > emg_lanes_load(at - 1)) & (here >= emg_lanes_load(at + 1));
#ifdef __SSE__
    return __builtin_ia32_movmskps((emg_lanes)found);
#else
    return found[0] | found[1] | found[2] | found[3];
#endif
#else
    return emg_is_peak(at, least) || emg_is_peak(at + 1, least) || emg_is_peak(at + 2, least) ||
           emg_is_peak(at + 3, least);
#endif
}

static inline float emg_dot(const float *a, const float *b, int size) {
    emg_lanes lanes = {0};
    int i = 0;
    for (; i + EMG_LANES <= size; i += EMG_LANES)
        lanes = emg_plus(lanes, emg_times(emg_lanes_load(a + i), emg_lanes_load(b + i)));
    float sum = emg_lanes_sum(lanes);
    for (; i < size; i++)
        sum += a[i] * b[i];
    return sum;
}

#endif
