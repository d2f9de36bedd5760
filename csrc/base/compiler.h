/* All that the library asks of a compiler beyond C11, each with a plain fallback. */
#ifndef EMG_COMPILER_H
#define EMG_COMPILER_H

#include <stdint.h>

/* A compiler that may assume there is no NaN would take a gap in the signal for samples. */
#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__ + 0 || defined(_M_FP_FAST)
#error "pydecoder needs NaN: end the flags for its sources with -fno-fast-math -fno-math-errno"
#endif

#if defined(__GNUC__) && !defined(EMG_NO_BUILTINS)
#define EMG_HAS_BUILTINS 1
#define EMG_MAY_BE_UNUSED __attribute__((unused))
#define EMG_ALWAYS_INLINE __attribute__((always_inline)) inline
#define EMG_NEVER_INLINE __attribute__((noinline))
#define EMG_UNROLLED _Pragma("GCC unroll 16")
#define emg_absf __builtin_fabsf
#define emg_sqrtf __builtin_sqrtf
#define emg_fmaf __builtin_fmaf
#define emg_lowest_bit __builtin_ctz
#define emg_count_bits __builtin_popcount
#else
#include <math.h>
#define EMG_MAY_BE_UNUSED
#define EMG_ALWAYS_INLINE inline
#define EMG_NEVER_INLINE
#define EMG_UNROLLED
#define emg_absf fabsf
#define emg_sqrtf sqrtf
#define emg_fmaf fmaf

static inline int emg_count_bits(uint32_t bits) {
    int count = 0;
    for (; bits; bits &= bits - 1)
        count++;
    return count;
}

static inline int emg_lowest_bit(uint32_t bits) {
    return emg_count_bits(~bits & (bits - 1));
}
#endif

/* For a short function with many callers, which GCC would inline even in a build for size. */
#if defined(EMG_HAS_BUILTINS) && defined(__OPTIMIZE_SIZE__)
#define EMG_SMALL EMG_MAY_BE_UNUSED EMG_NEVER_INLINE
#else
#define EMG_SMALL inline
#endif

/* The FPv5 unit has an instruction for each of these, but no compiler says when it is there. */
#if defined(EMG_FPV5) && defined(EMG_HAS_BUILTINS)
#define EMG_LESSER __builtin_fminf
#define EMG_GREATER __builtin_fmaxf
#else
#define EMG_LESSER(a, b) (a < b ? a : b)
#define EMG_GREATER(a, b) (a > b ? a : b)
#endif

/* GCC would carry samples from one turn of a loop to the next, in registers that it lacks. */
#if defined(EMG_HAS_BUILTINS) && !defined(__clang__)
#define EMG_RELOADING __attribute__((optimize("no-predictive-commoning")))
#else
#define EMG_RELOADING
#endif

/* With -DEMG_WIDE_STEP, x86-64 gains a second copy of the step, in which the compiler may use AVX2
 * outside the kernels too. It computes the same, a twentieth faster, in 100 KB more code. */
#if defined(EMG_WIDE_STEP) && defined(EMG_HAS_BUILTINS) && defined(__x86_64__) && !defined(_WIN32)
#define EMG_WIDE __attribute__((target("avx2"), flatten))
#endif

/* Starts the declaration of a function that stages share. pydecoder.c makes them all static, except
 * for the Python extension and the tests, which define EMG_SHARE_INTERNALS to call them. */
#if defined(EMG_ONE_UNIT) && !defined(EMG_SHARE_INTERNALS)
#define EMG_PRIVATE EMG_MAY_BE_UNUSED static
#else
#define EMG_PRIVATE
#endif

#endif
