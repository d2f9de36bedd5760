/* A bounded search for the set of potentials that best explains a short stretch of signal.
 *
 * It peels off templates in many orders, as DBC does, but orders share their common beginnings,
 * only the best few sets of each size are extended, and every set is refitted in continuous time.
 * It works on its own copy of the stretch, so it can pause when a step's budget is spent. */
#ifndef EMG_EXPLAIN_H
#define EMG_EXPLAIN_H

#include "../hmm/beam.h"

#define EMG_MAX_OVERLAP 5
#define EMG_MAX_EXPLANATIONS 64
#define EMG_MAX_STRETCH 32 /* anchors: EMG_STEPS_BEFORE and EMG_STEPS_AFTER of the longest step */
#define EMG_STRETCH_SPAN (EMG_MAX_STRETCH + EMG_MAX_TEMPLATE_LENGTH)
/* Spikes anchored this far from the start can be subtracted from the search's copy. */
#define EMG_SURROUNDINGS (EMG_MAX_STRETCH + 32)

/* Here a spike's `at` counts from the start of the stretch. */
typedef struct {
    emg_spike spikes[EMG_MAX_OVERLAP];
    emg_set slots; /* a bit for each */
    float cost;
    uint8_t count;
    bool extended, varied, has_met_stranger;
} emg_explanation;

/* Followed in memory by two blocks of EMG_MAX_STRETCH + 2 rows, and by the patch that is to be
 * explained, from the first sample of a template anchored at the start. The rows are the patch's
 * matched filters from one sample before the stretch, and scratch. */
typedef struct {
    int64_t start;
    /* Every cost covers the incumbent's channels. On any other it counts only the change from the
     * cost with no spike, which is kept once it is `known`. */
    emg_set focus, known;
    int32_t count;    /* anchors in the stretch */
    emg_set eligible; /* slots that may be used */
    int32_t found_count, best;
    emg_set contested; /* the best slots, once an unknown potential is being weighed */
    bool open;         /* it has started and not yet been used */
    float prior_costs[EMG_MAX_SLOTS], gates[EMG_MAX_SLOTS];
    float bare_costs[EMG_MAX_CHANNELS];
    emg_explanation found[EMG_MAX_EXPLANATIONS]; /* the first is the incumbent */
} emg_search;

_Static_assert(EMG_SURROUNDINGS + EMG_MAX_TEMPLATE_LENGTH == EMG_PATCH_SPAN, "the patch fits");

static inline size_t emg_search_patch_offset(const emg_geometry *geometry) {
    return emg_aligned(sizeof(emg_search)) +
           2 * (EMG_MAX_STRETCH + 2) * (size_t)geometry->stride * sizeof(float);
}

static inline size_t emg_search_size(const emg_geometry *geometry) {
    return emg_search_patch_offset(geometry) + emg_patch_size(geometry);
}

static inline float *emg_search_rows(const emg_search *search) {
    return (float *)((char *)search + emg_aligned(sizeof *search));
}

static inline emg_patch *emg_search_patch(const emg_search *search, const emg_geometry *geometry) {
    return (emg_patch *)((char *)search + emg_search_patch_offset(geometry));
}

/* Call once the stretch and the incumbent's spikes are filled in. Returns false if the
 * budget does not allow it. */
EMG_PRIVATE bool emg_explain_start(emg_search *search, const emg_scene *scene);

/* Searches while the budget lasts, and returns whether it finished. */
EMG_PRIVATE bool emg_explain_resume(emg_search *search, const emg_scene *scene);

/* The share of the evidence that supports a spike, among the explanations found. */
EMG_PRIVATE float emg_explain_support(const emg_search *search, const emg_scene *scene,
                                      const emg_spike *spike);

#endif
