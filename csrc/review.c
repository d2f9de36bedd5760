/* The overlap stage: just before a discharge is reported, it is refitted beside its neighbours,
 * and a stretch that the beam explained badly gets a second opinion. */
#include <string.h>

#include "budget.h"
#include "explain.h"
#include "fastmath.h"
#include "settings.h"

static void insert(emg_decoder *decoder, emg_pending discharge) {
    const emg_spike *spike = &discharge.spike;
    emg_unit *unit = &emg_units(decoder)[spike->slot];
    if (decoder->pending_count == EMG_MAX_PENDING) {
        decoder->overloaded = true;
        return;
    }
    int place = decoder->pending_count++;
    for (; place > 0 && emg_spike_distance(spike, &decoder->pending[place - 1].spike) < 0; place--)
        decoder->pending[place] = decoder->pending[place - 1];
    decoder->pending[place] = discharge;
    if (unit->last_decided < decoder->window.origin + spike->at)
        emg_unit_set_last_decided(unit, decoder->window.origin + spike->at);
    emg_window_place(decoder, spike, 1.0f);
}

static void lift(emg_decoder *decoder, int index) {
    emg_pending *discharge = &decoder->pending[index];
    emg_unit *unit = &emg_units(decoder)[discharge->spike.slot];
    emg_window_place(decoder, &discharge->spike, -1.0f);
    if (unit->last_decided == decoder->window.origin + discharge->spike.at)
        emg_unit_set_last_decided(unit, unit->intervals.last_discharge);
    memmove(discharge, discharge + 1,
            (size_t)(--decoder->pending_count - index) * sizeof *discharge);
}

void emg_review_add(emg_decoder *decoder, const emg_spike *spike, float confidence) {
    /* A second opinion may have given this unit a discharge since the beam forked. */
    if (!emg_unit_is_refractory(decoder, spike->slot, spike->at))
        insert(decoder, (emg_pending){*spike, confidence, false});
}

/* One Gauss-Newton step in shift and gain, on the samples themselves. */
static void polish(emg_decoder *decoder, int index) {
    emg_pending discharge = decoder->pending[index];
    emg_spike *spike = &discharge.spike;
    const emg_unit *unit = &emg_units(decoder)[spike->slot];
    const int start = spike->at - decoder->geometry.anchor;
    const float prior = 1.0f / (unit->amplitude_sd * unit->amplitude_sd);
    emg_projection p;
    emg_kernel(decoder)->project(&unit->shape, spike->shift, decoder->window.residual + start,
                                 decoder->window.variance + start, &p);
    p.hh += prior;
    p.hr += prior * (1.0f - spike->gain);
    p.dd += 1.0f;
    const float inverse = 1.0f / (p.hh * p.dd - p.hd * p.hd);
    const float reach = emg_minf(4.0f * unit->amplitude_sd, 0.7f);
    spike->gain =
        emg_clampf(spike->gain + (p.dd * p.hr - p.hd * p.dr) * inverse, 1.0f - reach, 1.0f + reach);
    spike->shift += emg_clampf((p.hh * p.dr - p.hd * p.hr) * inverse / spike->gain, -0.5f, 0.5f);
    int move = (spike->shift > 0.5f) - (spike->shift < -0.5f);
    if (spike->at + move < emg_horizon(decoder) - decoder->geometry.step)
        move = 0;
    spike->at += (int16_t)move;
    spike->shift = emg_clampf(spike->shift - (float)move, -0.5f, 0.5f);
    lift(decoder, index);
    insert(decoder, discharge);
}

/* Mean squared residual around a spike, against what is expected there. */
static float misfit_of(const emg_decoder *decoder, const emg_spike *spike) {
    const int reach = (int)(EMG_MISFIT_STEPS * (float)decoder->geometry.step);
    const float *residual = decoder->window.residual, *variance = decoder->window.variance;
    float sum = 0.0f;
    for (int at = spike->at - reach; at < spike->at + reach; at++)
        sum += residual[at] * residual[at] / variance[at];
    return sum / (float)(2 * reach);
}

