/* Finds the additions worth an exact cost, by matched filters on what the layout leaves. */
#include <math.h>
#include <string.h>

#include "../base/lanes.h"
#include "../base/maths.h"
#include "stretch.h"

/* A filter must reach this share of its template's energy. It is low because the potentials
 * already placed bend to absorb part of a missing one. */
#define GATE 0.15f
/* Screening lets an amplitude vary by a quarter. This is one over that variance. */
#define STIFFNESS 16.0f
#define THOROUGH_PEAKS 5
#define MAX_CLIMB 3

typedef struct {
    emg_member member;
    float estimate, bound; /* of the change in cost: likely, and at best */
} peak;

typedef struct {
    int count, room;
    int first, end; /* the filters' outputs that are looked at */
    peak peaks[EMG_MAX_PEAKS];
} shortlist;

static int filter_outputs(const emg_stretch *stretch) {
    return stretch->span - EMG_MAX_TEMPLATE_LENGTH + 1;
}

static void set_taps(const emg_offline_unit *unit, int epoch, emg_filter *filter) {
    for (int t = unit->core_first; t < unit->core_end; t++) {
        float tap = 0.0f;
        for (int k = 0; k < EMG_OFFLINE_MODES; k++)
            tap += unit->means[epoch][k] * unit->rows[0][t][k];
        filter->taps[t] = tap;
        filter->squares[t] = tap * tap;
    }
}

static void run_filter(const emg_stretch *stretch, const emg_offline_unit *unit, const float *in,
                       const float *taps, float *out, int count) {
    emg_offline_filter(stretch->problem, in + unit->core_first, taps + unit->core_first,
                       unit->core_end - unit->core_first, out, count);
}

static void set_up_filters(emg_stretch *stretch) {
    const int epoch = emg_epoch_of(stretch->problem, (stretch->first + stretch->end) / 2);
    const int outputs = filter_outputs(stretch);
    stretch->depth = 0;
    for (int u = 0; u < stretch->problem->unit_count; u++) {
        const emg_offline_unit *unit = &stretch->problem->units[u];
        emg_filter *filter = &stretch->filters[u];
        if (!stretch->filters_visit || epoch != stretch->filters_epoch)
            set_taps(unit, epoch, filter);
        run_filter(stretch, unit, stretch->precision, filter->squares, filter->energies, outputs);
        filter->prior = emg_stretch_interval_cost(
            stretch, (emg_member){(stretch->first + stretch->end) / 2, u});
        if (!(filter->prior < INFINITY))
            filter->prior = unit->doublet_cost;
        const float need =
            2.0f * (filter->prior - stretch->care->margin) / stretch->care->optimism + STIFFNESS;
        const float least = emg_maxf(need, 0.0f);
        for (int t = 0; t < (outputs + EMG_LANES - 1) / EMG_LANES * EMG_LANES; t++) {
            const float energy = filter->energies[t];
            filter->gates[t] =
                emg_maxf(GATE * energy, sqrtf(least * (energy + STIFFNESS)) - STIFFNESS);
        }
    }
    stretch->filters_epoch = epoch;
    stretch->filters_visit = stretch->visit;
}

void emg_stretch_residual(emg_stretch *stretch, emg_modes *weights, float residual[EMG_MAX_SPAN]) {
    emg_stretch_weights(stretch, 0, stretch->depth, false, weights);
    memcpy(residual, stretch->signal, (size_t)(stretch->span + EMG_PADDING) * sizeof(float));
    for (int i = 0; i < stretch->depth; i++) {
        const emg_member member = stretch->levels[i].member;
        emg_offline_render(stretch->problem, member, (const float *)&weights[i], -1.0f,
                           residual + member.position / EMG_OFFLINE_PHASES - stretch->origin);
    }
}

static void enlist(shortlist *list, peak entry) {
    if (list->count == list->room && entry.estimate >= list->peaks[list->room - 1].estimate)
        return;
    int at = list->count < list->room ? list->count++ : list->room - 1;
    for (; at > 0 && list->peaks[at - 1].estimate > entry.estimate; at--)
        list->peaks[at] = list->peaks[at - 1];
    list->peaks[at] = entry;
}

/* Whether any of EMG_LANES outputs is over its gate. */
static bool passes(const float *outputs, const float *gates) {
    emg_lanes over = emg_minus(emg_lanes_load(outputs), emg_lanes_load(gates));
    over = emg_lanes_max(over, emg_lanes_pick(over, 2, 3, 0, 1));
    return EMG_LANE(emg_lanes_max(over, emg_lanes_pick(over, 1, 0, 3, 2)), 0) > 0.0f;
}

static bool has_train(const emg_stretch *stretch, int train) {
    for (int i = 0; i < stretch->depth; i++)
        if (emg_train_of(stretch, stretch->levels[i].member) == train)
            return true;
    return false;
}

