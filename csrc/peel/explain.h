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
    uint32_t slots; /* a bit for each */
    float cost;
    uint8_t count;
    bool extended, varied, has_met_stranger;
} emg_explanation;

/* Followed in memory by two blocks of EMG_MAX_STRETCH + 2 rows: the matched filters of `residual`
 * from one sample before the stretch, and scratch. */
typedef struct {
    /* What is to be explained, from the first sample of a template anchored at the start. */
    float residual[EMG_SURROUNDINGS + EMG_MAX_TEMPLATE_LENGTH];
    float variance[EMG_SURROUNDINGS + EMG_MAX_TEMPLATE_LENGTH];
    float prior_costs[EMG_MAX_UNITS], gates[EMG_MAX_UNITS];
    emg_explanation found[EMG_MAX_EXPLANATIONS]; /* the first is the incumbent */
    int64_t start;
    int32_t count;     /* anchors in the stretch */
    uint32_t eligible; /* slots that may be used */
    int32_t found_count, best;
    uint32_t contested; /* the best slots, once an unknown potential is being weighed */
    bool open;          /* it has started and not yet been used */
} emg_search;

static inline size_t emg_search_size(const emg_geometry *geometry) {
    return sizeof(emg_search) +
           2 * (EMG_MAX_STRETCH + 2) * (size_t)geometry->stride * sizeof(float);
}

static inline float *emg_search_rows(const emg_search *search) {
    return (float *)(search + 1);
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
