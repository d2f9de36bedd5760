#include "explain.h"

#define MAX_BRANCHES 8
#define SAME_TIME 0.75f
#define FURTHEST_MOVE 1.2f
#define NO_EXPLANATION (-1)

typedef struct {
    emg_spike spike;
    float promise;
} proposal;

/* Moves one spike to the peak of its own matched filter, with the others taken out. */
static float refit(const emg_search *search, const emg_scene *scene, emg_explanation *set,
                   int index) {
    const int stride = scene->geometry->stride;
    emg_spike *spike = &set->spikes[index];
    const emg_spike old = *spike;
    const float *row = emg_search_rows(search) + old.at * stride + old.slot;
    float match[3] = {row[0], row[stride], row[2 * stride]};
    for (int other = 0; other < set->count; other++)
        if (other != index)
            emg_match_subtract_three(scene->matcher, &set->spikes[other], spike, match);
    *spike = emg_match_spike(scene->matcher, match, 1, old.slot, old.at, FURTHEST_MOVE);
    emg_spike_recentre(spike, 0, search->count);
    return emg_absf(emg_spike_distance(spike, &old));
}

static bool relax(emg_search *search, const emg_scene *scene, emg_explanation *set) {
    for (int sweep = 0; sweep < EMG_SWEEPS; sweep++) {
        if (!emg_afford(scene->budget, emg_price_sweep(set->count)))
            return false;
        float moved = 0.0f;
        for (int i = 0; i < set->count; i++)
            moved += refit(search, scene, set, i);
        if (moved < EMG_RELAXED)
            break;
    }
    return true;
}

/* The index of an explanation like `set`, or the number found if it is new, or NO_EXPLANATION to
 * pause. */
static int index_of(emg_search *search, const emg_scene *scene, const emg_explanation *set) {
    if (!emg_afford(scene->budget, emg_price_lookup(search->found_count)))
        return NO_EXPLANATION;
    for (int known = 0; known < search->found_count; known++) {
        const emg_explanation *other = &search->found[known];
        if (other->slots != set->slots)
            continue;
        if (!emg_afford(scene->budget,
                        emg_price_comparison(set->count, search->found_count - known)))
            return NO_EXPLANATION;
        int same = 0;
        while (same < set->count &&
               emg_holds_spike(other->spikes, other->count, emg_only(set->spikes[same].slot),
                               &set->spikes[same], SAME_TIME))
            same++;
        if (same == set->count)
            return known;
    }
    return search->found_count;
}

static int span_of(const emg_search *search, const emg_scene *scene) {
    return (search->count + scene->geometry->length + 6) / 8 * 8;
}

static emg_set channels_under(const emg_search *search, const emg_scene *scene,
                              const emg_explanation *set) {
    emg_set channels = search->focus;
    for (int i = 0; i < set->count; i++)
        channels |= emg_template_of(scene, set->spikes[i].slot)->channels;
    return channels;
}

static int price_of_cost(const emg_search *search, const emg_scene *scene,
                         const emg_explanation *set) {
    const emg_set channels = channels_under(search, scene, set);
    const int costs = emg_count(channels) + emg_count(channels & ~search->known);
    int placing = 0, priors = 0;
    for (int i = 0; i < set->count; i++) {
        placing += emg_price_place(emg_template_of(scene, set->spikes[i].slot)->samples);
        priors += search->prior_costs[set->spikes[i].slot] == 0.0f;
    }
    return placing + emg_price_score(span_of(search, scene), costs, set->count, priors);
}

/* The same cost that the beam uses, from the samples themselves. */
static float cost_of(emg_search *search, const emg_scene *scene, const emg_explanation *set,
                     bool with_stranger) {
    const emg_set channels = channels_under(search, scene, set);
    float total = 0.0f;
    emg_patch_clear(scene->patch, scene->geometry, EMG_STRETCH_SPAN);
    emg_patch_from_patch(scene->patch, emg_search_patch(search, scene->geometry), channels);
    scene->patch->span = span_of(search, scene);
    EMG_FOR_CHANNELS (c, channels & ~search->focus) {
        if (!emg_has(search->known, c))
            search->bare_costs[c] = emg_patch_cost(scene->patch, emg_only(c));
        total -= search->bare_costs[c];
    }
    search->known |= channels;
    for (int i = 0; i < set->count; i++) {
        const emg_spike *spike = &set->spikes[i];
        const emg_template *unit = emg_template_of(scene, spike->slot);
        const emg_intervals *law = &scene->trains->units[spike->slot].intervals;
        float *prior = &search->prior_costs[spike->slot];
        if (*prior == 0.0f)
            *prior = emg_timing_cost(law, emg_sojourn(law->last_discharge, search->start));
        total += *prior + emg_lateness_cost(scene, spike->slot, search->start + spike->at) +
                 emg_gain_cost(unit, spike->gain);
        emg_patch_place(scene->patch, unit, spike, spike->at, 1.0f);
    }
    if (with_stranger) {
        emg_patch_allow_stranger(scene->patch, search->focus);
        total += EMG_STRANGER_COST * (float)emg_count(search->focus);
    }
    return total + emg_patch_cost(scene->patch, channels);
}

