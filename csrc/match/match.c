#include <string.h>

#include "../base/blocks.h"
#include "match.h"

#define NEVER 1e30f
/* Templates change slowly, and the table only proposes spikes, so it is renewed at leisure. */
#define STEPS_PER_IDLE_SLICE 12

static float *floats_at(const emg_matcher *matcher, uint32_t offset) {
    return (float *)((char *)matcher + offset);
}

static size_t lay_out(emg_matcher *matcher, const emg_geometry *geometry) {
    const uint32_t row = (uint32_t)geometry->stride * sizeof(float),
                   slots = (uint32_t)geometry->slots;
    matcher->taps_offset = sizeof *matcher + slots * sizeof(emg_template);
    matcher->table_offset = matcher->taps_offset + EMG_MAX_CORE * row;
    matcher->history_offset = matcher->table_offset + slots * 2 * EMG_MAX_REACH * row;
    return matcher->history_offset + 2 * EMG_MATCH_HISTORY * EMG_MAX_STEP * row;
}

size_t emg_match_size(const emg_geometry *geometry) {
    emg_matcher matcher;
    return lay_out(&matcher, geometry);
}

void emg_match_init(emg_matcher *matcher, const emg_geometry *geometry, bool templates_change) {
    lay_out(matcher, geometry);
    matcher->geometry = *geometry;
    matcher->end = EMG_MATCH_HISTORY * geometry->step;
    matcher->templates_change = templates_change;
}

static int slices_per_unit(const emg_matcher *matcher) {
    return (2 * matcher->geometry.reach + EMG_MAX_STEP - 1) / EMG_MAX_STEP;
}

/* Row 0 is the lag -reach. */
static float *table_of(const emg_matcher *matcher, int slot) {
    float *table = floats_at(matcher, matcher->table_offset);
    return table + slot * 2 * EMG_MAX_REACH * matcher->geometry.stride;
}

static const float *taps_of(const emg_matcher *matcher) {
    return floats_at(matcher, matcher->taps_offset);
}

static void renew_table_slice(emg_matcher *matcher) {
    const emg_geometry *geometry = &matcher->geometry;
    if (matcher->table_slice >= matcher->count * slices_per_unit(matcher))
        matcher->table_slice = 0;
    const int slot = matcher->table_slice / slices_per_unit(matcher);
    const int row = matcher->table_slice++ % slices_per_unit(matcher) * EMG_MAX_STEP;
    const int start = geometry->anchor + row - geometry->reach - geometry->core_anchor;
    const int first = emg_max(0, start);
    const int end = emg_min(geometry->length, start + EMG_MAX_CORE + EMG_MAX_STEP);
    float stretch[EMG_MAX_CORE + EMG_MAX_STEP] = {0};
    memcpy(stretch + first - start, matcher->templates[slot].shape.value + first,
           (size_t)(end - first) * sizeof(float));
    emg_kernels_for(matcher->geometry.vector)
        ->bank(stretch, taps_of(matcher), geometry->core,
               table_of(matcher, slot) + row * matcher->geometry.stride, matcher->count,
               matcher->geometry.stride);
    if (matcher->urgent_slices && !--matcher->urgent_slices)
        for (int u = 0; u < matcher->count; u++)
            matcher->gates[u] = matcher->templates[u].gate;
}

