/* The hidden Markov filter: a bounded beam of hypotheses about when each unit last discharged,
 * advanced a step at a time and decided at a fixed lag. */
#ifndef EMG_BEAM_H
#define EMG_BEAM_H

#include "trains.h"

#define EMG_PATH_SPIKES 8
/* The samples under every template that is not yet decided. */
#define EMG_BEAM_SPAN (EMG_MAX_TEMPLATE_LENGTH + (EMG_LAG_STEPS + 1) * EMG_MAX_STEP)

/* One hypothesis: its undecided spikes, in time order. All else follows from the window. */
typedef struct {
    emg_spike spikes[EMG_PATH_SPIKES];
    float priors[EMG_PATH_SPIKES]; /* the cost of each */
    float score;
    int16_t spike_count;
    int16_t backlog; /* the newest anchors, at which it has not yet been forked */
} emg_path;

typedef struct {
    int32_t width, count;
    float weights[EMG_BEAM_SPAN]; /* of each sample's cost in a score */
    emg_path paths[];             /* best first, and then room for as many of the step before */
} emg_beam;

static inline size_t emg_beam_size(int width) {
    return sizeof(emg_beam) + 2 * (size_t)width * sizeof(emg_path);
}

EMG_PRIVATE void emg_beam_init(emg_beam *beam, const emg_geometry *geometry, int width);

/* Advances by a step, and adds what it decides to the pending discharges. */
EMG_PRIVATE void emg_beam_step(emg_beam *beam, emg_ledger ledger, const emg_scene *scene);

EMG_PRIVATE void emg_beam_slide(emg_beam *beam, int distance);
EMG_PRIVATE void emg_beam_forget(emg_beam *beam, int slot);

#endif
