/* How sure a stretch's layout is, which decides whether it is worth a longer search. */
#include <math.h>

#include "../base/maths.h"
#include "stretch.h"

#define SAME_DISCHARGE (5 * EMG_OFFLINE_PHASES)
#define SURE 0.99f
/* In nats. A discharge that fills a gap in a regular train adds about 1 to the trains' cost, one
 * with chance timing about 8, and a stray 12 or more. */
#define DUE 4.0f
#define OUT_OF_PLACE 11.0f
#define CLEAR_ENERGY 80.0f
/* What each sign adds to the log-odds that a longer search finds something better. */
#define PER_MISFIT 3.5f
#define FOR_TIMING 2.0f
#define FOR_A_RIVAL 1.0f

float emg_stretch_confidence(emg_stretch *stretch, const emg_layout *layout, int index) {
    const emg_member member = layout->members[index];
    const emg_layout rest = emg_layout_without(layout, index);
    emg_choices whole, without;
    emg_stretch_choices(stretch, layout, EMG_NOWHERE, false, &whole);
    emg_stretch_choices(stretch, &rest, member.position, false, &without);
    double least = fmin(whole.cost, without.cost);
    for (int i = 0; i < without.count; i++)
        least = fmin(least, without.options[i].cost);
    double same = exp(least - whole.cost), others = exp(least - without.cost);
    for (int i = 0; i < without.count; i++) {
        const emg_member rival = without.options[i].member;
        if (emg_same_member(rival, member))
            continue;
        const bool is_same = emg_train_of(stretch, rival) == emg_train_of(stretch, member) &&
                             abs(rival.position - member.position) <= SAME_DISCHARGE;
        *(is_same ? &same : &others) += exp(least - without.options[i].cost);
    }
    return (float)(same / (same + others));
}

static float misfit(const emg_stretch *stretch, emg_member member, const float *weights,
                    const float *residual) {
    const emg_offline_unit *unit = &stretch->problem->units[member.unit];
    const float *means = emg_mean_weights(stretch->problem, member);
    const int start = member.position / EMG_OFFLINE_PHASES - stretch->origin;
    float squares = 0.0f;
    for (int k = 0; k < EMG_OFFLINE_MODES; k++)
        squares += (weights[k] - means[k]) * (weights[k] - means[k]);
    for (int t = start + unit->core_first; t < start + unit->core_end; t++)
        squares += residual[t] * residual[t] * stretch->precision[t];
    return squares / (float)(unit->core_end - unit->core_first + EMG_OFFLINE_MODES / 2);
}

/* Whether a unit is due that has not discharged, though it is too large to be lost in noise. */
static bool lacks_one(const emg_stretch *stretch, const emg_layout *layout) {
    for (int u = 0; u < stretch->problem->unit_count; u++) {
        bool missing =
            stretch->filters[u].prior < DUE && stretch->filters[u].energies[0] > CLEAR_ENERGY;
        for (int i = 0; i < layout->count && missing; i++)
            missing = emg_train_of(stretch, layout->members[i]) != stretch->problem->units[u].train;
        if (missing)
            return true;
    }
    return false;
}

void emg_stretch_doubts(emg_stretch *stretch, const emg_layout *layout,
                        emg_offline_potential *potentials) {
    float residual[EMG_MAX_SPAN];
    emg_modes weights[EMG_OFFLINE_MAX_MEMBERS];
    emg_stretch_set(stretch, layout);
    emg_stretch_residual(stretch, weights, residual);
    const bool lacking = layout->count && lacks_one(stretch, layout);
    for (int i = 0; i < layout->count; i++) {
        const bool stray = stretch->filters[layout->members[i].unit].prior > OUT_OF_PLACE;
        const float poorness =
            misfit(stretch, layout->members[i], (const float *)&weights[i], residual);
        potentials[i].doubt = PER_MISFIT * poorness + FOR_TIMING * (float)(lacking + stray) +
                              FOR_A_RIVAL * (float)(potentials[i].confidence < SURE);
    }
}
