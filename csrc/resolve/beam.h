/* A beam search over peel-off orders and shifts, re-fitting every potential as one is added. */
#ifndef EMG_RESOLVE_BEAM_H
#define EMG_RESOLVE_BEAM_H

#include "state.h"

enum { EMG_PROPOSALS_PER_PLACE = 3 };

/* Replaces the `size` placements of the beam by the best `width` that hold one template more, best
   first. `variance` weighs the prior on gains. Returns the new size: 0 if the budget ran out. */
int emg_beam_extend(emg_resolver *resolver, int size, int width, float variance);

/* Inserts into a list sorted by cost, keeping only the better of two placements that are alike.
   Returns the new size. */
int emg_ranking_insert(const emg_resolver *resolver, emg_placement *list, int size, int capacity,
                       const emg_placement *placement);

/* Whether the unit's two shifts are within half a radian at its mean frequency. */
static inline bool emg_shifts_alike(const emg_resolver *resolver, const emg_placement *a,
                                    const emg_placement *b, int unit) {
    float gap = emg_shift_gap(resolver, a->shifts[unit], b->shifts[unit]);
    return gap * gap * resolver->slope_energies[unit] <= 0.25f * resolver->energies[unit];
}

/* The same templates, all at shifts that are alike. */
bool emg_placements_alike(const emg_resolver *resolver, const emg_placement *a,
                          const emg_placement *b);

#endif
