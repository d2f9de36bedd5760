/* Sets of slots, of units or of channels: a bit for each. */
#ifndef EMG_SETS_H
#define EMG_SETS_H

#include <stdbool.h>
#include <stddef.h>

#include "compiler.h"

typedef uint64_t emg_set;

/* A Cortex-M uses only the lower word, which saves it much code and time. */
#ifndef EMG_SET_SIZE
#if __ARM_ARCH_PROFILE + 0 == 'M'
#define EMG_SET_SIZE 32
#else
#define EMG_SET_SIZE 64
#endif
#endif

#if EMG_SET_SIZE == 32
typedef uint32_t emg_members;
#else
typedef uint64_t emg_members;
#endif

static EMG_ALWAYS_INLINE emg_set emg_only(int member) {
    return (emg_members)1 << member;
}

/* Those under `count`. */
static inline emg_set emg_all(int count) {
    return count < EMG_SET_SIZE ? ((emg_members)1 << count) - 1 : ~(emg_members)0;
}

static EMG_ALWAYS_INLINE bool emg_has(emg_set set, int member) {
    return (emg_members)set >> member & 1;
}

/* The set must not be empty. */
static EMG_ALWAYS_INLINE int emg_first(emg_set set) {
#if EMG_SET_SIZE == 32
    return emg_lowest_bit((uint32_t)set);
#elif SIZE_MAX > UINT32_MAX && defined(EMG_HAS_BUILTINS)
    return __builtin_ctzll(set);
#else
    return (uint32_t)set ? emg_lowest_bit((uint32_t)set)
                         : 32 + emg_lowest_bit((uint32_t)(set >> 32));
#endif
}

static EMG_ALWAYS_INLINE int emg_count(emg_set set) {
    int count = 0;
    for (emg_members left = (emg_members)set; left; left &= left - 1)
        count++;
    return count;
}

/* Runs the next statement for each member that the set had at the start, lowest first. */
#define EMG_FOR_EACH(member, set)                                                                  \
    for (emg_members member##s_left = (emg_members)(set); member##s_left; member##s_left = 0)      \
        for (int member; member##s_left && (member = emg_first(member##s_left), true);             \
             member##s_left &= member##s_left - 1)

#endif
