/* The hidden Markov filter: a bounded beam of hypotheses about when each unit last discharged,
 * advanced sample by sample and decided at a fixed lag. */
#ifndef EMG_BEAM_H
#define EMG_BEAM_H

#include "trains.h"

#define EMG_PATH_SPAN (EMG_MAX_TEMPLATE_LENGTH + 16)
#define EMG_PATH_SPIKES 8

/* One hypothesis: its recent spikes, and what they leave of the samples under this step's
 * templates. Its matched-filter rows follow it in memory. */
typedef struct {
    float residual[EMG_PATH_SPAN], variance[EMG_PATH_SPAN], cost[EMG_PATH_SPAN];
    emg_spike spikes[EMG_PATH_SPIKES];
    uint32_t peaks[EMG_MAX_STEP];
    int32_t spike_count;
    float score;
    uint32_t padding[4];
} emg_path;
_Static_assert(sizeof(emg_path) % 32 == 0, "paths are aligned, and copied in whole blocks");

/* Followed in memory by `width` paths and a spare one. */
typedef struct {
    float weights[EMG_MAX_TEMPLATE_LENGTH];
    int32_t width, count, settled;
    uint32_t path_bytes;
    bool resting; /* one path without spikes, whose samples are not kept up */
    uint8_t order[EMG_MAX_BEAM_WIDTH + 1]; /* live paths first, then the free ones */
} emg_beam;

EMG_PRIVATE size_t emg_beam_size(const emg_geometry *geometry, int width);
EMG_PRIVATE void emg_beam_init(emg_beam *beam, const emg_geometry *geometry, int width);

/* Advances by a step, and adds what it decides to the pending discharges. */
EMG_PRIVATE void emg_beam_step(emg_beam *beam, const emg_scene *scene);

EMG_PRIVATE const emg_path *emg_beam_leader(const emg_beam *beam);
EMG_PRIVATE void emg_beam_slide(emg_beam *beam, int distance);
EMG_PRIVATE void emg_beam_forget(emg_beam *beam, int slot);

#endif
