/* NEON. On 32-bit Linux only the kernels use it, and only if the processor has it. */
#include <string.h>

#include "kernels.h"
#include "maths.h"

#ifdef EMG_HAS_NEON
#ifdef EMG_NEON_IS_OPTIONAL
#include <sys/auxv.h>

/* A program may not ask the processor. This reads what Linux left in memory when the process
 * started, so it is no system call. */
bool emg_vector_kernels_usable(void) {
    return getauxval(AT_HWCAP) & HWCAP_ARM_NEON;
}

#pragma GCC push_options
#pragma GCC target("arch=armv7-a+simd")
#else
bool emg_vector_kernels_usable(void) {
    return true;
}
#endif

#include <arm_neon.h>

#define KERNEL_NAME "neon"
#define KERNEL static
#define LANES 4
typedef float32x4_t vec;

#define vload vld1q_f32
#define vstore vst1q_f32
#define vsplat vdupq_n_f32
#define vadd vaddq_f32
#define vsub vsubq_f32
#define vmul vmulq_f32
#define vmax vmaxq_f32

#ifdef __aarch64__
#define vdiv vdivq_f32
#define vmuladd(a, b, c) vfmaq_f32(c, a, b)
#else
#define vmuladd(a, b, c) vmlaq_f32(c, a, b)

/* 32-bit NEON cannot divide: two Newton steps refine its estimate of the reciprocal. */
KERNEL inline vec vdiv(vec a, vec b) {
    vec inverse = vrecpeq_f32(b);
    inverse = vmul(inverse, vrecpsq_f32(b, inverse));
    return vmul(a, vmul(inverse, vrecpsq_f32(b, inverse)));
}
#endif

KERNEL inline vec vload_bytes(const int8_t *bytes) {
    int32_t four;
    memcpy(&four, bytes, sizeof four);
    return vcvtq_f32_s32(vmovl_s16(vget_low_s16(vmovl_s8(vreinterpret_s8_s32(vdup_n_s32(four))))));
}

KERNEL inline float vsum(vec x) {
    float32x2_t half = vadd_f32(vget_low_f32(x), vget_high_f32(x));
    return vget_lane_f32(vpadd_f32(half, half), 0);
}

KERNEL inline vec vbits_over_one(vec x) {
    return vcvtq_f32_s32(vsubq_s32(vreinterpretq_s32_f32(x), vdupq_n_s32(EMG_BITS_OF_ONE)));
}

KERNEL inline uint32_t vpeak_bits(vec x, vec above, vec at_least) {
    const uint32x4_t lane_bits = {1, 2, 4, 8};
    uint32x4_t bits = vandq_u32(vandq_u32(vcgtq_f32(x, above), vcgeq_f32(x, at_least)), lane_bits);
    uint32x2_t half = vadd_u32(vget_low_u32(bits), vget_high_u32(bits));
    return vget_lane_u32(vpadd_u32(half, half), 0);
}

#include "kernels_vector.h"

#ifdef EMG_NEON_IS_OPTIONAL
#pragma GCC pop_options
#endif
#endif
