/* A copy of a stretch of the residual, on which spikes can be tried. It holds only the channels
 * that have been asked for. An `offset` is where in it a template starts. */
#ifndef EMG_PATCH_H
#define EMG_PATCH_H

#include "../base/blocks.h"
#include "window.h"

#define EMG_PATCH_SPAN (EMG_MAX_TEMPLATE_LENGTH + 64)

typedef struct {
    float residual[EMG_PATCH_SPAN], variance[EMG_PATCH_SPAN], costs[EMG_PATCH_SPAN];
} emg_strip;

typedef struct {
    emg_set channels;
    int32_t span; /* a multiple of 8 */
    int32_t anchor;
    bool vector;
    int32_t padding[3];
    emg_strip strips[];
} emg_patch;
_Static_assert(EMG_SET_SIZE == 32 || offsetof(emg_patch, strips) == 32, "strips are aligned");

static inline size_t emg_patch_size(const emg_geometry *geometry) {
    return sizeof(emg_patch) + (size_t)geometry->channels * sizeof(emg_strip);
}

static inline void emg_patch_clear(emg_patch *patch, const emg_geometry *geometry, int span) {
    patch->channels = 0;
    patch->span = span;
    patch->anchor = geometry->anchor;
    patch->vector = geometry->vector;
}

/* Both add those of `channels` that the patch lacks. */
EMG_PRIVATE void emg_patch_from_window(emg_patch *patch, const emg_window *window, int first,
                                       emg_set channels);
EMG_PRIVATE void emg_patch_from_patch(emg_patch *patch, const emg_patch *source, emg_set channels);

/* Gives the samples from `first` on no weight, for when they have not arrived. */
EMG_PRIVATE void emg_patch_blank(emg_patch *patch, int first);

/* Subtracts a spike from the channels that the patch holds; `sign` -1 undoes that. */
EMG_PRIVATE void emg_patch_place(emg_patch *patch, const emg_template *template,
                                 const emg_spike *spike, int offset, float sign);

/* Notes the cost of each sample of `channels`, and returns the total in nats. */
EMG_PRIVATE float emg_patch_cost(emg_patch *patch, emg_set channels);

/* These two need the costs noted: their weighted total, and its change if a spike were placed. */
EMG_PRIVATE float emg_patch_weigh(const emg_patch *patch, const float *weights);
EMG_PRIVATE float emg_patch_trial(const emg_patch *patch, const emg_template *template,
                                  const emg_spike *spike, int offset, const float *weights);

/* Lets the variance follow the residual's own envelope, as under a potential of unknown shape. */
EMG_PRIVATE void emg_patch_allow_stranger(emg_patch *patch, emg_set channels);

/* As emg_misfit, for a template at offset 0 and `reach` samples either side of its anchor. */
EMG_PRIVATE float emg_patch_misfit(const emg_patch *patch, const emg_template *template, int reach);

#endif
