#include "stretch.h"

#include <math.h>

#include "../base/maths.h"

/* Linear between the knots, and beyond the last. */
static float look_up(const emg_offline_unit *unit, const float *costs, int interval) {
    const float at = (float)emg_max(interval - unit->refractory, 0) / unit->knot_step;
    const int knot = (int)emg_minf(at, EMG_OFFLINE_KNOTS - 2);
    return costs[knot] + (at - (float)knot) * (costs[knot + 1] - costs[knot]);
}

/* The cost of a unit's being silent between two discharges, or up to an end of the signal. */
static float gap_cost(const emg_stretch *stretch, const emg_offline_unit *unit, int from, int to) {
    if (from != EMG_NOWHERE && to != EMG_NOWHERE)
        return look_up(unit, unit->interval_cost, to - from);
    const int end = to == EMG_NOWHERE ? stretch->problem->length * EMG_OFFLINE_PHASES : to;
    const float silence = look_up(unit, unit->silence_cost, end - emg_max(from, 0));
    return to == EMG_NOWHERE ? silence : silence + unit->first_cost;
}

float emg_stretch_interval_cost(const emg_stretch *stretch, emg_member member) {
    const emg_offline_unit *unit = &stretch->problem->units[member.unit];
    int before = stretch->before[unit->train], after = stretch->after[unit->train];
    for (int i = 0; i < stretch->depth; i++) {
        const emg_member other = stretch->levels[i].member;
        if (emg_train_of(stretch, other) != unit->train)
            continue;
        if (other.position <= member.position)
            before = emg_max(before, other.position);
        else if (after == EMG_NOWHERE || other.position < after)
            after = other.position;
    }
    if ((before != EMG_NOWHERE && member.position - before < unit->refractory) ||
        (after != EMG_NOWHERE && after - member.position < unit->refractory))
        return INFINITY;
    return unit->form_cost + gap_cost(stretch, unit, before, member.position) +
           gap_cost(stretch, unit, member.position, after) - gap_cost(stretch, unit, before, after);
}

static double current_cost(const emg_stretch *stretch) {
    return stretch->depth ? stretch->levels[stretch->depth - 1].cost : 0.0;
}

double emg_stretch_try(emg_stretch *stretch, emg_member member) {
    const double cost = current_cost(stretch) + emg_stretch_interval_cost(stretch, member) +
                        emg_stretch_factor(stretch, member);
    return stretch->levels[stretch->depth].cost = cost;
}

double emg_stretch_set(emg_stretch *stretch, const emg_layout *layout) {
    int kept = 0;
    while (kept < stretch->depth && kept < layout->count &&
           emg_same_member(stretch->levels[kept].member, layout->members[kept]))
        kept++;
    for (stretch->depth = kept; stretch->depth < layout->count; stretch->depth++)
        emg_stretch_try(stretch, layout->members[stretch->depth]);
    return current_cost(stretch);
}

static void add_normal_noise(emg_stretch *stretch, emg_lanes *values) {
    for (int k = 0; k < EMG_OFFLINE_MODES; k += 2) {
        const float radius = sqrtf(-2.0f * logf((float)emg_uniform(stretch)));
        const float turn = 2.0f * (float)emg_uniform(stretch);
        (*values)[k] += radius * emg_sinpi(turn);
        (*values)[k + 1] += radius * emg_sinpi(turn + 0.5f);
    }
}

void emg_stretch_weights(emg_stretch *stretch, int from, int to, bool draw, emg_lanes *weights) {
    for (int i = from; i < to; i++) {
        weights[i - from] = stretch->levels[i].projection;
        if (draw)
            add_normal_noise(stretch, &weights[i - from]);
    }
    for (int i = to - 1; i >= from; i--) {
        const emg_level *level = &stretch->levels[i];
        float *own = (float *)&weights[i - from];
        for (int k = EMG_OFFLINE_MODES - 1; k >= 0; k--) {
            float value = own[k];
            for (int later = k + 1; later < EMG_OFFLINE_MODES; later++)
                value -= level->columns[k][later] * own[later];
            own[k] = value * level->inverse_diagonal[k];
        }
        for (int j = emg_max(from, level->first_coupled); j < i; j++)
            for (int k = 0; k < EMG_OFFLINE_MODES; k++) {
                const emg_lanes p = level->coupling[EMG_OFFLINE_MODES * j + k] * weights[i - from];
                weights[j - from][k] -=
                    ((p[0] + p[4]) + (p[1] + p[5])) + ((p[2] + p[6]) + (p[3] + p[7]));
            }
    }
}