/* Refits and scores a set, unless it is known. Gives its index, or NO_EXPLANATION to pause. */
static int consider(emg_search *search, const emg_scene *scene, emg_explanation *set,
                    bool needs_refit) {
    if (needs_refit && !relax(search, scene, set))
        return NO_EXPLANATION;
    const int known = index_of(search, scene, set);
    if (known < search->found_count)
        return known;
    if (search->found_count == EMG_MAX_EXPLANATIONS ||
        !emg_afford(scene->budget, price_of_cost(search, scene, set)))
        return NO_EXPLANATION;
    set->cost = cost_of(search, scene, set, false);
    set->extended = set->varied = set->has_met_stranger = false;
    if (set->cost < search->found[search->best].cost)
        search->best = search->found_count;
    search->found[search->found_count] = *set;
    return search->found_count++;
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

/* Finds the spikes that would best explain what `set` leaves. Returns how many, or -1 to pause. */
static int propose(emg_search *search, const emg_scene *scene, const emg_explanation *set,
                   proposal *best, int limit) {
    const int stride = scene->geometry->stride, row_count = search->count + 2;
    float *rows = emg_search_rows(search) + (EMG_MAX_STRETCH + 2) * stride;
    emg_set peaks[EMG_MAX_STRETCH];
    int count = 0;
    if (!emg_afford(scene->budget,
                    emg_price_proposals(search->count, scene->matcher->count, stride, set->count)))
        return -1;
    emg_copy(rows, emg_search_rows(search), row_count * stride);
    for (int i = 0; i < set->count; i++)
        emg_match_subtract(scene->matcher, &set->spikes[i], rows, -1, row_count);
    emg_find_peaks(scene->matcher, scene->budget, rows, search->gates, peaks, search->count);
    emg_set unused = search->eligible;
    for (int i = 0; i < set->count; i++)
        unused &= ~emg_forms(scene, set->spikes[i].slot);
    for (uint32_t peaked = emg_rows_with_peaks(peaks, search->count, unused); peaked;) {
        const int at = emg_lowest_bit(peaked), slot = emg_first(peaks[at]);
        peaked ^= (uint32_t)!(peaks[at] &= peaks[at] - 1) << at;
        if (!emg_afford(scene->budget, EMG_PRICE_CANDIDATE))
            return -1;
        const float match = rows[(at + 1) * stride + slot];
        const float norm = emg_template_of(scene, slot)->norm;
        /* The fall in squared residual, were the template free to be somewhat smaller. */
        const float gain = emg_clampf(match / norm, EMG_LEAST_PROMISED_GAIN, 1.0f);
        const proposal candidate = {{(int16_t)at, (int16_t)slot, 0.0f, 1.0f},
                                    gain * norm * (2.0f * match - gain * norm)};
        count = keep_best(best, count, limit, candidate);
    }
    if (!emg_afford(scene->budget, emg_price_branches(count)))
        return -1;
    for (int i = 0; i < count; i++) {
        const emg_spike peak = best[i].spike;
        best[i].spike = emg_match_spike(scene->matcher, rows + peak.at * stride + peak.slot, stride,
                                        peak.slot, peak.at, 0.5f);
    }
    return count;
}

/* Tries each promising spike as an addition to an explanation. Returns false to pause. */
static bool extend(emg_search *search, const emg_scene *scene, int index) {
    if (index == NO_EXPLANATION)
        return false;
    emg_explanation *parent = &search->found[index];
    if (parent->extended || parent->count == EMG_MAX_OVERLAP)
        return true;
    proposal best[MAX_BRANCHES];
    const int count =
        propose(search, scene, parent, best, parent->count ? EMG_BRANCHES : EMG_FIRST_BRANCHES);
    for (int i = 0; i < count && best[i].promise >= EMG_LEAST_PROMISE * best[0].promise; i++) {
        emg_explanation child = *parent;
        child.spikes[child.count++] = best[i].spike;
        child.slots |= emg_only(best[i].spike.slot);
        if (consider(search, scene, &child, child.count > 1) == NO_EXPLANATION)
            return false;
    }
    return parent->extended = count >= 0;
}

/* Adds a potential to the best explanation, and then takes away or replaces each in turn. */
static bool vary_best(emg_search *search, const emg_scene *scene) {
    emg_explanation *best = &search->found[search->best];
    if (best->varied)
        return true;
    if (!extend(search, scene, search->best))
        return false;
    for (int left_out = 0; best->count > 1 && left_out < best->count; left_out++) {
        emg_explanation rest = *best;
        rest.slots &= ~emg_only(rest.spikes[left_out].slot);
        rest.spikes[left_out] = rest.spikes[--rest.count];
        if (!extend(search, scene, consider(search, scene, &rest, true)))
            return false;
    }
    return best->varied = true;
}

/* The cheapest explanation of `size` spikes that costs more than `floor`. */
static int cheapest_above(const emg_search *search, int size, float floor) {
    int cheapest = NO_EXPLANATION;
    for (int i = 0; i < search->found_count; i++) {
        const emg_explanation *set = &search->found[i];
        if (set->count == size && set->cost > floor &&
            (cheapest == NO_EXPLANATION || set->cost < search->found[cheapest].cost))
            cheapest = i;
    }
    return cheapest;
}

static bool peel_from_scratch(emg_search *search, const emg_scene *scene) {
    emg_explanation nothing = {0};
    if (!extend(search, scene, consider(search, scene, &nothing, false)))
        return false;
    for (int size = 1; size < emg_max(2, search->found[search->best].count); size++) {
        float floor = -1e30f;
        for (int i = 0; i < EMG_SEARCH_WIDTH; i++) {
            if (!emg_afford(scene->budget, emg_price_scan(search->found_count)))
                return false;
            const int index = cheapest_above(search, size, floor);
            if (index == NO_EXPLANATION)
                break;
            if (!extend(search, scene, index))
                return false;
            floor = search->found[index].cost;
        }
    }
    return true;
}

/* A unit that the model lacks would otherwise be passed off as a stack of known ones. So the best
 * explanation and its parts compete once more, each with an unknown potential beside it. */
static bool consider_stranger(emg_search *search, const emg_scene *scene) {
    if (!emg_afford(scene->budget, emg_price_scan(search->found_count)))
        return false;
    if (!search->contested)
        search->contested = search->found[search->best].slots;
    for (int i = -1; i < search->found_count; i++) {
        const int index = i < 0 ? search->best : i;
        emg_explanation *set = &search->found[index];
        if (set->has_met_stranger || set->slots & ~search->contested)
            continue;
        if (!emg_afford(scene->budget,
                        price_of_cost(search, scene, set) +
                            emg_price_envelope(span_of(search, scene) * emg_count(search->focus),
                                               search->found_count)))
            return false;
        const float cost = cost_of(search, scene, set, true);
        if (i < 0 && cost > set->cost + EMG_STRANGER_SKIP)
            return true;
        set->has_met_stranger = true;
        set->cost = emg_minf(set->cost, cost);
        if (set->cost < search->found[search->best].cost)
            search->best = index;
    }
    return true;
}

bool emg_explain_start(emg_search *search, const emg_scene *scene) {
    emg_explanation *incumbent = &search->found[0];
    if (!emg_afford(scene->budget, emg_price_start(scene->geometry->stride)))
        return false;
    for (int slot = 0; slot < scene->geometry->stride; slot++) {
        search->prior_costs[slot] = 0.0f;
        search->gates[slot] = scene->matcher->gates[slot] * (EMG_REVIEW_GATE / EMG_GATE);
    }
    search->focus = 0;
    search->focus = search->known = channels_under(search, scene, incumbent);
    if (!emg_afford(scene->budget, price_of_cost(search, scene, incumbent)))
        return false;
    incumbent->cost = cost_of(search, scene, incumbent, false);
    search->found_count = 1;
    search->contested = 0;
    search->best = 0;
    emg_explanation refitted = *incumbent;
    if (refitted.count > 1 && relax(search, scene, &refitted) &&
        emg_afford(scene->budget, price_of_cost(search, scene, &refitted))) {
        refitted.cost = cost_of(search, scene, &refitted, false);
        search->found[search->found_count++] = refitted;
        search->best = refitted.cost < incumbent->cost;
    }
    return true;
}

bool emg_explain_resume(emg_search *search, const emg_scene *scene) {
    /* Each part skips what an earlier step has done. Peeling comes first, because varying a wrong
     * incumbent could use up all the time. */
    const bool searched =
        search->contested || (peel_from_scratch(search, scene) && vary_best(search, scene));
    return (searched || search->found_count == EMG_MAX_EXPLANATIONS) &&
           consider_stranger(search, scene);
}

float emg_explain_support(const emg_search *search, const emg_scene *scene,
                          const emg_spike *spike) {
    float agreeing = 0.0f, all = 0.0f;
    for (int i = 0; i < search->found_count; i++) {
        const emg_explanation *set = &search->found[i];
        const float excess = (set->cost - search->found[search->best].cost) / EMG_TEMPERATURE;
        if (excess > 8.0f)
            continue;
        const float weight = emg_expf(-excess);
        all += weight;
        agreeing += emg_supports(scene, set->spikes, set->count, spike) ? weight : 0.0f;
    }
    return agreeing / all;
}
