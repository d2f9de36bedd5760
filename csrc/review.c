/* The overlap stage: before a discharge is reported it is refitted beside its neighbours, and a
 * stretch that the beam explained badly gets a second opinion. */
#include "blocks.h"
#include "explain.h"
#include "work.h"

static int steps(const emg_decoder *decoder, float count) {
    return (int)(count * (float)decoder->geometry.step);
}

/* One Gauss-Newton step in shift and gain, on the samples themselves. */
static void polish(emg_decoder *decoder, int index) {
    emg_pending discharge = decoder->pending[index];
    emg_spike *spike = &discharge.spike;
    const emg_unit *unit = &emg_units(decoder)[spike->slot];
    const int start = spike->at - decoder->geometry.anchor;
    const float prior = 1.0f / (unit->amplitude_sd * unit->amplitude_sd);
    const float reach = emg_minf(4.0f * unit->amplitude_sd, 0.7f);
    emg_projection p;
    emg_kernel(decoder)->project(&unit->shape, spike->shift, decoder->window.residual + start,
                                 decoder->window.variance + start, &p);
    p.hh += prior;
    p.hr += prior * (1.0f - spike->gain);
    p.dd += 1.0f;
    const float inverse = 1.0f / (p.hh * p.dd - p.hd * p.hd);
    spike->shift += emg_clampf((p.hh * p.dr - p.hd * p.hr) * inverse / spike->gain, -0.5f, 0.5f);
    spike->gain += (p.dd * p.hr - p.hd * p.dr) * inverse;
    spike->gain = emg_clampf(spike->gain, 1.0f - reach, 1.0f + reach);
    emg_spike_recentre(spike, emg_horizon(decoder) - decoder->geometry.step, emg_horizon(decoder));
    emg_pending_remove(decoder, index);
    emg_pending_add(decoder, discharge);
}

/* Subtracts a spike from the search's copy of the stretch that starts at `first`, or restores it.
 */
static bool place_in_stretch(emg_decoder *decoder, const emg_spike *spike, int first, float sign) {
    emg_search *search = emg_search_of(decoder);
    const emg_shape *shape = &emg_units(decoder)[spike->slot].shape;
    const int offset = spike->at - first;
    if (!emg_afford(decoder, EMG_PRICE_GATHER + emg_price_place(shape->count)))
        return false;
    emg_kernel(decoder)->place(shape, spike->shift, spike->gain, sign, search->residual + offset,
                               search->variance + offset);
    return true;
}

static bool keep_fixed(emg_decoder *decoder, const emg_spike *spike, int first) {
    emg_search *search = emg_search_of(decoder);
    const int offset = spike->at - first, reach = decoder->geometry.reach;
    const int rows = emg_min(search->count + 2, offset + reach + 2) - emg_max(0, offset - reach);
    if (!emg_afford(decoder,
                    EMG_PRICE_GATHER + emg_price_subtract(emg_max(0, rows), decoder->unit_count)))
        return false;
    emg_match_subtract(decoder, spike, emg_search_rows(search), first - 1, search->count + 2);
    search->eligible &= ~(1u << spike->slot);
    return true;
}

/* Sorts the spikes around the stretch into the incumbent explanation and fixed surroundings.
 * Returns false if the budget ran out. */
static bool gather_spikes(emg_decoder *decoder, int first) {
    emg_search *search = emg_search_of(decoder);
    emg_explanation *incumbent = &search->found[0];
    bool paid = true;
    *incumbent = (emg_explanation){0};
    for (int i = 0; i < EMG_RECENT_SPIKES; i++)
        if (decoder->reported[i].at > first - decoder->geometry.reach)
            paid = paid && keep_fixed(decoder, &decoder->reported[i], first);
    for (int i = 0; i < decoder->pending_count; i++) {
        emg_spike spike = decoder->pending[i].spike;
        if (spike.at < first || spike.at >= first + search->count ||
            incumbent->count == EMG_MAX_OVERLAP || incumbent->slots >> spike.slot & 1) {
            paid = paid && keep_fixed(decoder, &spike, first);
            continue;
        }
        paid = paid && place_in_stretch(decoder, &spike, first, -1.0f);
        spike.at -= (int16_t)first;
        incumbent->slots |= 1u << spike.slot;
        incumbent->spikes[incumbent->count++] = spike;
    }
    /* The beam's undecided spikes would otherwise look like unexplained signal. */
    const emg_path *leader = emg_beam_leader(decoder);
    for (int i = 0; i < leader->spike_count; i++)
        if (leader->spikes[i].at - first < EMG_SURROUNDINGS)
            paid = paid && keep_fixed(decoder, &leader->spikes[i], first) &&
                   place_in_stretch(decoder, &leader->spikes[i], first, 1.0f);
    search->eligible |= incumbent->slots;
    return paid;
}

