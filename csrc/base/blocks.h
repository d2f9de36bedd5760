/* Eight floats at a time. A Cortex-M moves them with one instruction, over its 64-bit bus, but
 * only to or from consecutive registers, which no compiler arranges. So a block names its bank of
 * registers, A, B or C; blocks that are in use together should name different ones. */
#ifndef EMG_BLOCKS_H
#define EMG_BLOCKS_H

#include <string.h>

#include "compiler.h"

#define EMG_BLOCK 8

#if defined(EMG_HAS_BUILTINS) && defined(__ARM_FP) && __ARM_ARCH_PROFILE == 'M'

#define EMG_BANK_A "s8", "s9", "s10", "s11", "s12", "s13", "s14", "s15"
#define EMG_BANK_B "s16", "s17", "s18", "s19", "s20", "s21", "s22", "s23"
#define EMG_BANK_C "s24", "s25", "s26", "s27", "s28", "s29", "s30", "s31"

#define EMG_LOAD_INTO(block, from, n0, n1, n2, n3, n4, n5, n6, n7)                                 \
    do {                                                                                           \
        register float f0 __asm__(n0), f1 __asm__(n1), f2 __asm__(n2), f3 __asm__(n3);             \
        register float f4 __asm__(n4), f5 __asm__(n5), f6 __asm__(n6), f7 __asm__(n7);             \
        __asm__ volatile("vldmia %8!, {" n0 "-" n7 "}"                                             \
                         : "=t"(f0), "=t"(f1), "=t"(f2), "=t"(f3), "=t"(f4), "=t"(f5), "=t"(f6),   \
                           "=t"(f7), "+r"(from)                                                    \
                         :                                                                         \
                         : "memory");                                                              \
        block[0] = f0, block[1] = f1, block[2] = f2, block[3] = f3;                                \
        block[4] = f4, block[5] = f5, block[6] = f6, block[7] = f7;                                \
    } while (0)

#define EMG_STORE_FROM(block, to, n0, n1, n2, n3, n4, n5, n6, n7)                                  \
    do {                                                                                           \
        register float f0 __asm__(n0) = block[0], f1 __asm__(n1) = block[1];                       \
        register float f2 __asm__(n2) = block[2], f3 __asm__(n3) = block[3];                       \
        register float f4 __asm__(n4) = block[4], f5 __asm__(n5) = block[5];                       \
        register float f6 __asm__(n6) = block[6], f7 __asm__(n7) = block[7];                       \
        __asm__ volatile("vstmia %0!, {" n0 "-" n7 "}"                                             \
                         : "+r"(to)                                                                \
                         : "t"(f0), "t"(f1), "t"(f2), "t"(f3), "t"(f4), "t"(f5), "t"(f6), "t"(f7)  \
                         : "memory");                                                              \
    } while (0)

#define EMG_APPLY(macro, ...) macro(__VA_ARGS__)

/* Both move the pointer on by a block. */
#define EMG_LOAD(bank, block, from) EMG_APPLY(EMG_LOAD_INTO, block, from, EMG_BANK_##bank)
#define EMG_STORE(bank, block, to) EMG_APPLY(EMG_STORE_FROM, block, to, EMG_BANK_##bank)

/* `floats` is a multiple of EMG_BLOCK. The two may overlap if `to` comes first. */
EMG_PRIVATE void emg_copy(void *to, const void *from, int floats);
#define EMG_HAS_BLOCK_MOVES 1

#else

#define EMG_LOAD(bank, block, from)                                                                \
    (memcpy(block, from, EMG_BLOCK * sizeof(float)), from += EMG_BLOCK)
#define EMG_STORE(bank, block, to) (memcpy(to, block, EMG_BLOCK * sizeof(float)), to += EMG_BLOCK)

static inline void emg_copy(void *to, const void *from, int floats) {
    memmove(to, from, (size_t)floats * sizeof(float));
}

#endif
#endif
