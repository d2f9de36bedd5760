/* Discharges that are decided but not yet reported, kept in time order and in step with the
 * window's residual. */
#include <string.h>

#include "state.h"

static void place(emg_decoder *decoder, const emg_spike *spike, float sign) {
    const int start = spike->at - decoder->geometry.anchor;
    emg_kernel(decoder)->place(&emg_units(decoder)[spike->slot].shape, spike->shift, spike->gain,
                               sign, decoder->window.residual + start,
                               decoder->window.variance + start);
}

static bool clashes(const emg_decoder *decoder, const emg_spike *spike) {
    const emg_intervals *law = &emg_units(decoder)[spike->slot].intervals;
    for (int i = 0; i < decoder->pending_count; i++)
        if (emg_holds_spike(&decoder->pending[i].spike, 1, spike, law->refractory))
            return true;
    return emg_intervals_sojourn(law, decoder->window.origin + spike->at) <= law->refractory;
}

void emg_pending_add(emg_decoder *decoder, emg_pending discharge) {
    const emg_spike *spike = &discharge.spike;
    emg_unit *unit = &emg_units(decoder)[spike->slot];
    if (decoder->pending_count == EMG_MAX_PENDING) {
        decoder->overloaded = true;
        return;
    }
    /* The beam and the overlap stage decide apart, so each may have used the unit. */
    if (clashes(decoder, spike))
        return;
    int index = decoder->pending_count++;
    for (; index > 0 && emg_spike_distance(spike, &decoder->pending[index - 1].spike) < 0; index--)
        decoder->pending[index] = decoder->pending[index - 1];
    decoder->pending[index] = discharge;
    if (unit->last_decided < decoder->window.origin + spike->at)
        emg_unit_set_last_decided(unit, decoder->window.origin + spike->at);
    place(decoder, spike, 1.0f);
}

void emg_pending_remove(emg_decoder *decoder, int index) {
    emg_pending *discharge = &decoder->pending[index];
    emg_unit *unit = &emg_units(decoder)[discharge->spike.slot];
    place(decoder, &discharge->spike, -1.0f);
    if (unit->last_decided == decoder->window.origin + discharge->spike.at)
        emg_unit_set_last_decided(unit, unit->intervals.last_discharge);
    decoder->pending_count--;
    memmove(discharge, discharge + 1, (size_t)(decoder->pending_count - index) * sizeof *discharge);
}
