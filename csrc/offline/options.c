/* Finds the additions worth an exact cost, by matched filters on what the layout leaves. */
#include <math.h>
#include <string.h>

#include "../base/kernels.h"
#include "../base/maths.h"
#include "stretch.h"

#define MAX_PEAKS 10
/* A filter must reach this share of its template's energy. It is low because the potentials
 * already placed bend to absorb part of a missing one. */
#define GATE 0.15f
#define SCREENING_AMPLITUDE_SD 0.25f
/* Options this far behind the best, in nats, have no say in a search or a draw. */
#define MARGIN 12.0
/* Changes of shape may explain this many times what the template alone does. */
#define OPTIMISM 1.4f
#define MAX_CLIMB 3

typedef struct {
    emg_member member;
    float estimate, bound; /* of the change in cost: likely, and at best */
} peak;

typedef struct {
    int count;
    peak peaks[MAX_PEAKS];
} shortlist;

static int filter_outputs(const emg_stretch *stretch) {
    return (stretch->span - EMG_MAX_TEMPLATE_LENGTH + 8) / 8 * 8;
}

static void measure_energies(emg_stretch *stretch) {
    const emg_offline_problem *problem = stretch->problem;
    for (int u = 0; u < problem->unit_count; u++) {
        const emg_offline_unit *unit = &problem->units[u];
        float squares[EMG_MAX_TEMPLATE_LENGTH];
        for (int t = unit->core_first; t < unit->core_end; t++)
            squares[t] = unit->modes[0][0][t] * unit->modes[0][0][t];
        emg_kernels_for(problem->vector)
            ->correlate(stretch->precision + unit->core_first, squares + unit->core_first,
                        unit->core_end - unit->core_first, stretch->energies[u],
                        filter_outputs(stretch));
    }
    stretch->has_energies = true;
}

static void weighted_residual(emg_stretch *stretch, float residual[EMG_MAX_SPAN]) {
    emg_lanes weights[EMG_OFFLINE_MAX_MEMBERS];
    emg_stretch_weights(stretch, 0, stretch->depth, false, weights);
    memcpy(residual, stretch->signal, sizeof stretch->signal);
    for (int i = 0; i < stretch->depth; i++) {
        const emg_member member = stretch->levels[i].member;
        emg_offline_render(stretch->problem, member, (const float *)&weights[i], -1.0f,
                           residual + member.position / EMG_OFFLINE_PHASES - stretch->origin);
    }
    for (int t = 0; t < stretch->span; t += EMG_OFFLINE_MODES)
        *(emg_lanes *)(residual + t) *= *(const emg_lanes *)(stretch->precision + t);
}

static void enlist(shortlist *list, peak entry) {
    if (list->count == MAX_PEAKS && entry.estimate >= list->peaks[MAX_PEAKS - 1].estimate)
        return;
    int at = list->count < MAX_PEAKS ? list->count++ : MAX_PEAKS - 1;
    for (; at > 0 && list->peaks[at - 1].estimate > entry.estimate; at--)
        list->peaks[at] = list->peaks[at - 1];
    list->peaks[at] = entry;
}

static void screen_unit(const emg_stretch *stretch, int u, const float *residual, shortlist *list) {
    const emg_offline_unit *unit = &stretch->problem->units[u];
    const float size = unit->mean_weight, *energies = stretch->energies[u];
    const float stiffness = 1.0f / (SCREENING_AMPLITUDE_SD * SCREENING_AMPLITUDE_SD);
    const int last = stretch->span - EMG_MAX_TEMPLATE_LENGTH;
    float outputs[EMG_OFFLINE_MAX_WIDTH + 16];
    emg_kernels_for(stretch->problem->vector)
        ->correlate(residual + unit->core_first, unit->modes[0][0] + unit->core_first,
                    unit->core_end - unit->core_first, outputs, filter_outputs(stretch));
    for (int t = 0; t <= last; t++) {
        if (outputs[t] <= GATE * size * energies[t])
            continue;
        const float rise = t > 0 ? outputs[t] - outputs[t - 1] : 0.0f;
        const float fall = t < last ? outputs[t] - outputs[t + 1] : 0.0f;
        if (rise < 0.0f || fall < 0.0f)
            continue;
        const float shift =
            rise > 0.0f && fall > 0.0f ? 0.5f * (rise - fall) / (rise + fall) : 0.0f;
        const float match = size * (outputs[t] + 0.25f * (rise - fall) * shift);
        const float energy = size * size * energies[t];
        const int position = EMG_OFFLINE_PHASES * (stretch->origin + t - 1) +
                             (int)(EMG_OFFLINE_PHASES * (1.0f + shift) + 0.5f);
        const emg_member member = {emg_min(emg_max(position, stretch->first), stretch->end - 1), u};
        const float prior = emg_stretch_interval_cost(stretch, member);
        const float gain =
            0.5f * ((match + stiffness) * (match + stiffness) / (energy + stiffness) - stiffness);
        if (prior < INFINITY)
            enlist(list, (peak){member, prior - gain, prior - OPTIMISM * emg_maxf(gain, 0.0f)});
    }
}

static bool is_listed(const emg_option *options, int count, emg_member member) {
    for (int i = 0; i < count; i++)
        if (emg_same_member(options[i].member, member))
            return true;
    return false;
}

int emg_stretch_options(emg_stretch *stretch, emg_option options[EMG_MAX_OPTIONS]) {
    if (stretch->depth >= stretch->room)
        return 0;
    if (!stretch->has_energies)
        measure_energies(stretch);
    float residual[EMG_MAX_SPAN];
    weighted_residual(stretch, residual);
    shortlist list = {0};
    for (int u = 0; u < stretch->problem->unit_count; u++)
        screen_unit(stretch, u, residual, &list);

    const double base = stretch->depth ? stretch->levels[stretch->depth - 1].cost : 0.0;
    double best = base;
    int count = 0;
    for (int i = 0; i < list.count; i++) {
        if (base + list.peaks[i].bound > best + MARGIN && !(stretch->thorough && i < 5))
            continue;
        /* The weight of the slope says on which side a better position lies. */
        emg_member member = list.peaks[i].member;
        for (int step = 0; step < MAX_CLIMB && count < EMG_MAX_OPTIONS; step++) {
            if (!emg_is_inside(stretch, member) || is_listed(options, count, member))
                break;
            const double cost = emg_stretch_try(stretch, member);
            if (!(cost < INFINITY))
                break;
            options[count++] = (emg_option){member, cost};
            best = cost < best ? cost : best;
            if (cost > best + MARGIN + 0.1 * (base - best) ||
                (step && cost > options[count - 2].cost))
                break;
            emg_lanes weights;
            emg_stretch_weights(stretch, stretch->depth, stretch->depth + 1, false, &weights);
            member.position += weights[1] > 0.0f ? 1 : -1;
        }
    }
    return count;
}