void emg_match_set_unit(emg_matcher *matcher, int slot, bool is_new) {
    const emg_geometry *geometry = &matcher->geometry;
    emg_template *unit = &matcher->templates[slot];
    const float *core = unit->shape.value + geometry->anchor - geometry->core_anchor;
    float *taps = floats_at(matcher, matcher->taps_offset), *gate = &matcher->gates[slot];
    const float *curve = unit->shape.curve + geometry->anchor - geometry->core_anchor;
    float bend = 0.0f;
    matcher->count = emg_max(matcher->count, slot + 1);
    unit->energy = 1.0f;
    for (int k = 0; k < geometry->core; k++) {
        taps[k * matcher->geometry.stride + slot] = core[k];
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
    float *least = &matcher->least_energy[slot / 8];
    *least = unit->energy;
    for (int u = slot / 8 * 8; u < emg_min(slot / 8 * 8 + 8, matcher->count); u++)
        *least = emg_minf(*least, matcher->templates[u].energy);
    if (is_new)
        matcher->urgent_slices = matcher->count * slices_per_unit(matcher);
}

void emg_match_finish_table(emg_matcher *matcher) {
    while (matcher->urgent_slices)
        renew_table_slice(matcher);
}

const float *emg_match_rows(const emg_matcher *matcher, int at) {
    const float *history = floats_at(matcher, matcher->history_offset);
    return history + (matcher->end - 1 - (matcher->front - at)) * matcher->geometry.stride;
}

/* A signal with too little energy cannot pass a gate, so its filters need not run. */
static void run_bank(emg_matcher *matcher, const emg_window *window, emg_budget *budget,
                     float *rows) {
    const emg_geometry *geometry = &matcher->geometry;
    const emg_kernels *kernels = emg_kernels_for(matcher->geometry.vector);
    const float *signal =
        window->signal + emg_front(window) - geometry->step + 1 - geometry->core_anchor;
    emg_pay(budget, EMG_PRICE_ENERGY);
    const float energy =
        kernels->dot(signal, signal, (geometry->core + geometry->step + 6) / 8 * 8);
    for (int first = 0; first < matcher->count; first += 8) {
        const int width = emg_min(8, matcher->count - first);
        emg_pay(budget, emg_price_bank(geometry->core, width));
        if (energy > EMG_QUIET_SHARE * matcher->least_energy[first / 8])
            kernels->bank(signal, taps_of(matcher) + first, geometry->core, rows + first, width,
                          matcher->geometry.stride);
        else
            for (int i = 0; i < geometry->step; i++)
                memset(rows + i * matcher->geometry.stride + first, 0, 8 * sizeof(float));
    }
}

void emg_match_step(emg_matcher *matcher, const emg_window *window, emg_budget *budget) {
    const int step = matcher->geometry.step, stride = matcher->geometry.stride;
    const int kept = EMG_MATCH_HISTORY * step;
    float *history = floats_at(matcher, matcher->history_offset);
    if (matcher->end + EMG_MAX_STEP > 2 * EMG_MATCH_HISTORY * EMG_MAX_STEP) {
        emg_pay(budget, emg_price_history(kept * stride));
        emg_copy(history, history + (matcher->end - kept) * stride, kept * stride);
        matcher->end = kept;
    }
    run_bank(matcher, window, budget, history + matcher->end * stride);
    matcher->end += step;
    matcher->front = emg_front(window);
    bool tracking = matcher->count && matcher->templates_change;
    if (matcher->urgent_slices || (tracking && ++matcher->idle_steps >= STEPS_PER_IDLE_SLICE)) {
        matcher->idle_steps = 0;
        emg_pay(budget, emg_price_table_slice(matcher->geometry.core, matcher->count));
        renew_table_slice(matcher);
    }
}

/* The first of the four table rows around the lag from `spike` to `at`, and their weights. */
static inline int table_taps(const emg_matcher *matcher, const emg_spike *spike, int at,
                             float weights[4]) {
    const bool late = spike->shift > 0.0f;
    emg_cubic_weights((float)late - spike->shift, weights);
    for (int k = 0; k < 4; k++)
        weights[k] *= spike->gain;
    return at - spike->at - late + matcher->geometry.reach - 1;
}

void emg_match_subtract(const emg_matcher *matcher, const emg_spike *spike, float *rows,
                        int first_at, int row_count) {
    const int stride = matcher->geometry.stride;
    float weights[4];
    const int table_row = table_taps(matcher, spike, first_at, weights);
    const int first = emg_max(0, -table_row);
    const int end = emg_min(row_count, 2 * matcher->geometry.reach - 3 - table_row);
    if (first < end)
        emg_kernels_for(matcher->geometry.vector)
            ->subtract_rows(rows + first * stride,
                            table_of(matcher, spike->slot) + (table_row + first) * stride, weights,
                            rows + first * stride, end - first, matcher->count, stride);
}

void emg_match_subtract_three(const emg_matcher *matcher, const emg_spike *spike,
                              const emg_spike *around, float match[3]) {
    const int stride = matcher->geometry.stride;
    float weights[4];
    const int table_row = table_taps(matcher, spike, around->at - 1, weights);
    if (table_row < 0 || table_row + 6 > 2 * matcher->geometry.reach)
        return;
    const float *table = table_of(matcher, spike->slot) + table_row * stride + around->slot;
    const float t0 = table[0], t1 = table[stride], t2 = table[2 * stride], t3 = table[3 * stride];
    const float t4 = table[4 * stride], t5 = table[5 * stride];
    match[0] -= (weights[0] * t0 + weights[1] * t1) + (weights[2] * t2 + weights[3] * t3);
    match[1] -= (weights[0] * t1 + weights[1] * t2) + (weights[2] * t3 + weights[3] * t4);
    match[2] -= (weights[0] * t2 + weights[1] * t3) + (weights[2] * t4 + weights[3] * t5);
}

emg_spike emg_match_spike(const emg_matcher *matcher, const float *match, int stride, int slot,
                          int at, float furthest) {
    const emg_template *unit = &matcher->templates[slot];
    const emg_parabola top =
        emg_parabola_through(match[0], match[stride], match[2 * stride], furthest);
    const float shift = top.shift;
    const float height = (match[stride] + shift * (top.slope - 0.5f * top.bend * shift)) *
                         (1.0f + unit->sag * emg_minf(4.0f * shift * shift, 1.0f));
    const float reach = emg_minf(EMG_GAIN_REACH * unit->amplitude_sd, 0.6f);
    const float gain =
        1.0f + emg_clampf((height - unit->energy) * unit->gain_per_match, -reach, reach);
    return (emg_spike){(int16_t)at, (int16_t)slot, shift, gain};
}
