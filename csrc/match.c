/* One bank of matched filters serves every hypothesis: a table of each template's own response
 * corrects the bank's output for the spikes that a hypothesis holds. */
#include <string.h>

#include "blocks.h"
#include "fastmath.h"
#include "settings.h"
#include "work.h"

#define NEVER 1e30f
/* Templates change slowly, and the table only proposes spikes, so it is renewed at leisure. */
#define STEPS_PER_IDLE_SLICE 12

static int slices_per_unit(const emg_decoder *decoder) {
    return (2 * decoder->geometry.reach + EMG_MAX_STEP - 1) / EMG_MAX_STEP;
}

/* Row 0 is the lag -reach. */
static float *table_of(const emg_decoder *decoder, int slot) {
    float *table = emg_part(decoder, decoder->table_offset);
    return table + slot * 2 * EMG_MAX_REACH * decoder->stride;
}

static const float *taps_of(const emg_decoder *decoder) {
    return emg_part(decoder, decoder->taps_offset);
}

static void renew_table_slice(emg_decoder *decoder) {
    const emg_geometry *geometry = &decoder->geometry;
    emg_matcher *matcher = &decoder->matcher;
    if (matcher->table_slice >= decoder->unit_count * slices_per_unit(decoder))
        matcher->table_slice = 0;
    const int slot = matcher->table_slice / slices_per_unit(decoder);
    const int row = matcher->table_slice++ % slices_per_unit(decoder) * EMG_MAX_STEP;
    const int start = geometry->anchor + row - geometry->reach - geometry->core_anchor;
    const int first = emg_max(0, start);
    const int end = emg_min(geometry->length, start + EMG_MAX_CORE + EMG_MAX_STEP);
    float stretch[EMG_MAX_CORE + EMG_MAX_STEP] = {0};
    memcpy(stretch + first - start, emg_units(decoder)[slot].shape.value + first,
           (size_t)(end - first) * sizeof(float));
    emg_kernel(decoder)->bank(stretch, taps_of(decoder), geometry->core,
                              table_of(decoder, slot) + row * decoder->stride, decoder->unit_count,
                              decoder->stride);
    if (matcher->urgent_slices && !--matcher->urgent_slices)
        for (int u = 0; u < decoder->unit_count; u++)
            matcher->gates[u] = emg_units(decoder)[u].gate;
}

void emg_match_set_unit(emg_decoder *decoder, int slot, bool is_new) {
    const emg_geometry *geometry = &decoder->geometry;
    emg_unit *unit = &emg_units(decoder)[slot];
    const float *core = unit->shape.value + geometry->anchor - geometry->core_anchor;
    float *taps = emg_part(decoder, decoder->taps_offset), *gate = &decoder->matcher.gates[slot];
    const float *curve = unit->shape.curve + geometry->anchor - geometry->core_anchor;
    float bend = 0.0f;
    unit->energy = 1.0f;
    for (int k = 0; k < geometry->core; k++) {
        taps[k * decoder->stride + slot] = core[k];
        unit->energy += core[k] * core[k];
        bend += core[k] * curve[k];
    }
    /* The filters run on whole samples, so a sharp potential that falls between two peaks lower.
     * The gate allows for that, and `sag` is what a parabola through the peak still fails to
     * recover. */
    const float halfway = emg_maxf(1.0f + 0.25f * bend / unit->energy, 0.4f);
    unit->gate = EMG_GATE * halfway * unit->energy;
    unit->sag = 1.0f / (halfway * (1.5f - 0.5f * halfway * halfway)) - 1.0f;
    /* The usual gain outweighs the measured one for a small unit. */
    unit->gain_per_match =
        1.0f / (unit->energy + EMG_NOISE_INFLATION / (unit->amplitude_sd * unit->amplitude_sd));
    *gate = is_new || *gate == NEVER ? NEVER : unit->gate;
    float *least = &decoder->matcher.least_energy[slot / 8];
    *least = unit->energy;
    for (int u = slot / 8 * 8; u < emg_min(slot / 8 * 8 + 8, decoder->unit_count); u++)
        *least = emg_minf(*least, emg_units(decoder)[u].energy);
    if (is_new)
        decoder->matcher.urgent_slices = decoder->unit_count * slices_per_unit(decoder);
}

void emg_match_finish_table(emg_decoder *decoder) {
    while (decoder->matcher.urgent_slices)
        renew_table_slice(decoder);
}

/* The newest row is the one at emg_front: the beam needs it to tell whether the one before peaks.
 */
const float *emg_match_rows(const emg_decoder *decoder, int at) {
    const float *history = emg_part(decoder, decoder->matches_offset);
    return history + (decoder->matcher.end - 1 - (emg_front(decoder) - at)) * decoder->stride;
}

