#include "stretch.h"

#include <math.h>
#include <string.h>

#include "../base/lanes.h"
#include "../base/maths.h"

void emg_stretch_load(emg_stretch *stretch, int first, int end) {
    stretch->first = first;
    stretch->end = end;
    stretch->origin = first / EMG_OFFLINE_PHASES;
    stretch->span = (end - 1) / EMG_OFFLINE_PHASES - stretch->origin + EMG_MAX_TEMPLATE_LENGTH;
    stretch->depth = 0;
    stretch->visit++;
    const size_t bytes = (size_t)stretch->span * sizeof(float);
    memcpy(stretch->signal, stretch->problem->residual + stretch->origin, bytes);
    memcpy(stretch->precision, stretch->problem->precision + stretch->origin, bytes);
    memset(stretch->signal + stretch->span, 0, EMG_PADDING * sizeof(float));
    memset(stretch->precision + stretch->span, 0, EMG_PADDING * sizeof(float));
}

/* Linear between the knots and beyond the last, and level before the first. */
static float look_up(const float *costs, float log_interval) {
    const float at =
        emg_maxf(EMG_OFFLINE_KNOTS_PER_NAT * log_interval + EMG_OFFLINE_KNOTS / 2, 0.0f);
    const int knot = (int)emg_minf(at, EMG_OFFLINE_KNOTS - 2);
    return costs[knot] + (at - (float)knot) * (costs[knot + 1] - costs[knot]);
}

float emg_gap_cost(const emg_offline_problem *problem, const emg_offline_unit *unit, int from,
                   int to) {
    const int first = emg_max(from, 0);
    const int last = to == EMG_NOWHERE ? problem->length * EMG_OFFLINE_PHASES - 1 : to;
    const float log_usual = unit->log_usual[emg_epoch_of(problem, (first + last) / 2)];
    const float log_interval = emg_logf((float)emg_max(last - first, 1)) - log_usual;
    if (from == EMG_NOWHERE || to == EMG_NOWHERE)
        return look_up(unit->silence_cost, log_interval) +
               (to == EMG_NOWHERE ? 0.0f : unit->first_cost);
    const float cost = look_up(unit->interval_cost, log_interval) + log_usual;
    return to - from < unit->doublet ? emg_minf(cost, unit->doublet_cost) : cost;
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
    return unit->form_cost + emg_gap_cost(stretch->problem, unit, before, member.position) +
           emg_gap_cost(stretch->problem, unit, member.position, after) -
           emg_gap_cost(stretch->problem, unit, before, after);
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

static void add_normal_noise(emg_stretch *stretch, emg_modes *values) {
    for (int k = 0; k < EMG_OFFLINE_MODES; k += 2) {
        const float radius = sqrtf(-2.0f * logf((float)emg_uniform(stretch)));
        const float turn = 2.0f * (float)emg_uniform(stretch);
        EMG_MODE(*values, k) += radius * emg_sinpi(turn);
        EMG_MODE(*values, k + 1) += radius * emg_sinpi(turn + 0.5f);
    }
}

void emg_stretch_weights(emg_stretch *stretch, int from, int to, bool draw, emg_modes *weights) {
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
                value -= EMG_MODE(level->columns[k], later) * own[later];
            own[k] = value * EMG_MODE(level->inverse_diagonal, k);
        }
        for (int j = emg_max(from, level->first_coupled); j < i; j++)
            for (int k = 0; k < EMG_OFFLINE_MODES; k++)
                ((float *)&weights[j - from])[k] -=
                    emg_dot((const float *)&level->coupling[EMG_OFFLINE_MODES * j + k], own,
                            EMG_OFFLINE_MODES);
    }
}
