/* Potentials cut off by an end of the waveform. The periodic model expects the missing part at the
   other end, so that part is added there and the search run again. */
#ifndef EMG_RESOLVE_EDGES_H
#define EMG_RESOLVE_EDGES_H

#include "state.h"

/* Of the shifts a whole period apart, the one that puts the template's centre in the waveform. */
static inline float emg_unwrapped_shift(const emg_resolver *resolver,
                                        const emg_placement *placement, int unit) {
    float shift = placement->shifts[unit], period = (float)resolver->ticks;
    bool beyond = shift + resolver->centres[unit] >= period - EMG_TICKS_PER_SAMPLE / 2;
    return beyond ? shift - period : shift;
}

/* Sets `mended` to the waveform plus the parts of the placement that overhang. Returns whether that
   moved it by more than the noise, and towards the placement. */
bool emg_mend_edges(emg_resolver *resolver, const emg_placement *placement, const float *waveform);

#endif
