#include "explain.h"

#include <string.h>

#include "budget.h"
#include "fastmath.h"
#include "settings.h"

#define MAX_BRANCHES 8
#define SAME_TIME 0.75f

typedef struct {
    emg_spike spike;
    float promise;
} proposal;

static const float *row_at(const emg_search *search, int at) {
    return search->rows + (at - search->first + 1) * search->decoder->stride;
}

/* Moves one spike to the peak of its own matched filter, with the others taken out. */
static float refit(const emg_search *search, emg_explanation *set, int index) {
    const int stride = search->decoder->stride;
    emg_spike *spike = &set->spikes[index];
    const float *row = row_at(search, spike->at) + spike->slot;
    float match[3] = {row[-stride], row[0], row[stride]};
    for (int other = 0; other < set->count; other++)
        if (other != index)
            emg_match_subtract_three(search->decoder, &set->spikes[other], spike, match);
    const emg_spike old = *spike;
    *spike = emg_match_spike(search->decoder, match, 1, old.slot, old.at, 1.2f);
    int move = (spike->shift > 0.5f) - (spike->shift < -0.5f);
    if (spike->at + move < search->first || spike->at + move >= search->first + search->count)
        move = 0;
    spike->at += (int16_t)move;
    spike->shift = emg_clampf(spike->shift - (float)move, -0.5f, 0.5f);
    return emg_absf((float)move + spike->shift - old.shift);
}

static void relax(emg_search *search, emg_explanation *set) {
    const int price = set->count * (set->count + 1) * EMG_PRICE_RELAX_PAIR;
    for (int sweep = 0; sweep < (int)EMG_SWEEPS && emg_afford(search->decoder, price); sweep++) {
        float moved = 0.0f;
        for (int i = 0; i < set->count; i++)
            moved += refit(search, set, i);
        if (moved < EMG_RELAXED)
            return;
    }
}

static bool is_known(const emg_search *search, const emg_explanation *set, uint32_t slots) {
    for (int known = 0; known < search->found_count; known++) {
        const emg_explanation *other = &search->found[known];
        int matches = 0;
        if (other->slots != slots)
            continue;
        for (int i = 0; i < set->count; i++)
            matches += emg_holds_spike(other->spikes, other->count, &set->spikes[i], SAME_TIME);
        if (matches == set->count)
            return true;
    }
    return false;
}

/* The same cost that the beam uses, from the samples themselves. */
static float cost_of(emg_search *search, const emg_explanation *set) {
    const emg_decoder *decoder = search->decoder;
    const emg_kernels *kernels = emg_kernel(decoder);
    const int start = search->first - decoder->geometry.anchor;
    float residual[EMG_STRETCH_SPAN], variance[EMG_STRETCH_SPAN], costs[EMG_STRETCH_SPAN];
    float total = 0.0f;
    memcpy(residual, decoder->window.residual + start, sizeof residual);
    memcpy(variance, decoder->window.variance + start, sizeof variance);
    for (int i = 0; i < set->count; i++) {
        const emg_spike *spike = &set->spikes[i];
        const emg_unit *unit = &emg_units(decoder)[spike->slot];
        const int offset = spike->at - search->first;
        float *prior = &search->prior_costs[spike->slot];
        if (*prior == 0.0f)
            *prior = emg_intervals_cost(
                &unit->intervals,
                emg_intervals_sojourn(&unit->intervals, decoder->window.origin + spike->at));
        total += *prior + emg_unit_gain_cost(unit, spike->gain);
        kernels->place(&unit->shape, spike->shift, spike->gain, 1.0f, residual + offset,
                       variance + offset);
    }
    return total + kernels->cost(residual, variance, costs,
                                 (search->count + decoder->geometry.length + 6) / 8 * 8);
}

static void consider(emg_search *search, emg_explanation *set) {
    const int length = search->decoder->geometry.length;
    set->slots = 0;
    for (int i = 0; i < set->count; i++)
        set->slots |= 1u << set->spikes[i].slot;
    if (search->found_count == EMG_MAX_EXPLANATIONS || is_known(search, set, set->slots) ||
        !emg_afford(search->decoder, EMG_PRICE_PATH_COPY +
                                         (search->count + length) * EMG_PRICE_COST +
                                         set->count * length * EMG_PRICE_PLACE))
        return;
    set->cost = cost_of(search, set);
    set->extended = false;
    if (!search->found_count || set->cost < search->found[search->best].cost)
        search->best = search->found_count;
    search->found[search->found_count++] = *set;
}

/* Keeps the `limit` most promising, best first. */
static int keep_best(proposal *best, int count, int limit, proposal candidate) {
    int place = count;
    for (; place > 0 && best[place - 1].promise < candidate.promise; place--)
        if (place < limit)
            best[place] = best[place - 1];
    if (place < limit)
        best[place] = candidate;
    return emg_min(count + 1, limit);
}

