/* A bounded search for the set of potentials that best explains a short stretch of signal.
 *
 * It peels off templates in many orders, as DBC does, but orders share their common beginnings,
 * only the best few sets of each size are extended, and every set is refitted in continuous time.
 */
#ifndef EMG_EXPLAIN_H
#define EMG_EXPLAIN_H

#include "state.h"

#define EMG_MAX_OVERLAP 5
#define EMG_MAX_EXPLANATIONS 64
#define EMG_MAX_STRETCH (4 * EMG_MAX_STEP)
#define EMG_STRETCH_SPAN (EMG_MAX_STRETCH + EMG_MAX_TEMPLATE_LENGTH)

typedef struct {
    emg_spike spikes[EMG_MAX_OVERLAP];
    uint32_t slots; /* a bit for each */
    int16_t count;
    bool extended;
    float cost;
} emg_explanation;

/* The caller fills in the fields up to `rows`, having lifted the stretch's spikes from the window.
 */
typedef struct {
    emg_decoder *decoder;
    int first, count;  /* anchors that may be used */
    uint32_t eligible; /* slots that may be used */
    float *rows;       /* matched filters of the residual, from `first - 1`; then scratch */
    float prior_costs[EMG_MAX_UNITS], gates[EMG_MAX_UNITS];
    emg_explanation found[EMG_MAX_EXPLANATIONS];
    int found_count, best;
} emg_search;

/* Leaves in `search` every explanation that the work budget allowed, `incumbent` first. */
void emg_explain(emg_search *search, const emg_explanation *incumbent);

#endif
