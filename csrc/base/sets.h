/* Sets of slots, of units or of channels: a bit for each. */
#ifndef EMG_SETS_H
#define EMG_SETS_H

#include <stdbool.h>
#include <stddef.h>

#include "compiler.h"

/* Sets of one word save a Cortex-M much code and time. */
#if __ARM_ARCH_PROFILE + 0 == 'M'
#define EMG_SET_SIZE 32
typedef uint32_t emg_set;
#else
#define EMG_SET_SIZE 64
typedef uint64_t emg_set;
#endif

static EMG_ALWAYS_INLINE emg_set emg_only(int member) {
    return (emg_set)1 << member;
}

/* Those under `count`. */
static inline emg_set emg_all(int count) {
    return count < EMG_SET_SIZE ? ((emg_set)1 << count) - 1 : ~(emg_set)0;
}

static EMG_ALWAYS_INLINE bool emg_has(emg_set set, int member) {
    return set >> member & 1;
}

/* The set must not be empty. */
static EMG_ALWAYS_INLINE int emg_first(emg_set set) {
#if EMG_SET_SIZE == 32
    return emg_lowest_bit(set);
#elif SIZE_MAX > UINT32_MAX && defined(EMG_HAS_BUILTINS)
    return __builtin_ctzll(set);
#else
    return (uint32_t)set ? emg_lowest_bit((uint32_t)set)
                         : 32 + emg_lowest_bit((uint32_t)(set >> 32));
#endif
}

static EMG_ALWAYS_INLINE int emg_count(emg_set set) {
    int count = 0;
    for (; set; set &= set - 1)
        count++;
    return count;
}

/* Runs the next statement for each member that the set had at the start, lowest first. */
#define EMG_FOR_EACH(member, set)                                                                  \
    for (emg_set member##s_left = (set); member##s_left; member##s_left = 0)                       \
        for (int member; member##s_left && (member = emg_first(member##s_left), true);             \
             member##s_left &= member##s_left - 1)

/* With -DEMG_ONE_CHANNEL the compiler knows that there is no other, and drops the loops. */
#ifdef EMG_ONE_CHANNEL
#define EMG_MOST_CHANNELS 1
#define EMG_CHANNEL_COUNT(name) unsigned name : 1
#define EMG_FOR_CHANNELS(c, set) for (int c = 0; c < (int)((set) & 1); c++)
#else
#define EMG_MOST_CHANNELS EMG_SET_SIZE
#define EMG_CHANNEL_COUNT(name) int32_t name
#define EMG_FOR_CHANNELS EMG_FOR_EACH
#endif

#endif
