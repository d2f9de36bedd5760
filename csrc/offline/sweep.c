/* Carries a task along the signal, one stretch at a time. */
#include <string.h>

#include "../base/kernels.h"
#include "../base/maths.h"
#include "stretch.h"

static const emg_care thorough = {.margin = 12.0f,
                                  .optimism = 1.4f,
                                  .peaks = EMG_MAX_PEAKS,
                                  .reach = 32,
                                  .patience = 3,
                                  .guesses = 4,
                                  .far_behind = 1e30f};
static const emg_care quick = {.margin = 3.0f,
                               .optimism = 1.15f,
                               .off_time = 0.9f,
                               .peaks = 5,
                               .reach = 16,
                               .patience = 1,
                               .far_behind = 30.0f};

/* The potentials, split around the stretch: [0, head) lie before it and [tail, capacity) after.
 * Each links to its train's next position away from the split, so every step takes constant time.
 */
typedef struct {
    emg_offline_potential *potentials;
    int head, tail, capacity;
    int32_t *before, *after;
    const emg_offline_unit *units;
} split_list;

static void push_before(split_list *list, emg_offline_potential potential) {
    potential.link = list->before[list->units[potential.unit].train];
    list->before[list->units[potential.unit].train] = potential.position;
    list->potentials[list->head++] = potential;
}

static void push_after(split_list *list, emg_offline_potential potential) {
    potential.link = list->after[list->units[potential.unit].train];
    list->after[list->units[potential.unit].train] = potential.position;
    list->potentials[--list->tail] = potential;
}

static emg_offline_potential pop_before(split_list *list) {
    const emg_offline_potential potential = list->potentials[--list->head];
    list->before[list->units[potential.unit].train] = potential.link;
    return potential;
}

static emg_offline_potential pop_after(split_list *list) {
    const emg_offline_potential potential = list->potentials[list->tail++];
    list->after[list->units[potential.unit].train] = potential.link;
    return potential;
}

static void split_at(split_list *list, int position) {
    while (list->head && list->potentials[list->head - 1].position >= position)
        push_after(list, pop_before(list));
    while (list->tail < list->capacity && list->potentials[list->tail].position < position)
        push_before(list, pop_after(list));
}

/* Moves the range's potentials from the list to the layout, and back into the signal. */
static emg_layout open_stretch(emg_stretch *stretch, split_list *list, emg_offline_range range) {
    const emg_offline_problem *problem = stretch->problem;
    emg_layout layout = {0};
    split_at(list, range.first);
    while (list->tail < list->capacity && list->potentials[list->tail].position < range.end) {
        if (layout.count == EMG_OFFLINE_MAX_MEMBERS) { /* the rest stay as they are */
            range.end = list->potentials[list->tail].position + 1;
            break;
        }
        const emg_offline_potential potential = pop_after(list);
        emg_render_potential(problem, &potential, 1.0f);
        layout.members[layout.count++] = emg_member_of(&potential);
    }
    emg_stretch_load(stretch, range.first, range.end);
    stretch->room = emg_min(EMG_OFFLINE_MAX_MEMBERS, list->tail - list->head);
    return layout;
}

static void sort_by_position(emg_layout *layout) {
    for (int i = 1; i < layout->count; i++) {
        const emg_member member = layout->members[i];
        int at = i;
        for (; at > 0 && layout->members[at - 1].position > member.position; at--)
            layout->members[at] = layout->members[at - 1];
        layout->members[at] = member;
    }
}

static void visit(emg_stretch *stretch, split_list *list, emg_offline_task task,
                  emg_offline_range range) {
    emg_layout layout = open_stretch(stretch, list, range);
    const bool searches = task != EMG_OFFLINE_FIT && task != EMG_OFFLINE_SAMPLE;
    if (task == EMG_OFFLINE_DESCEND)
        emg_tabu_descend(stretch, &layout);
    if (task == EMG_OFFLINE_SEARCH || task == EMG_OFFLINE_MEND)
        emg_tabu_search(stretch, &layout, range.effort);
    if (task == EMG_OFFLINE_SAMPLE)
        emg_sampler_run(stretch, &layout, range.effort);
    sort_by_position(&layout);
    emg_modes weights[EMG_OFFLINE_MAX_MEMBERS];
    emg_stretch_set(stretch, &layout);
    emg_stretch_weights(stretch, 0, layout.count, task == EMG_OFFLINE_SAMPLE, weights);
    emg_offline_potential fitted[EMG_OFFLINE_MAX_MEMBERS];
    for (int i = 0; i < layout.count; i++) {
        fitted[i] = (emg_offline_potential){.position = layout.members[i].position,
                                            .unit = layout.members[i].unit};
        memcpy(fitted[i].weights, &weights[i], sizeof fitted[i].weights);
        if (searches)
            fitted[i].confidence = emg_stretch_confidence(stretch, &layout, i);
    }
    if (task == EMG_OFFLINE_DESCEND)
        emg_stretch_doubts(stretch, &layout, fitted);
    for (int i = 0; i < layout.count; i++) {
        emg_render_potential(stretch->problem, &fitted[i], -1.0f);
        push_before(list, fitted[i]);
    }
}