static int propose(emg_search *search, const emg_explanation *set, proposal *best, int limit) {
    emg_decoder *decoder = search->decoder;
    const int stride = decoder->stride, row_count = search->count + 2;
    float *rows = search->rows + (EMG_MAX_STRETCH + 2) * stride;
    uint32_t peaks[EMG_MAX_STRETCH];
    int count = 0;
    memcpy(rows, search->rows, (size_t)(row_count * stride) * sizeof(float));
    for (int i = 0; i < set->count; i++)
        emg_match_subtract(decoder, &set->spikes[i], rows, search->first - 1, row_count);
    emg_kernel(decoder)->find_peaks(rows, search->gates, peaks, search->count, decoder->unit_count,
                                    stride);
    for (int i = 0; i < search->count; i++)
        for (uint32_t mask = peaks[i] & search->eligible & ~set->slots; mask; mask &= mask - 1) {
            const int slot = __builtin_ctz(mask);
            if (!emg_afford(decoder, EMG_PRICE_CANDIDATE))
                return 0;
            const float *match = rows + (i + 1) * stride + slot;
            const float energy = emg_units(decoder)[slot].energy;
            /* The fall in squared residual, were the template free to be somewhat smaller. */
            float gain = emg_clampf(*match / energy, EMG_LEAST_PROMISED_GAIN, 1.0f);
            proposal candidate = {{(int16_t)(search->first + i), (int16_t)slot, 0.0f, 1.0f},
                                  gain * (2.0f * *match - gain * energy)};
            count = keep_best(best, count, limit, candidate);
        }
    for (int i = 0; i < count; i++) {
        const emg_spike spike = best[i].spike;
        const float *match = rows + (spike.at - search->first) * stride + spike.slot;
        best[i].spike = emg_match_spike(decoder, match, stride, spike.slot, spike.at, 0.5f);
    }
    return count;
}

static void extend(emg_search *search, int index, int branches) {
    const emg_explanation *parent = &search->found[index];
    const int values = (search->count + 2) * search->decoder->unit_count;
    proposal best[MAX_BRANCHES];
    if (parent->extended || parent->count == EMG_MAX_OVERLAP ||
        !emg_afford(search->decoder,
                    values * (2 * EMG_PRICE_PEAK + parent->count * EMG_PRICE_SUBTRACT)))
        return;
    search->found[index].extended = true;
    const int count = propose(search, parent, best, branches);
    for (int i = 0; i < count; i++) {
        emg_explanation child = *parent;
        child.spikes[child.count++] = best[i].spike;
        if (parent->count)
            relax(search, &child);
        consider(search, &child);
    }
}

/* The cheapest explanation of `size` spikes that is not yet extended, or -1. */
static int best_unextended(const emg_search *search, int size) {
    int best = -1;
    for (int i = 0; i < search->found_count; i++) {
        const emg_explanation *set = &search->found[i];
        if (set->count == size && !set->extended &&
            (best < 0 || set->cost < search->found[best].cost))
            best = i;
    }
    return best;
}

/* Adds a potential to the best explanation, and then takes away or replaces each in turn. */
static void vary_best(emg_search *search) {
    const emg_explanation best = search->found[search->best];
    extend(search, search->best, (int)EMG_BRANCHES);
    for (int left_out = 0; best.count > 1 && left_out < best.count; left_out++) {
        emg_explanation rest = best;
        const int index = search->found_count;
        rest.spikes[left_out] = rest.spikes[--rest.count];
        relax(search, &rest);
        consider(search, &rest);
        if (search->found_count > index)
            extend(search, index, (int)EMG_BRANCHES);
    }
}

static void peel_from_scratch(emg_search *search) {
    emg_explanation nothing = {0};
    consider(search, &nothing);
    for (int size = 0; size <= search->found[search->best].count; size++) {
        const int width =
            size < emg_max(2, search->found[search->best].count) ? (int)EMG_SEARCH_WIDTH : 1;
        for (int i = 0, index; i < width && (index = best_unextended(search, size)) >= 0; i++)
            extend(search, index, size ? (int)EMG_BRANCHES : (int)EMG_FIRST_BRANCHES);
    }
}

void emg_explain(emg_search *search, const emg_explanation *incumbent) {
    const emg_decoder *decoder = search->decoder;
    emg_explanation start = *incumbent, refitted = *incumbent;
    search->found_count = search->best = 0;
    for (int slot = 0; slot < EMG_MAX_UNITS; slot++) {
        search->prior_costs[slot] = 0.0f;
        search->gates[slot] = decoder->matcher.gates[slot] * (EMG_REVIEW_GATE / EMG_GATE);
    }
    consider(search, &start);
    if (!search->found_count)
        return;
    if (refitted.count > 1) {
        relax(search, &refitted);
        consider(search, &refitted);
    }
    vary_best(search);
    const int varied = search->best;
    peel_from_scratch(search);
    if (search->best != varied)
        vary_best(search);
}
