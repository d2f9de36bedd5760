/* AVX2 with FMA. Only these functions use it, and only after the processor is asked. */
#include <string.h>

#include "kernels.h"
#include "maths.h"

#ifdef EMG_HAS_AVX2
#include <cpuid.h>
#include <immintrin.h>

bool emg_vector_kernels_usable(void) {
    const unsigned needed = bit_FMA | bit_OSXSAVE | bit_AVX;
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed)
        return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    bool system_saves_registers = (a & 6) == 6;
    return system_saves_registers && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
}

#define KERNEL_NAME "avx2"
#define KERNEL __attribute__((target("avx2,fma"))) static
#define LANES 8
typedef __m256 vec;

#define vload _mm256_loadu_ps
#define vstore _mm256_storeu_ps
#define vsplat _mm256_set1_ps
#define vadd _mm256_add_ps
#define vsub _mm256_sub_ps
#define vmul _mm256_mul_ps
#define vdiv _mm256_div_ps
#define vmax _mm256_max_ps
#define vmuladd _mm256_fmadd_ps

KERNEL inline vec vload_bytes(const int8_t *bytes) {
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const void *)bytes)));
}

KERNEL inline float vsum(vec x) {
    __m128 half = _mm_add_ps(_mm256_castps256_ps128(x), _mm256_extractf128_ps(x, 1));
    half = _mm_add_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_add_ss(half, _mm_movehdup_ps(half)));
}

KERNEL inline vec vbits_over_one(vec x) {
    return _mm256_cvtepi32_ps(
        _mm256_sub_epi32(_mm256_castps_si256(x), _mm256_set1_epi32(EMG_BITS_OF_ONE)));
}

KERNEL inline uint32_t vpeak_bits(vec x, vec above, vec at_least) {
    return (uint32_t)_mm256_movemask_ps(
        _mm256_and_ps(_mm256_cmp_ps(x, above, _CMP_GT_OQ), _mm256_cmp_ps(x, at_least, _CMP_GE_OQ)));
}

#include "kernels_vector.h"
#endif