static float support_for(const emg_search *search, const emg_spike *spike) {
    const float tolerance = 0.5f * (float)search->decoder->geometry.step;
    float agreeing = 0.0f, all = 0.0f;
    for (int i = 0; i < search->found_count; i++) {
        const emg_explanation *set = &search->found[i];
        float excess = (set->cost - search->found[search->best].cost) / EMG_TEMPERATURE;
        float weight = excess < 8.0f ? emg_expf(-excess) : 0.0f;
        all += weight;
        if (weight > 0.0f && emg_holds_spike(set->spikes, set->count, spike, tolerance))
            agreeing += weight;
    }
    return agreeing / all;
}

/* Moves the stretch's discharges from `pending` to `incumbent`, each unit's first only. */
static void lift_stretch(emg_search *search, emg_explanation *incumbent) {
    emg_decoder *decoder = search->decoder;
    for (int i = 0; i < decoder->pending_count && incumbent->count < EMG_MAX_OVERLAP;) {
        const emg_spike *spike = &decoder->pending[i].spike;
        if (spike->at < search->first || spike->at >= search->first + search->count ||
            incumbent->slots >> spike->slot & 1) {
            i++;
            continue;
        }
        incumbent->slots |= 1u << spike->slot;
        incumbent->spikes[incumbent->count++] = *spike;
        lift(decoder, i);
    }
    search->eligible = incumbent->slots;
    for (int slot = 0; slot < decoder->unit_count; slot++)
        if (!emg_unit_is_refractory(decoder, slot, search->first))
            search->eligible |= 1u << slot;
}

static void second_opinion(emg_decoder *decoder, int focus) {
    const int step = decoder->geometry.step;
    emg_explanation incumbent = {0};
    emg_search search;
    search.decoder = decoder;
    search.first =
        emg_max(focus - (int)(EMG_STEPS_BEFORE * (float)step), emg_horizon(decoder) - step);
    search.count = focus + (int)(EMG_STEPS_AFTER * (float)step) - search.first;
    search.rows = emg_part(decoder, decoder->search_offset);
    lift_stretch(&search, &incumbent);
    emg_match_residual(decoder, search.rows, search.first - 1, search.count + 2);
    emg_explain(&search, &incumbent);
    const emg_explanation *best = search.found_count ? &search.found[search.best] : &incumbent;
    for (int i = 0; i < best->count; i++) {
        const emg_spike *spike = &best->spikes[i];
        float confidence = search.found_count ? support_for(&search, spike) : 0.5f;
        insert(decoder, (emg_pending){*spike, confidence,
                                      spike->at < focus + (int)(EMG_STEPS_DONE * (float)step)});
    }
}

/* The oldest discharge that must be reviewed now, or never; -1 if there is none. */
static int next_due(const emg_decoder *decoder) {
    const int due = emg_horizon(decoder) + decoder->geometry.step;
    for (int i = 0; i < decoder->pending_count && decoder->pending[i].spike.at < due; i++)
        if (!decoder->pending[i].reviewed)
            return i;
    return -1;
}

bool emg_review_is_due(const emg_decoder *decoder) {
    return next_due(decoder) >= 0;
}

void emg_review_step(emg_decoder *decoder) {
    for (int round = 0, index; round < EMG_MAX_OVERLAP && (index = next_due(decoder)) >= 0;
         round++) {
        emg_pending *discharge = &decoder->pending[index];
        discharge->reviewed = true;
        if (misfit_of(decoder, &discharge->spike) > EMG_BAD_FIT)
            second_opinion(decoder, discharge->spike.at);
    }
    for (int i = 0;
         i < decoder->pending_count && decoder->pending[i].spike.at < emg_horizon(decoder); i++)
        polish(decoder, i);
}
