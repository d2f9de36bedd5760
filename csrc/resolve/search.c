#include "search.h"

#include <math.h>

#include "beam.h"
#include "refine.h"

enum {
    FIRST_WIDTH = 4,
    REFIT_WIDTH = 3,
    CALM_ROUNDS = 2 /* wider beams that must fail to improve the answer before the search ends */
};

/* The noise variance that a potential not yet placed amounts to, per unit of its energy. */
static const float INTERFERENCE = 0.06f;
/* Below this a template only patches the misfit of others, and counts as absent. */
static const float FAINTEST_GAIN = 0.3f;

static int count_present(const emg_placement *placement) {
    int count = 0;
    for (uint32_t bits = placement->present; bits; bits &= bits - 1)
        count++;
    return count;
}

static float posterior_cost(const emg_resolver *r, const emg_placement *placement) {
    float samples = (float)r->config.samples;
    float cost = r->independent_samples * logf(emg_noise_variance(r, placement)) +
                 emg_gain_surprise(r, placement);
    /* Each potential has to pick a time. Every number of potentials is equally likely, and then
       every set of that number. */
    float choices = 0;
    for (int placed = 0; placed < count_present(placement); placed++)
        choices += logf(samples * (float)(r->count - placed) / (float)(placed + 1));
    return cost + 2 * choices;
}

static bool drop_faint(const emg_resolver *r, emg_placement *placement) {
    uint32_t before = placement->present;
    for (int unit = 0; unit < r->count; unit++)
        if (emg_is_present(placement, unit) && placement->gains[unit] < FAINTEST_GAIN)
            placement->present ^= 1u << unit;
    return placement->present != before;
}

static void admit(emg_resolver *r, emg_placement placement) {
    do
        emg_polish(r, &placement, EMG_FIT_BOTH);
    while (!r->config.known && drop_faint(r, &placement));
    placement.cost = posterior_cost(r, &placement);
    r->pool_count = emg_ranking_insert(r, r->pool, r->pool_count, EMG_POOL_SIZE, &placement);
}

static void admit_if_promising(emg_resolver *r, const emg_placement *placement, bool leads) {
    float cost = posterior_cost(r, placement);
    if (r->steps >= r->budget || (!leads && cost > r->pool[0].cost + EMG_RIVAL_MARGIN))
        return;
    for (int i = 0; i < r->pool_count && r->pool[i].cost <= cost; i++)
        if (emg_placements_alike(r, &r->pool[i], placement))
            return;
    admit(r, *placement);
}

/* Potentials still to be placed act as noise on those being placed, and stiffen their gains. */
static float working_variance(const emg_resolver *r) {
    float pending = 0, largest = 0;
    for (int unit = 0; unit < r->count; unit++) {
        if (emg_is_present(&r->beam[0], unit) || !emg_is_present(&r->pool[0], unit))
            continue;
        pending += r->energies[unit];
        largest = fmaxf(largest, r->energies[unit]);
    }
    return emg_noise_variance(r, &r->pool[0]) + INTERFERENCE * (pending - largest);
}

/* Adds templates to `start`, one a level, and pools the placements that come of it. */
static void complete(emg_resolver *r, const emg_placement *start, int width) {
    int size = 1;
    r->beam[0] = *start;
    for (int placed = count_present(start) + 1; placed <= r->count && size > 0; placed++) {
        if (!r->config.known && placed > count_present(&r->pool[0]) + 1)
            return;
        size = emg_beam_extend(r, size, width, working_variance(r));
        for (int i = 0; i < size && (!r->config.known || placed == r->count); i++)
            admit_if_promising(r, &r->beam[i], i == 0 && width > REFIT_WIDTH);
    }
}

/* Takes out each potential, and each pair, and places them afresh. */
static void refit_pairs(emg_resolver *r, emg_placement whole) {
    for (int a = 0; a < r->count; a++) {
        for (int b = 0; b <= a && r->steps < r->budget; b++) {
            if (!emg_is_present(&whole, a) || !emg_is_present(&whole, b))
                continue;
            emg_placement rest = whole;
            rest.present &= ~(1u << a | 1u << b);
            if (!r->config.known) {
                emg_placement alone = rest;
                emg_refine(r, &alone, emg_noise_variance(r, &whole), EMG_FIT_BOTH, 2, 0);
                admit_if_promising(r, &alone, false);
            }
            complete(r, &rest, REFIT_WIDTH);
        }
    }
}

void emg_search(emg_resolver *r, int leaders) {
    const emg_placement nothing = {0};
    emg_placement refitted = {0};
    r->pool_count = 0;
    for (int norm = 0; norm < leaders; norm++)
        if (norm == 0 || r->steps < r->budget)
            admit(r, r->leaders[norm]);
    int calm = 0;
    for (int width = FIRST_WIDTH; width <= r->max_width && calm < CALM_ROUNDS; width *= 4) {
        complete(r, &nothing, width);
        calm++;
        while (r->steps < r->budget && !emg_placements_alike(r, &refitted, &r->pool[0])) {
            refitted = r->pool[0];
            refit_pairs(r, refitted);
            calm = 0;
        }
    }
}
