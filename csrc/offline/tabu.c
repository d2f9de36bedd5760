/* Tabu search over one stretch: add, remove, move or relabel one discharge at a time. */
#include <math.h>

#include "../base/maths.h"
#include "stretch.h"

#define TENURE 4
#define MAX_STEPS 40
/* Smaller gains, in nats, may be rounding. */
#define LEAST_GAIN 0.02
/* A walk this far uphill, in nats, is left to a restart. */
#define HOPELESS 25.0
/* A restart clears discharges up to this many positions from a chosen one. */
#define RESTART_REACH (30 * EMG_OFFLINE_PHASES)
#define CLEARED_SHARE 0.9
#define REMEMBERED 32
/* A blind guess lies up to this many positions from a discharge. */
#define GUESS_REACH (6 * EMG_OFFLINE_PHASES)
#define GUESSES 6
/* Nudging cannot make up for more than this, in nats. */
#define BAD_GUESS 60.0
#define MAX_NUDGES 6

typedef struct {
    emg_layout layout;
    double cost;
} solution;

/* The discharges that the latest moves added or removed, which may not be touched again. */
typedef struct {
    emg_member members[2 * TENURE];
    int next;
} tabu_list;

typedef struct {
    solution result;
    emg_member removed, added;
} move;

static const emg_member nobody = {0, -1};

static tabu_list empty_list(void) {
    tabu_list list = {0};
    for (int i = 0; i < 2 * TENURE; i++)
        list.members[i] = nobody;
    return list;
}

static void forbid(tabu_list *list, emg_member member) {
    list->members[list->next] = member;
    list->next = (list->next + 1) % (2 * TENURE);
}

static bool is_tabu(const tabu_list *list, emg_member member) {
    for (int i = 0; i < 2 * TENURE && member.unit >= 0; i++)
        if (emg_alike(list->members[i], member))
            return true;
    return false;
}

/* The cheapest allowed neighbour. A tabu move is allowed if it beats `record`. */
static move best_move(emg_stretch *stretch, const solution *current, const tabu_list *list,
                      double record) {
    move best = {.result.cost = INFINITY};
    for (int slot = current->layout.count; slot >= 0; slot--) {
        const emg_layout rest = emg_layout_without(&current->layout, slot);
        const bool removes = slot < current->layout.count;
        const emg_member removed = removes ? current->layout.members[slot] : nobody;
        emg_choices choices;
        emg_stretch_choices(stretch, &rest, removes ? removed.position : EMG_NOWHERE, false,
                            &choices);
        if (removes)
            choices.options[choices.count++] = (emg_option){nobody, choices.cost};
        for (int i = 0; i < choices.count; i++) {
            const emg_option option = choices.options[i];
            double limit = INFINITY;
            if (emg_alike(option.member, removed))
                limit = current->cost - LEAST_GAIN; /* or a walk would only ever fidget */
            else if (is_tabu(list, removed) || is_tabu(list, option.member))
                limit = record - LEAST_GAIN;
            if (option.cost >= limit || option.cost >= best.result.cost ||
                emg_same_member(option.member, removed))
                continue;
            best = (move){{rest, option.cost}, removed, option.member};
            if (option.member.unit >= 0)
                best.result.layout.members[best.result.layout.count++] = option.member;
        }
    }
    return best;
}

/* Walks until `patience` moves in a row set no record, and returns the record. */
static solution walk(emg_stretch *stretch, solution current, int patience) {
    tabu_list list = empty_list();
    solution record = current;
    for (int step = 0, idle = 0; step < MAX_STEPS && idle < patience; step++) {
        const move next = best_move(stretch, &current, &list, record.cost);
        if (!(next.result.cost < record.cost + HOPELESS))
            break;
        current = next.result;
        if (!emg_alike(next.removed, next.added)) {
            forbid(&list, next.removed);
            forbid(&list, next.added);
        }
        idle++;
        if (current.cost < record.cost - LEAST_GAIN) {
            record = current;
            idle = 0;
        }
    }
    return record;
}

/* Clears a cluster of discharges, places one at random and the rest greedily. */
static solution rebuild(emg_stretch *stretch, const emg_layout *layout) {
    const emg_member centre = layout->members[emg_random_below(stretch, layout->count)];
    solution built = {0};
    for (int i = 0; i < layout->count; i++) {
        const emg_member member = layout->members[i];
        const bool near = abs(member.position - centre.position) <= RESTART_REACH;
        if (!emg_same_member(member, centre) && (!near || emg_uniform(stretch) > CLEARED_SHARE))
            built.layout.members[built.layout.count++] = member;
    }
    for (bool first = true;; first = false) {
        emg_choices choices;
        emg_stretch_choices(stretch, &built.layout, centre.position, first, &choices);
        const emg_option *options = choices.options;
        const int count = choices.count;
        built.cost = choices.cost;
        int choice = first && count ? emg_random_below(stretch, count) : 0;
        for (int i = 1; i < count && !first; i++)
            if (options[i].cost < options[choice].cost)
                choice = i;
        if (!count || (!first && options[choice].cost >= built.cost))
            return built;
        built.layout.members[built.layout.count++] = options[choice].member;
    }
}

