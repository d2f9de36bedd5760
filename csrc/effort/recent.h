/* The power of the last 2 s, which a mark makes an effort of 1. It is kept as it came, since a mark
 * after a switch of gain must also find the noise anew. */
#ifndef EMG_RECENT_H
#define EMG_RECENT_H

#include "activity.h"

/* Every second step is kept. */
#define EMG_RECENT_STEPS 1000

typedef struct {
    uint8_t codes[EMG_RECENT_STEPS]; /* of the power's logarithm, or one of the two below */
    int32_t next;                    /* counts every step */
} emg_recent;

enum { EMG_UNTRUSTED = 0, EMG_HIDDEN = 1 /* by recognised stimulation */ };

static inline uint8_t emg_recent_code(float log_power) {
    return (uint8_t)emg_clampf(8.0f * log_power + 80.5f, 2.0f, 255.0f);
}

static inline void emg_recent_add(emg_recent *recent, uint8_t code) {
    recent->codes[recent->next / 2] = code;
    recent->next = recent->next + 1 < 2 * EMG_RECENT_STEPS ? recent->next + 1 : 0;
}

/* The power of the noise, as the quieter steps suggest it. */
EMG_PRIVATE float emg_recent_noise(const emg_recent *recent);

/* Returns EMG_OK with the mean `level` of activity, EMG_TOO_LITTLE_SIGNAL or EMG_NO_CONTRACTION. */
EMG_PRIVATE int emg_recent_level(const emg_recent *recent, float rest, float knee, float *level);

#endif