static void screen_unit(const emg_stretch *stretch, int u, const float *residual, shortlist *list) {
    const emg_offline_unit *unit = &stretch->problem->units[u];
    const emg_filter *filter = &stretch->filters[u];
    const int last = list->end - 1;
    float outputs[EMG_MAX_OUTPUTS];
    run_filter(stretch, unit, residual + list->first, filter->taps, outputs + list->first,
               list->end - list->first);
    for (int t = list->first; t <= last; t++) {
        while (t % EMG_LANES == 0 && t <= last && !passes(outputs + t, filter->gates + t))
            t += EMG_LANES;
        if (t > last || outputs[t] <= filter->gates[t])
            continue;
        const float rise = t > list->first ? outputs[t] - outputs[t - 1] : 0.0f;
        const float fall = t < last ? outputs[t] - outputs[t + 1] : 0.0f;
        if (rise < 0.0f || fall < 0.0f)
            continue;
        const float shift =
            rise > 0.0f && fall > 0.0f ? 0.5f * (rise - fall) / (rise + fall) : 0.0f;
        const float match = outputs[t] + 0.25f * (rise - fall) * shift + STIFFNESS;
        const int position = EMG_OFFLINE_PHASES * (stretch->origin + t - 1) +
                             (int)(EMG_OFFLINE_PHASES * (1.0f + shift) + 0.5f);
        const emg_member member = {emg_min(emg_max(position, stretch->first), stretch->end - 1), u};
        const float prior = has_train(stretch, unit->train)
                                ? emg_stretch_interval_cost(stretch, member)
                                : filter->prior;
        const float gain = 0.5f * (match * match / (filter->energies[t] + STIFFNESS) - STIFFNESS);
        if (prior < INFINITY)
            enlist(list, (peak){member, prior - gain,
                                prior - stretch->care->optimism * emg_maxf(gain, 0.0f)});
    }
}

static bool is_listed(const emg_option *options, int count, emg_member member) {
    for (int i = 0; i < count; i++)
        if (emg_same_member(options[i].member, member))
            return true;
    return false;
}

static int list_options(emg_stretch *stretch, int around, bool thorough, emg_option *options) {
    if (stretch->depth >= stretch->room)
        return 0;
    float residual[EMG_MAX_SPAN];
    emg_modes weights[EMG_OFFLINE_MAX_MEMBERS];
    emg_stretch_residual(stretch, weights, residual);
    for (int t = 0; t < stretch->span + EMG_PADDING; t++)
        residual[t] *= stretch->precision[t];
    shortlist list = {.room = thorough ? EMG_MAX_PEAKS : stretch->care->peaks,
                      .end = filter_outputs(stretch)};
    if (around != EMG_NOWHERE) {
        const int centre = around / EMG_OFFLINE_PHASES - stretch->origin + EMG_LANES / 2;
        list.first = emg_max(centre - stretch->care->reach, 0) / EMG_LANES * EMG_LANES;
        list.end = emg_min(list.end, list.first + 2 * stretch->care->reach);
    }
    for (int u = 0; u < stretch->problem->unit_count; u++)
        screen_unit(stretch, u, residual, &list);

    const double base = stretch->depth ? stretch->levels[stretch->depth - 1].cost : 0.0;
    double best = base;
    int count = 0;
    for (int i = 0; i < list.count; i++) {
        if (base + list.peaks[i].bound > best + stretch->care->margin &&
            !(thorough && i < THOROUGH_PEAKS))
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
            if (cost > best + stretch->care->margin + 0.1 * (base - best) ||
                (step && cost > options[count - 2].cost))
                break;
            emg_stretch_weights(stretch, stretch->depth, stretch->depth + 1, false, weights);
            if (fabsf(EMG_MODE(weights[0], 1)) < stretch->care->off_time)
                break;
            member.position += EMG_MODE(weights[0], 1) > 0.0f ? 1 : -1;
        }
    }
    return count;
}

void emg_stretch_choices(emg_stretch *stretch, const emg_layout *layout, int around, bool thorough,
                         emg_choices *choices) {
    uint64_t key = emg_hash_of(stretch, (emg_member){around + 1, EMG_OFFLINE_MAX_UNITS + thorough});
    for (int i = 0; i < layout->count; i++)
        key += emg_hash_of(stretch, layout->members[i]);
    emg_memory *memory = &stretch->memories[key % EMG_REMEMBERED_LAYOUTS];
    if (memory->key != key) {
        if (stretch->filters_visit != stretch->visit)
            set_up_filters(stretch);
        memory->key = key;
        memory->choices.cost = emg_stretch_set(stretch, layout);
        memory->choices.count = list_options(stretch, around, thorough, memory->choices.options);
    }
    *choices = memory->choices;
}
