#include "recent.h"

#define LEAST_TRUSTED (3 * EMG_RECENT_STEPS / 4)
#define LEAST_MEASURED (EMG_RECENT_STEPS / 8)
/* Most of the parts of the 2 s must be this active. */
#define RECENT_PARTS 8
#define LEAST_CONTRACTION 0.045f
/* A quarter of the steps have less power than the noise. */
#define QUIET_STEPS_IN 4

static float power_of(int code) {
    return emg_expf((float)(code - 80) / 8.0f);
}

static int count_under(const emg_recent *recent, int code) {
    int count = 0;
    for (int i = 0; i < EMG_RECENT_STEPS; i++)
        count += recent->codes[i] > EMG_HIDDEN && recent->codes[i] < code;
    return count;
}

float emg_recent_noise(const emg_recent *recent) {
    const int measured = count_under(recent, 256);
    int code = 0;
    for (int stride = 128; stride; stride /= 2)
        code += QUIET_STEPS_IN * count_under(recent, code + stride) < measured ? stride : 0;
    return power_of(code);
}

int emg_recent_level(const emg_recent *recent, float rest, float knee, float *level) {
    const int part_steps = EMG_RECENT_STEPS / RECENT_PARTS;
    int trusted = 0, measured = 0, contracted = 0;
    float sum = 0.0f;
    for (const uint8_t *part = recent->codes; part < recent->codes + EMG_RECENT_STEPS;
         part += part_steps) {
        float activity = 0.0f;
        int count = 0;
        for (int i = 0; i < part_steps; i++) {
            trusted += part[i] != EMG_UNTRUSTED;
            if (part[i] > EMG_HIDDEN)
                activity += emg_activity_of(power_of(part[i]) - rest, knee), count++;
        }
        sum += activity, measured += count;
        contracted += activity > LEAST_CONTRACTION * (float)count;
    }
    if (trusted < LEAST_TRUSTED || measured < LEAST_MEASURED)
        return EMG_TOO_LITTLE_SIGNAL;
    *level = sum / (float)measured;
    return 2 * contracted > RECENT_PARTS && *level > LEAST_CONTRACTION ? EMG_OK
                                                                       : EMG_NO_CONTRACTION;
}
