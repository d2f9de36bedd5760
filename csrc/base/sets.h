/* Sets of slots, of units or of channels: a bit for each. */
#ifndef EMG_SETS_H
#define EMG_SETS_H

#include <stdbool.h>
#include <stddef.h>

#include "compiler.h"

typedef uint64_t emg_set;

static EMG_ALWAYS_INLINE emg_set emg_only(int member) {
    return member < 32 ? (emg_set)(1u << member) : (emg_set)(1u << (member - 32)) << 32;
}

/* Those under `count`. */
static inline emg_set emg_all(int count) {
    return count < 64 ? emg_only(count) - 1 : ~(emg_set)0;
}

static EMG_ALWAYS_INLINE bool emg_has(emg_set set, int member) {
    return (uint32_t)(member < 32 ? set : set >> 32) >> (member & 31) & 1;
}

/* The set must not be empty. */
static EMG_ALWAYS_INLINE int emg_first(emg_set set) {
#if SIZE_MAX > UINT32_MAX && defined(EMG_HAS_BUILTINS)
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

#endif