static double cost_if_inside(emg_stretch *stretch, emg_member member) {
    return emg_is_inside(stretch, member) ? emg_stretch_try(stretch, member) : INFINITY;
}

/* Moves members a position at a time, by exact costs, while that helps. */
static solution nudge(emg_stretch *stretch, solution current) {
    const int count = current.layout.count;
    for (int turn = 0, idle = 0; idle < count && turn < MAX_NUDGES * count; turn++, idle++) {
        emg_member *member = &current.layout.members[turn % count];
        const emg_layout rest = emg_layout_without(&current.layout, turn % count);
        emg_stretch_set(stretch, &rest);
        for (int step = -1; step <= 1; step += 2) {
            const double cost =
                cost_if_inside(stretch, (emg_member){member->position + step, member->unit});
            if (cost < current.cost - LEAST_GAIN) {
                member->position += step;
                current.cost = cost;
                idle = -1;
                break;
            }
        }
    }
    return current;
}

/* In a tight overlap the others bend to hide a missing potential from its matched filter. So this
 * adds the best of a few blind guesses, beside a discharge or in its place. */
static solution guess(emg_stretch *stretch, const emg_layout *layout) {
    const int index = emg_random_below(stretch, layout->count);
    solution built = {emg_uniform(stretch) < 0.5 ? emg_layout_without(layout, index) : *layout,
                      INFINITY};
    emg_stretch_set(stretch, &built.layout);
    emg_member best = nobody;
    for (int i = 0; i < GUESSES && built.layout.count < stretch->room; i++) {
        const int offset = emg_random_below(stretch, 2 * GUESS_REACH + 1) - GUESS_REACH;
        const emg_member member = {layout->members[index].position + offset,
                                   emg_random_below(stretch, stretch->problem->unit_count)};
        const double cost = cost_if_inside(stretch, member);
        if (cost < built.cost)
            built.cost = cost, best = member;
    }
    if (best.unit >= 0)
        built.layout.members[built.layout.count++] = best;
    return built;
}

/* Whether every member of each has its like in the other. */
static bool same_discharges(const emg_layout *a, const emg_layout *b) {
    if (a->count != b->count)
        return false;
    for (int i = 0; i < a->count; i++) {
        bool found = false;
        for (int j = 0; j < b->count; j++)
            found |= emg_alike(a->members[i], b->members[j]);
        if (!found)
            return false;
    }
    return true;
}

static solution costed(emg_stretch *stretch, const emg_layout *layout) {
    emg_choices choices;
    emg_stretch_choices(stretch, layout, EMG_NOWHERE, false, &choices);
    return (solution){*layout, choices.cost};
}

void emg_tabu_descend(emg_stretch *stretch, emg_layout *layout) {
    *layout = walk(stretch, costed(stretch, layout), 1).layout;
}

void emg_tabu_search(emg_stretch *stretch, emg_layout *layout, int effort) {
    solution best = walk(stretch, costed(stretch, layout), stretch->care->patience);
    emg_layout tried[REMEMBERED];
    int tried_count = 0;
    for (int restart = 0; restart < effort * best.layout.count; restart++) {
        const solution start = rebuild(stretch, &best.layout);
        bool known = same_discharges(&start.layout, &best.layout);
        for (int i = 0; i < emg_min(tried_count, REMEMBERED) && !known; i++)
            known = same_discharges(&start.layout, &tried[i]);
        if (start.cost >= best.cost + (known ? -LEAST_GAIN : stretch->care->far_behind))
            continue;
        tried[tried_count++ % REMEMBERED] = start.layout;
        const solution found = walk(stretch, start, 1);
        if (found.cost < best.cost - LEAST_GAIN)
            best = found;
    }
    best = nudge(stretch, best);
    for (int tries = 0; tries < stretch->care->guesses * effort && best.layout.count; tries++) {
        solution start = guess(stretch, &best.layout);
        if (!(start.cost < best.cost + BAD_GUESS))
            continue;
        start = nudge(stretch, start);
        if (start.cost < best.cost + HOPELESS)
            start = nudge(stretch, walk(stretch, start, 1));
        if (start.cost < best.cost - LEAST_GAIN)
            best = start;
    }
    *layout = best.layout;
}