#define MOST_SAMPLES (1 << 28)
#define MOST_EFFORT (1 << 24)

static bool within(int first, int end, int limit) {
    return 0 <= first && first < end && end <= limit;
}

static bool is_valid(const emg_offline_problem *problem, const emg_offline_potential *potentials,
                     int count) {
    if (!within(0, problem->unit_count, EMG_OFFLINE_MAX_UNITS) ||
        !within(0, problem->length, MOST_SAMPLES))
        return false;
    for (int u = 0; u < problem->unit_count; u++) {
        const emg_offline_unit *unit = &problem->units[u];
        if (!within(unit->first, unit->end, EMG_MAX_TEMPLATE_LENGTH) ||
            !within(unit->core_first, unit->core_end, EMG_MAX_TEMPLATE_LENGTH) ||
            !within(unit->train, problem->unit_count, EMG_OFFLINE_MAX_UNITS) ||
            !within(0, unit->refractory, MOST_SAMPLES))
            return false;
        for (int other = 0; other < problem->unit_count; other++)
            if (unit->lags[other] < -MOST_SAMPLES || unit->lags[other] > MOST_SAMPLES)
                return false;
    }
    for (int i = 0; i < count; i++)
        if (potentials[i].position < (i ? potentials[i - 1].position : 0) ||
            potentials[i].position >= emg_position_limit(problem) || potentials[i].unit < 0 ||
            potentials[i].unit >= problem->unit_count)
            return false;
    return count >= 0;
}

static emg_offline_problem for_this_processor(const emg_offline_problem *problem) {
    emg_offline_problem usable = *problem;
    usable.vector = problem->vector && emg_vector_kernels_usable();
    return usable;
}

int emg_offline_subtract(const emg_offline_problem *problem,
                         const emg_offline_potential *potentials, int count) {
    if (!is_valid(problem, potentials, count))
        return EMG_OFFLINE_BAD_ARGUMENT;
    const emg_offline_problem usable = for_this_processor(problem);
    for (int i = 0; i < count; i++)
        emg_render_potential(&usable, &potentials[i], -1.0f);
    return 0;
}

int emg_offline_sweep(const emg_offline_problem *problem, emg_offline_task task,
                      const emg_offline_range *ranges, int range_count,
                      emg_offline_potential *potentials, int count, int capacity, uint64_t seed) {
    if (count > capacity || (unsigned)task > EMG_OFFLINE_MEND ||
        !is_valid(problem, potentials, count))
        return EMG_OFFLINE_BAD_ARGUMENT;
    for (int i = 0; i < range_count; i++)
        if (!within(ranges[i].first, ranges[i].end, emg_position_limit(problem)) ||
            ranges[i].end - ranges[i].first > EMG_OFFLINE_MAX_WIDTH * EMG_OFFLINE_PHASES ||
            (uint32_t)ranges[i].effort > MOST_EFFORT)
            return EMG_OFFLINE_BAD_ARGUMENT;
    emg_stretch *stretch = calloc(1, sizeof *stretch);
    if (!stretch)
        return EMG_OFFLINE_NO_MEMORY;
    const emg_offline_problem usable = for_this_processor(problem);
    stretch->problem = &usable;
    stretch->random = seed;
    stretch->care = task >= EMG_OFFLINE_DESCEND ? &quick : &thorough;
    for (int u = 0; u < EMG_OFFLINE_MAX_UNITS; u++)
        stretch->before[u] = stretch->after[u] = EMG_NOWHERE;
    split_list list = {potentials,    0, capacity, capacity, stretch->before, stretch->after,
                       problem->units};
    for (int i = count - 1; i >= 0; i--)
        push_after(&list, potentials[i]);
    for (int i = 0; i < range_count; i++)
        visit(stretch, &list, task, ranges[i]);
    split_at(&list, INT32_MAX);
    free(stretch);
    return list.head;
}

int emg_offline_trade(const emg_offline_problem *problem, const int32_t *pairs, int pair_count,
                      emg_offline_potential *potentials, int count) {
    if (!is_valid(problem, potentials, count))
        return EMG_OFFLINE_BAD_ARGUMENT;
    for (int i = 0; i < pair_count; i++)
        if (!within(pairs[2 * i], pairs[2 * i + 1], problem->unit_count - 1))
            return EMG_OFFLINE_BAD_ARGUMENT;
    emg_stretch *stretch = calloc(1, sizeof *stretch);
    if (!stretch)
        return EMG_OFFLINE_NO_MEMORY;
    const emg_offline_problem usable = for_this_processor(problem);
    stretch->problem = &usable;
    int status = 0;
    for (int i = 0; i < pair_count && !status; i++) {
        status = emg_trade(stretch, pairs + 2 * i, potentials, count);
        for (int j = 1; j < count; j++)
            for (int k = j; k && potentials[k - 1].position > potentials[k].position; k--) {
                const emg_offline_potential later = potentials[k - 1];
                potentials[k - 1] = potentials[k];
                potentials[k] = later;
            }
    }
    free(stretch);
    return status;
}
