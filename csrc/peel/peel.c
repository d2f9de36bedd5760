#include "peel.h"

/* One Gauss-Newton step in shift and gain, on the samples themselves. */
static void polish(emg_ledger ledger, const emg_scene *scene, int index) {
    emg_pending discharge = scene->trains->pending[index];
    emg_spike *spike = &discharge.spike;
    const emg_template *unit = emg_template_of(scene, spike->slot);
    const float prior = 1.0f / (unit->amplitude_sd * unit->amplitude_sd);
    const float reach = emg_minf(4.0f * unit->amplitude_sd, 0.7f);
    emg_projection p = emg_window_project(scene->window, unit, spike);
    p.hh += prior;
    p.hr += prior * (1.0f - spike->gain);
    p.dd += 1.0f;
    const float inverse = 1.0f / (p.hh * p.dd - p.hd * p.hd);
    spike->shift += emg_clampf((p.hh * p.dr - p.hd * p.hr) * inverse / spike->gain, -0.5f, 0.5f);
    spike->gain += (p.dd * p.hr - p.hd * p.dr) * inverse;
    spike->gain = emg_clampf(spike->gain, 1.0f - reach, 1.0f + reach);
    emg_spike_recentre(spike, emg_horizon(scene->window) - scene->geometry->step,
                       emg_horizon(scene->window));
    emg_pending_remove(ledger, scene, index);
    emg_pending_add(ledger, scene, discharge);
}

/* Subtracts a spike from the search's copy of the stretch that starts at `first`, or restores it.
 */
static bool place_in_stretch(emg_search *search, const emg_scene *scene, const emg_spike *spike,
                             int first, float sign) {
    const emg_template *unit = emg_template_of(scene, spike->slot);
    if (!emg_afford(scene->budget, EMG_PRICE_GATHER + emg_price_place(unit->samples)))
        return false;
    emg_patch_place(emg_search_patch(search, scene->geometry), unit, spike, spike->at - first,
                    sign);
    return true;
}

static bool keep_fixed(emg_search *search, const emg_scene *scene, const emg_spike *spike,
                       int first) {
    const int offset = spike->at - first, reach = scene->geometry->reach;
    const int rows = emg_min(search->count + 2, offset + reach + 2) - emg_max(0, offset - reach);
    if (!emg_afford(scene->budget,
                    EMG_PRICE_GATHER + emg_price_subtract(emg_max(0, rows), scene->matcher->count)))
        return false;
    emg_match_subtract(scene->matcher, spike, emg_search_rows(search), first - 1,
                       search->count + 2);
    const int dead = emg_steps(scene->geometry, EMG_DEAD_STEPS);
    if (offset > -dead && offset < search->count + dead)
        search->eligible &= ~emg_forms(scene, spike->slot);
    return true;
}

/* Sorts the spikes around the stretch into the incumbent explanation and fixed surroundings.
 * Returns false if the budget ran out. */
static bool gather_spikes(emg_search *search, const emg_scene *scene, const emg_path *leader,
                          int first) {
    emg_explanation *incumbent = &search->found[0];
    bool paid = true;
    *incumbent = (emg_explanation){0};
    for (int i = 0; i < EMG_RECENT_SPIKES; i++)
        if (scene->trains->reported[i].at > first - scene->geometry->reach)
            paid = paid && keep_fixed(search, scene, &scene->trains->reported[i], first);
    for (int i = 0; i < scene->trains->pending_count; i++) {
        emg_spike spike = scene->trains->pending[i].spike;
        if (spike.at < first || spike.at >= first + search->count ||
            incumbent->count == EMG_MAX_OVERLAP || emg_has(incumbent->slots, spike.slot)) {
            paid = paid && keep_fixed(search, scene, &spike, first);
            continue;
        }
        paid = paid && place_in_stretch(search, scene, &spike, first, -1.0f);
        spike.at -= (int16_t)first;
        incumbent->slots |= emg_only(spike.slot);
        incumbent->spikes[incumbent->count++] = spike;
    }
    /* The beam's undecided spikes would otherwise look like unexplained signal. */
    for (int i = 0; i < leader->spike_count; i++)
        if (leader->spikes[i].at - first < EMG_SURROUNDINGS)
            paid = paid && keep_fixed(search, scene, &leader->spikes[i], first) &&
                   place_in_stretch(search, scene, &leader->spikes[i], first, 1.0f);
    for (int i = 0; i < incumbent->count; i++)
        search->eligible |= emg_forms(scene, incumbent->spikes[i].slot);
    return paid;
}