/* A signal with too little energy cannot pass a gate, so its filters need not run. */
static void run_bank(emg_decoder *decoder, float *rows) {
    const emg_geometry *geometry = &decoder->geometry;
    const emg_kernels *kernels = emg_kernel(decoder);
    const float *signal =
        decoder->window.signal + emg_front(decoder) - geometry->step + 1 - geometry->core_anchor;
    emg_charge(decoder, EMG_PRICE_ENERGY);
    const float energy =
        kernels->dot(signal, signal, (geometry->core + geometry->step + 6) / 8 * 8);
    for (int first = 0; first < decoder->unit_count; first += 8) {
        const int width = emg_min(8, decoder->unit_count - first);
        emg_charge(decoder, emg_price_bank(geometry->core, width));
        if (energy > EMG_QUIET_SHARE * decoder->matcher.least_energy[first / 8])
            kernels->bank(signal, taps_of(decoder) + first, geometry->core, rows + first, width,
                          decoder->stride);
        else
            for (int i = 0; i < geometry->step; i++)
                memset(rows + i * decoder->stride + first, 0, 8 * sizeof(float));
    }
}

void emg_match_step(emg_decoder *decoder) {
    emg_matcher *matcher = &decoder->matcher;
    const int step = decoder->geometry.step, stride = decoder->stride;
    const int kept = EMG_MATCH_HISTORY * step;
    float *history = emg_part(decoder, decoder->matches_offset);
    if (matcher->end + EMG_MAX_STEP > 2 * EMG_MATCH_HISTORY * EMG_MAX_STEP) {
        emg_charge(decoder, emg_price_history(kept * stride));
        emg_copy(history, history + (matcher->end - kept) * stride, kept * stride);
        matcher->end = kept;
    }
    run_bank(decoder, history + matcher->end * stride);
    matcher->end += step;
    bool tracking = decoder->unit_count && !(decoder->flags & EMG_FIXED_TEMPLATES);
    if (matcher->urgent_slices || (tracking && ++matcher->idle_steps >= STEPS_PER_IDLE_SLICE)) {
        matcher->idle_steps = 0;
        emg_charge(decoder, emg_price_table_slice(decoder->geometry.core, decoder->unit_count));
        renew_table_slice(decoder);
    }
}

/* The first of the four table rows around the lag from `spike` to `at`, and their weights. */
static inline int table_taps(const emg_decoder *decoder, const emg_spike *spike, int at,
                             float weights[4]) {
    const bool late = spike->shift > 0.0f;
    emg_cubic_weights((float)late - spike->shift, weights);
    for (int k = 0; k < 4; k++)
        weights[k] *= spike->gain;
    return at - spike->at - late + decoder->geometry.reach - 1;
}

void emg_match_subtract(const emg_decoder *decoder, const emg_spike *spike, float *rows,
                        int first_at, int row_count) {
    const int stride = decoder->stride;
    float weights[4];
    const int table_row = table_taps(decoder, spike, first_at, weights);
    const int first = emg_max(0, -table_row);
    const int end = emg_min(row_count, 2 * decoder->geometry.reach - 3 - table_row);
    if (first < end)
        emg_kernel(decoder)->subtract_rows(
            rows + first * stride, table_of(decoder, spike->slot) + (table_row + first) * stride,
            weights, rows + first * stride, end - first, decoder->unit_count, stride);
}

void emg_match_subtract_three(const emg_decoder *decoder, const emg_spike *spike,
                              const emg_spike *around, float match[3]) {
    const int stride = decoder->stride;
    float weights[4];
    const int table_row = table_taps(decoder, spike, around->at - 1, weights);
    if (table_row < 0 || table_row + 6 > 2 * decoder->geometry.reach)
        return;
    const float *table = table_of(decoder, spike->slot) + table_row * stride + around->slot;
    const float t0 = table[0], t1 = table[stride], t2 = table[2 * stride], t3 = table[3 * stride];
    const float t4 = table[4 * stride], t5 = table[5 * stride];
    match[0] -= (weights[0] * t0 + weights[1] * t1) + (weights[2] * t2 + weights[3] * t3);
    match[1] -= (weights[0] * t1 + weights[1] * t2) + (weights[2] * t3 + weights[3] * t4);
    match[2] -= (weights[0] * t2 + weights[1] * t3) + (weights[2] * t4 + weights[3] * t5);
}

emg_spike emg_match_spike(const emg_decoder *decoder, const float *match, int stride, int slot,
                          int at, float furthest) {
    const emg_unit *unit = &emg_units(decoder)[slot];
    const float slope = 0.5f * (match[2 * stride] - match[0]);
    const float bend = emg_maxf(2.0f * match[stride] - match[0] - match[2 * stride], 1e-3f);
    const float shift = emg_clampf(slope / bend, -furthest, furthest);
    const float height = (match[stride] + shift * (slope - 0.5f * bend * shift)) *
                         (1.0f + unit->sag * emg_minf(4.0f * shift * shift, 1.0f));
    const float reach = emg_minf(EMG_GAIN_REACH * unit->amplitude_sd, 0.6f);
    const float gain =
        1.0f + emg_clampf((height - unit->energy) * unit->gain_per_match, -reach, reach);
    return (emg_spike){(int16_t)at, (int16_t)slot, shift, gain};
}
