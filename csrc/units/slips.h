/* Follows a sudden slip of the needle, which changes the size and phase of all units together.
 *
 * Each unexplained spike is compared with the templates that have gone missing, at any gain and
 * phase. When those of several units agree on one change, every template takes it. */
#ifndef EMG_SLIPS_H
#define EMG_SLIPS_H

#include "shapes.h"
#include "units.h"

#define EMG_VOTES 16

/* A spike that is `real` times a template plus `imaginary` times its Hilbert transform. */
typedef struct {
    float real, imaginary;
    uint32_t time, fits; /* `fits` is the count of clear discharges at that time */
    int32_t head;
} emg_vote;

typedef struct {
    emg_stretch spike;
    float quadrature[EMG_STRETCH_LENGTH];
    uint32_t suspects; /* slots that the spike has yet to be compared with */
    bool is_prepared;
    emg_vote best;
    float best_likeness;
    emg_vote votes[EMG_VOTES]; /* oldest first */
    int32_t vote_count;
    uint32_t fits;
    uint32_t unmoved; /* slots that have yet to take the change */
    float real, imaginary;
} emg_slips;

/* Call for each reported discharge. */
EMG_PRIVATE void emg_slips_observe(emg_slips *slips, const emg_scene *scene,
                                   const emg_pending *discharge);
/* Call for each unexplained spike, with the EMG_STRETCH_LENGTH samples around it. */
EMG_PRIVATE void emg_slips_consider(emg_slips *slips, const emg_tracker *tracker,
                                    const emg_scene *scene, const float *samples);
/* Does a slice of work. Returns true when it has found a slip. */
EMG_PRIVATE bool emg_slips_step(emg_slips *slips, emg_tracker *tracker, emg_matcher *matcher,
                                const emg_scene *scene);

#endif