/* The earliest anchor that is not yet reported and that the matched filters still cover. */
static int oldest_open(const emg_scene *scene) {
    return emg_max(emg_horizon(scene->window) - scene->geometry->step,
                   emg_match_oldest(scene->matcher) + 1);
}

static bool open_search(emg_search *search, const emg_scene *scene, const emg_path *leader,
                        int focus) {
    const int first =
        emg_max(focus - emg_steps(scene->geometry, EMG_STEPS_BEFORE), oldest_open(scene));
    const int start = first - scene->geometry->anchor;
    search->start = scene->window->origin + first;
    search->count = focus + emg_steps(scene->geometry, EMG_STEPS_AFTER) - first;
    if (!emg_afford(scene->budget, emg_price_opening(search->count + 2, scene->geometry->stride,
                                                     scene->geometry->channels)))
        return false;
    search->eligible = 0;
    EMG_FOR_EACH (slot, scene->matcher->seated)
        if (!emg_is_refractory(scene, slot, first))
            search->eligible |= emg_only(slot);
    emg_patch *patch = emg_search_patch(search, scene->geometry);
    emg_patch_clear(patch, scene->geometry, EMG_PATCH_SPAN);
    emg_patch_from_window(patch, scene->window, start, emg_all(scene->geometry->channels));
    /* The last few samples may not have arrived. */
    emg_patch_blank(patch, scene->window->end - start);
    emg_match_rows(scene->matcher, emg_search_rows(search), first - 1, search->count + 2);
    return search->open =
               gather_spikes(search, scene, leader, first) && emg_explain_start(search, scene);
}

/* Puts the best explanation in place of the incumbent, if the budget allows. */
static bool close_search(emg_search *search, emg_ledger ledger, const emg_scene *scene, int first) {
    const emg_explanation *incumbent = &search->found[0], *best = &search->found[search->best];
    const int reports = best->count * emg_price_report(scene->geometry->channels);
    scene->budget->kept += reports;
    if (!emg_afford(scene->budget, emg_price_closing(emg_most_samples(scene->geometry),
                                                     scene->trains->pending_count, incumbent->count,
                                                     best->count, search->found_count))) {
        scene->budget->kept -= reports;
        return false;
    }
    for (int i = scene->trains->pending_count - 1; i >= 0; i--) {
        emg_spike spike = scene->trains->pending[i].spike;
        spike.at -= (int16_t)first;
        if (emg_holds_spike(incumbent->spikes, incumbent->count, emg_only(spike.slot), &spike,
                            0.0f))
            emg_pending_remove(ledger, scene, i);
    }
    for (int i = 0; i < best->count; i++) {
        emg_pending discharge = {.spike = best->spikes[i],
                                 .confidence = emg_explain_support(search, scene, &best->spikes[i]),
                                 /* One near the end has neighbours that were held fixed. */
                                 .reviewed =
                                     best->spikes[i].at < search->count - scene->geometry->step};
        discharge.spike.at += (int16_t)first;
        emg_pending_add(ledger, scene, discharge);
    }
    return true;
}

