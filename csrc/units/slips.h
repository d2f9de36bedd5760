/* Follows a sudden slip of the needle, which changes the size and phase of all units together.
 *
 * Each unexplained spike is compared with the templates that have gone missing, at any gain and
 * phase. When those of several units agree on one change, every template takes it. */
#ifndef EMG_SLIPS_H
#define EMG_SLIPS_H

#include "changes.h"

#define EMG_VOTES 16

/* A spike that is `real` times a template plus `imaginary` times its Hilbert transform. */
typedef struct {
    float real, imaginary;
    uint32_t time, fits; /* `fits` is the count of clear discharges at that time */
    int32_t unit;
} emg_vote;

/* Two stretches follow it in memory: the spike, and its Hilbert transform. */
typedef struct {
    emg_set suspects; /* slots that the spike has yet to be compared with */
    bool is_prepared;
    emg_vote best;
    float best_likeness;
    emg_vote votes[EMG_VOTES]; /* oldest first */
    int32_t vote_count;
    uint32_t fits;
    emg_change change;
    float real, imaginary;
} emg_slips;

static inline size_t emg_slips_size(const emg_geometry *geometry) {
    return emg_aligned(sizeof(emg_slips)) + 2 * emg_stretch_size(geometry);
}

/* Call for each reported discharge. */
EMG_PRIVATE void emg_slips_observe(emg_slips *slips, const emg_scene *scene,
                                   const emg_pending *discharge);
/* Call for each unexplained spike. */
EMG_PRIVATE void emg_slips_consider(emg_slips *slips, const emg_roster *roster,
                                    const emg_scene *scene, const emg_stretch *sighting);
/* Does a slice of work. Returns true while templates are taking a slip. */
EMG_PRIVATE bool emg_slips_step(emg_slips *slips, const emg_workshop *shop, const emg_scene *scene);

#endif