static bool open_search(emg_decoder *decoder, int focus) {
    emg_search *search = emg_search_of(decoder);
    const int first = emg_max(focus - steps(decoder, EMG_STEPS_BEFORE),
                              emg_horizon(decoder) - decoder->geometry.step);
    const int start = first - decoder->geometry.anchor;
    search->start = decoder->window.origin + first;
    search->count = focus + steps(decoder, EMG_STEPS_AFTER) - first;
    if (!emg_afford(decoder, emg_price_opening(search->count + 2, decoder->stride)))
        return false;
    search->eligible = 0;
    for (int slot = 0; slot < decoder->unit_count; slot++)
        search->eligible |= (uint32_t)!emg_unit_is_refractory(decoder, slot, first) << slot;
    const int span = EMG_SURROUNDINGS + EMG_MAX_TEMPLATE_LENGTH;
    emg_copy(search->residual, decoder->window.residual + start, span);
    emg_copy(search->variance, decoder->window.variance + start, span);
    emg_copy(emg_search_rows(search), emg_match_rows(decoder, first - 1),
             (search->count + 2) * decoder->stride);
    return decoder->searching = gather_spikes(decoder, first) && emg_explain_start(decoder);
}

/* Puts the best explanation in place of the incumbent, if the budget allows. */
static bool close_search(emg_decoder *decoder, int first) {
    const emg_search *search = emg_search_of(decoder);
    const emg_explanation *incumbent = &search->found[0], *best = &search->found[search->best];
    const int reports = best->count * EMG_PRICE_REPORT;
    emg_hold(decoder, reports);
    if (!emg_afford(decoder,
                    emg_price_closing(decoder->geometry.length, decoder->pending_count,
                                      incumbent->count, best->count, search->found_count))) {
        emg_release(decoder, reports);
        return false;
    }
    for (int i = decoder->pending_count - 1; i >= 0; i--) {
        emg_spike spike = decoder->pending[i].spike;
        spike.at -= (int16_t)first;
        if (emg_holds_spike(incumbent->spikes, incumbent->count, &spike, 0.0f))
            emg_pending_remove(decoder, i);
    }
    for (int i = 0; i < best->count; i++) {
        emg_pending discharge = {.spike = best->spikes[i],
                                 .confidence = emg_explain_support(decoder, &best->spikes[i]),
                                 /* One near the end has neighbours that were held fixed. */
                                 .reviewed =
                                     best->spikes[i].at < search->count - decoder->geometry.step};
        discharge.spike.at += (int16_t)first;
        emg_pending_add(decoder, discharge);
    }
    return true;
}

/* Opens a search at the oldest badly fitted discharge whose neighbours are decided. */
static bool open_next(emg_decoder *decoder) {
    const int ready = emg_front(decoder) - decoder->geometry.lag - steps(decoder, EMG_STEPS_READY);
    for (int i = 0; i < decoder->pending_count && decoder->pending[i].spike.at < ready; i++) {
        emg_pending *discharge = &decoder->pending[i];
        if (discharge->reviewed)
            continue;
        if (!emg_afford(decoder, emg_price_misfit(decoder->pending_count)))
            return false;
        if (emg_misfit(decoder, discharge->spike.at) > EMG_BAD_FIT)
            return discharge->reviewed = open_search(decoder, discharge->spike.at);
        discharge->reviewed = true;
    }
    return false;
}

void emg_review_step(emg_decoder *decoder) {
    const int horizon = emg_horizon(decoder);
    emg_charge_held(decoder, EMG_PRICE_REVIEW);
    const int polishing = emg_price_polish(decoder->geometry.length, decoder->pending_count);
    /* The polish that amplitudes rely on comes before searching. */
    const int kept = emg_due_count(decoder) * polishing;
    const bool overloaded = decoder->overloaded;
    bool cut_short = false;
    emg_hold(decoder, kept);
    while (decoder->searching || open_next(decoder)) {
        const int first = (int)(emg_search_of(decoder)->start - decoder->window.origin);
        const bool can_wait = first >= horizon;
        const int reserve = can_wait ? 0 : EMG_CLOSING_RESERVE;
        emg_hold(decoder, reserve);
        const bool finished = emg_explain_resume(decoder);
        emg_release(decoder, reserve);
        const bool closed = (finished || !can_wait) && close_search(decoder, first);
        if (!closed && can_wait)
            break;
        decoder->searching = false;
        cut_short |= !finished || !closed;
    }
    /* A search that pauses until the next step has lost nothing. */
    decoder->overloaded = overloaded || cut_short;
    emg_release(decoder, kept);
    for (int i = 0; i < decoder->pending_count && decoder->pending[i].spike.at < horizon; i++) {
        const int samples = emg_units(decoder)[decoder->pending[i].spike.slot].shape.count;
        if (!emg_afford(decoder, emg_price_polish(samples, decoder->pending_count)))
            break;
        polish(decoder, i);
    }
}