/* Often only the beam's undecided spikes are missing from the residual. */
static bool fits_badly(const emg_scene *scene, const emg_path *leader, const emg_spike *discharge) {
    const emg_geometry *geometry = scene->geometry;
    const emg_template *unit = emg_template_of(scene, discharge->slot);
    const int reach = emg_steps(geometry, EMG_MISFIT_STEPS), at = discharge->at;
    /* Chance moves a mean over more channels less. */
    const float limit = 1.0f + EMG_BAD_FIT * emg_sqrtf(unit->shapes[unit->main].share);
    if (emg_misfit(scene->window, unit, at) <= limit)
        return false;
    if (!leader->spike_count ||
        !emg_afford(scene->budget,
                    emg_price_second_look(emg_most_samples(geometry), emg_count(unit->channels),
                                          leader->spike_count)))
        return true;
    emg_patch_clear(scene->patch, geometry, EMG_PATCH_SPAN);
    emg_patch_from_window(scene->patch, scene->window, at - geometry->anchor, unit->channels);
    for (const emg_spike *spike = leader->spikes;
         spike < leader->spikes + leader->spike_count && spike->at - at < geometry->anchor + reach;
         spike++)
        emg_patch_place(scene->patch, emg_template_of(scene, spike->slot), spike, spike->at - at,
                        1.0f);
    return emg_patch_misfit(scene->patch, unit, reach) > limit;
}

/* Opens a search at the oldest badly fitted discharge whose neighbours are decided. */
static bool open_next(emg_search *search, emg_trains *trains, const emg_scene *scene,
                      const emg_path *leader) {
    const int decided = emg_front(scene->window) - scene->geometry->lag;
    const int ready =
        emg_max(decided - emg_steps(scene->geometry, EMG_STEPS_READY), emg_horizon(scene->window));
    for (int i = 0; i < scene->trains->pending_count && scene->trains->pending[i].spike.at < ready;
         i++) {
        emg_pending *discharge = &trains->pending[i];
        if (discharge->reviewed || discharge->spike.at < oldest_open(scene))
            continue;
        if (!emg_afford(
                scene->budget,
                emg_price_misfit(emg_count(emg_template_of(scene, discharge->spike.slot)->channels),
                                 scene->trains->pending_count)))
            return false;
        if (fits_badly(scene, leader, &discharge->spike))
            return discharge->reviewed = open_search(search, scene, leader, discharge->spike.at);
        discharge->reviewed = true;
    }
    return false;
}

EMG_NEVER_INLINE void emg_peel_step(emg_search *search, emg_ledger ledger, const emg_scene *scene,
                                    const emg_path *leader) {
    const int horizon = emg_horizon(scene->window);
    emg_pay(scene->budget, EMG_PRICE_REVIEW);
    const int polishing =
        emg_price_polish(emg_most_samples(scene->geometry), scene->trains->pending_count);
    /* The polish that amplitudes rely on comes before searching. */
    const int kept = emg_due_count(scene) * polishing;
    scene->budget->kept += kept;
    while (search->open || open_next(search, ledger.trains, scene, leader)) {
        const int first = (int)(search->start - scene->window->origin);
        const bool can_wait = first >= horizon;
        const int reserve = can_wait ? 0 : EMG_CLOSING_RESERVE;
        scene->budget->kept += reserve;
        const bool finished = emg_explain_resume(search, scene);
        scene->budget->kept -= reserve;
        const bool closed = (finished || !can_wait) && close_search(search, ledger, scene, first);
        if (!closed && can_wait)
            break;
        search->open = false;
        /* A search that pauses until the next step has lost nothing. */
        scene->budget->overloaded |= !finished || !closed;
    }
    scene->budget->kept -= kept;
    for (int i = 0;
         i < scene->trains->pending_count && scene->trains->pending[i].spike.at < horizon; i++) {
        const int samples = emg_template_of(scene, scene->trains->pending[i].spike.slot)->samples;
        if (!emg_afford(scene->budget, emg_price_polish(samples, scene->trains->pending_count))) {
            scene->budget->overloaded = true;
            break;
        }
        polish(ledger, scene, i);
    }
}
