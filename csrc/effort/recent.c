#include "recent.h"

#define RECENT_TICKS (EMG_RECENT_BLOCKS * EMG_RECENT_BLOCK_TICKS)
/* Of the ticks, this many must be trusted, and of those, this share must lie in a contraction. */
#define LEAST_TRUSTED (3 * RECENT_TICKS / 4)
#define LEAST_CONTRACTED 0.5f
#define LEAST_CONTRACTION 0.02f

void emg_recent_add(emg_recent *recent, float level, bool is_trusted) {
    const int block = recent->ticks / EMG_RECENT_BLOCK_TICKS;
    if (recent->ticks % EMG_RECENT_BLOCK_TICKS == 0)
        recent->levels[block] = 0.0f, recent->trusted[block] = 0;
    recent->levels[block] += is_trusted ? level : 0.0f;
    recent->trusted[block] += is_trusted;
    recent->ticks = (recent->ticks + 1) % RECENT_TICKS;
}

int emg_recent_level(const emg_recent *recent, float *level) {
    float sum = 0.0f, trusted = 0.0f, contracted = 0.0f;
    for (int block = 0; block < EMG_RECENT_BLOCKS; block++) {
        const float ticks = recent->trusted[block];
        sum += recent->levels[block];
        trusted += ticks;
        contracted += recent->levels[block] > LEAST_CONTRACTION * ticks ? ticks : 0.0f;
    }
    if (trusted < LEAST_TRUSTED)
        return EMG_TOO_LITTLE_SIGNAL;
    *level = sum / trusted;
    return *level < LEAST_CONTRACTION || contracted < LEAST_CONTRACTED * trusted
               ? EMG_NO_CONTRACTION
               : EMG_OK;
}
