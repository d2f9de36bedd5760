/* Notices a switch of the amplifier's gain. It moves the signal's floor, as a change of effort
 * does, but leaves its tone and its gap as they were, and the known potentials no longer fit. */
#ifndef EMG_SWITCHING_H
#define EMG_SWITCHING_H

#include "texture.h"

/* The founders that fit closely in a tick. */
typedef struct {
    float count, size; /* the second is their sum */
} emg_fits;

typedef struct {
    float floor, gap, tone; /* as in emg_texture */
    float log_knee;
    emg_fits fits;
} emg_outline;

typedef struct {
    emg_outline now, borne; /* lately, and when the founders last bore effort out */
    float borne_ticks;
    float least_rest; /* over the knee, or 0 until rest has been seen */
    int32_t signs;    /* ticks that spoke for a switch, less those that did not */
    bool is_switched;
} emg_switching;

EMG_PRIVATE void emg_switching_tick(emg_switching *switching, const emg_texture *texture,
                                    emg_fits fits, float knee);

/* Call in a tick whose effort is borne out. `rest` is over the knee, or 0 if none was seen. */
EMG_PRIVATE void emg_switching_learn(emg_switching *switching, float rest);

#endif
