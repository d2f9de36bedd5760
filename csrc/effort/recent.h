/* The level of activity over the last 2 s, which a mark makes an effort of 1. */
#ifndef EMG_RECENT_H
#define EMG_RECENT_H

#include "../base/geometry.h"

#define EMG_RECENT_BLOCKS 20
#define EMG_RECENT_BLOCK_TICKS 10

typedef struct {
    float levels[EMG_RECENT_BLOCKS]; /* sums over the trusted ticks of each block */
    uint8_t trusted[EMG_RECENT_BLOCKS];
    int32_t ticks; /* since the first block was last begun */
} emg_recent;

EMG_PRIVATE void emg_recent_add(emg_recent *recent, float level, bool is_trusted);

/* Returns EMG_OK with the mean `level`, EMG_TOO_LITTLE_SIGNAL or EMG_NO_CONTRACTION. */
EMG_PRIVATE int emg_recent_level(const emg_recent *recent, float *level);

#endif
