#include <string.h>

#include "../base/blocks.h"
#include "match.h"

#define NEVER 1e30f
/* The table only proposes spikes, so a byte is enough: its error is a tenth of a real potential's
 * own variation. It holds the responses to templates scaled to this norm. */
#define TABLE_NORM 127.0f
/* It is renewed once each time that the changes to the filters add up to this. */
#define CHANGE_PER_RENEWAL 0.6f

static void *part_of(const emg_matcher *matcher, uint32_t offset) {
    return (char *)matcher + offset;
}

static size_t lay_out(emg_matcher *matcher, const emg_geometry *geometry) {
    const uint32_t stride = (uint32_t)geometry->stride, slots = (uint32_t)geometry->slots;
    matcher->template_bytes = (uint32_t)emg_template_size(geometry);
    matcher->templates_offset = emg_aligned(sizeof *matcher);
    matcher->taps_offset = matcher->templates_offset + slots * matcher->template_bytes;
    matcher->ring_offset =
        matcher->taps_offset + (uint32_t)geometry->channels * EMG_MAX_TAPS * stride * sizeof(float);
    matcher->table_offset =
        matcher->ring_offset + EMG_MATCH_HISTORY * EMG_MAX_STEP * stride * sizeof(float);
    return matcher->table_offset + slots * 2 * EMG_MAX_REACH * stride;
}

size_t emg_match_size(const emg_geometry *geometry) {
    emg_matcher matcher;
    return lay_out(&matcher, geometry);
}

void emg_match_init(emg_matcher *matcher, const emg_geometry *geometry) {
    lay_out(matcher, geometry);
    matcher->geometry = *geometry;
    /* The bank always writes EMG_MAX_STEP rows, and a shorter step leaves room for the surplus. */
    matcher->ring_end =
        ((EMG_MATCH_HISTORY - 1) * EMG_MAX_STEP / geometry->step + 1) * geometry->step;
}

static int slices_per_unit(const emg_matcher *matcher) {
    return (2 * matcher->geometry.reach + EMG_MAX_STEP - 1) / EMG_MAX_STEP;
}

/* Row 0 is the lag -reach. */
static int8_t *table_row_of(const emg_matcher *matcher, int slot, int row) {
    int8_t *table = part_of(matcher, matcher->table_offset);
    return table + (slot * 2 * EMG_MAX_REACH + row) * matcher->geometry.stride;
}

static float *taps_of(const emg_matcher *matcher, int channel) {
    return (float *)part_of(matcher, matcher->taps_offset) +
           channel * EMG_MAX_TAPS * matcher->geometry.stride;
}

/* Adds a further channel's output of `width` filters to the first's. */
static void add_rows(float *restrict rows, const float *restrict more, int width, int stride) {
    for (int i = 0; i < EMG_MAX_STEP; i++, rows += stride, more += stride)
        for (int u = 0; u < width; u += EMG_BLOCK)
            for (int k = u; k < u + EMG_BLOCK; k++)
                rows[k] += more[k];
}

static void renew_table_slice(emg_matcher *matcher, float *rows) {
    const emg_geometry *geometry = &matcher->geometry;
    const int slot = matcher->table_slice / slices_per_unit(matcher);
    const int row = matcher->table_slice % slices_per_unit(matcher) * EMG_MAX_STEP;
    const int start = geometry->anchor + row - geometry->reach - geometry->taps_anchor;
    const int first = emg_max(0, start);
    const int end = emg_min(geometry->length, start + EMG_MAX_TAPS + EMG_MAX_STEP);
    const emg_template *unit = emg_template_in(matcher, slot);
    float stretch[EMG_MAX_TAPS + EMG_MAX_STEP] = {0}, *output = rows;
    matcher->table_slice++;
    EMG_FOR_CHANNELS (c, unit->channels) {
        memcpy(stretch + (first - start), unit->shapes[c].value + first,
               (size_t)(end - first) * sizeof(float));
        emg_kernels_for(geometry->vector)
            ->bank(stretch, taps_of(matcher, c), geometry->taps, output, geometry->stride,
                   geometry->stride);
        if (output != rows)
            add_rows(rows, output, geometry->stride, geometry->stride);
        output = rows + EMG_MAX_STEP * geometry->stride;
    }
    int8_t *table = table_row_of(matcher, slot, row);
    const float scale = TABLE_NORM / unit->whole_norm;
    for (int i = 0, count = EMG_MAX_STEP * geometry->stride; i < count; i++)
        table[i] = (int8_t)((int)(scale * rows[i] + 128.5f) - 128);
    matcher->owed_slices = emg_maxf(matcher->owed_slices - 1.0f, 0.0f);
    if (matcher->urgent_slices && !--matcher->urgent_slices)
        EMG_FOR_EACH (u, matcher->seated)
            matcher->gates[u] = emg_template_in(matcher, u)->gate;
}

static const emg_template *next_in_table(emg_matcher *matcher) {
    if (matcher->table_slice >= matcher->count * slices_per_unit(matcher))
        matcher->table_slice = 0;
    return emg_template_in(matcher, matcher->table_slice / slices_per_unit(matcher));
}

void emg_match_renew_table(emg_matcher *matcher, float *spare_rows, emg_budget *budget) {
    const int price = emg_price_table_slice(matcher->geometry.taps, matcher->geometry.stride);
    /* A new unit must be ready for its next discharge, so it gets all that the step has left. */
    for (int due = emg_max(matcher->urgent_slices, matcher->owed_slices >= 1.0f);
         due && emg_afford(budget, price * emg_count(next_in_table(matcher)->channels)); due--)
        renew_table_slice(matcher, spare_rows);
}

/* Returns how far the filter has moved. */
static float set_filter(emg_matcher *matcher, int slot, const emg_template *unit) {
    const emg_geometry *geometry = &matcher->geometry;
    float change = 0.0f;
    for (int c = 0; c < geometry->channels; c++) {
        const float scale = emg_has(unit->channels, c) ? 1.0f / unit->norm : 0.0f;
        const float *values = unit->shapes[c].value + geometry->anchor - geometry->taps_anchor;
        float *tap = taps_of(matcher, c) + slot;
        for (int k = 0; k < geometry->taps; k++, tap += geometry->stride) {
            const float value = scale * values[k];
            change += (value - *tap) * (value - *tap);
            *tap = value;
        }
    }
    return emg_sqrtf(change);
}

/* Brings what is known of the slots together in line with a change to one. */
static void survey_slots(emg_matcher *matcher, int slot) {
    const int group = slot / 8;
    matcher->least_energy[group] = NEVER;
    matcher->channels[group] = 0;
    matcher->tallest = 0.0f;
    matcher->count = 0;
    EMG_FOR_EACH (u, matcher->seated) {
        const emg_template *unit = emg_template_in(matcher, u);
        matcher->tallest = emg_maxf(matcher->tallest, unit->peak);
        matcher->count = u + 1;
        if (u / 8 == group) {
            matcher->least_energy[group] = emg_minf(matcher->least_energy[group], unit->energy);
            matcher->channels[group] |= unit->channels;
        }
    }
}

void emg_match_set_unit(emg_matcher *matcher, int slot, bool is_new) {
    const emg_geometry *geometry = &matcher->geometry;
    emg_template *unit = emg_match_edit(matcher, slot);
    const int first = geometry->anchor - geometry->taps_anchor;
    float *gate = &matcher->gates[slot], bend = 0.0f, energy = 1.0f, whole = 1.0f;
    EMG_FOR_CHANNELS (c, unit->channels) {
        const emg_shape *shape = &unit->shapes[c];
        for (int k = first; k < first + geometry->taps; k++) {
            energy += shape->value[k] * shape->value[k];
            bend += shape->value[k] * shape->curve[k];
        }
        whole +=
            emg_kernels_for(geometry->vector)->dot(shape->value, shape->value, geometry->length);
    }
    unit->energy = energy;
    unit->norm = emg_sqrtf(energy);
    unit->whole_norm = emg_sqrtf(whole);
    matcher->seated |= emg_only(slot);
    survey_slots(matcher, slot);
    const int slices = matcher->count * slices_per_unit(matcher);
    const float renewals = set_filter(matcher, slot, unit) / CHANGE_PER_RENEWAL;
    matcher->owed_slices = emg_minf(matcher->owed_slices + renewals * (float)slices, (float)slices);
    /* The filters run on whole samples, so a sharp potential that falls between two peaks lower.
     * The gate allows for that, and `sag` is what a parabola through the peak still fails to
     * recover. */
    const float halfway = emg_maxf(1.0f + 0.25f * bend / unit->energy, 0.4f);
    unit->gate = EMG_GATE * halfway * unit->norm;
    unit->sag = 1.0f / (halfway * (1.5f - 0.5f * halfway * halfway)) - 1.0f;
    /* The usual gain outweighs the measured one for a small unit. */
    unit->gain_per_match =
        1.0f / (unit->energy + EMG_NOISE_INFLATION / (unit->amplitude_sd * unit->amplitude_sd));
    *gate = is_new || *gate == NEVER ? NEVER : unit->gate;
    if (is_new)
        matcher->urgent_slices = slices;
}

void emg_match_clear_slot(emg_matcher *matcher, int slot) {
    matcher->seated &= ~emg_only(slot);
    matcher->gates[slot] = NEVER;
    survey_slots(matcher, slot);
    matcher->urgent_slices =
        matcher->count && matcher->urgent_slices ? matcher->count * slices_per_unit(matcher) : 0;
    matcher->owed_slices = matcher->count ? matcher->owed_slices : 0.0f;
}

void emg_match_finish_table(emg_matcher *matcher, float *spare_rows) {
    while (matcher->urgent_slices && next_in_table(matcher))
        renew_table_slice(matcher, spare_rows);
}

void emg_match_rows(const emg_matcher *matcher, float *rows, int first_at, int row_count) {
    const float *ring = part_of(matcher, matcher->ring_offset);
    const int stride = matcher->geometry.stride;
    int first = matcher->end - 1 - (matcher->front - first_at);
    first += first < 0 ? matcher->ring_end : 0;
    const int unwrapped = emg_min(row_count, matcher->ring_end - first);
    emg_copy(rows, ring + first * stride, unwrapped * stride);
    if (unwrapped < row_count)
        emg_copy(rows + unwrapped * stride, ring, (row_count - unwrapped) * stride);
}

void emg_match_step(emg_matcher *matcher, const emg_window *window, float *spare_rows,
                    emg_budget *budget) {
    const emg_geometry *geometry = &matcher->geometry;
    const int row = matcher->end == matcher->ring_end ? 0 : matcher->end;
    float *rows = (float *)part_of(matcher, matcher->ring_offset) + row * geometry->stride;
    matcher->end = row + geometry->step;
    matcher->front = emg_front(window);
    matcher->heard <<= 1;
    const int start = matcher->front - geometry->step + 1 - geometry->taps_anchor;
    emg_pay(budget, EMG_PRICE_ENERGY * geometry->channels);
    /* The samples under this step's filters, in whole vectors. */
    const int span = (geometry->taps + geometry->step + 5) & -8;
    const float energy = emg_signal_energy(window, window->live, window->end - span, span) -
                         EMG_QUIET_NOISE * (float)span * emg_noise_power(window, window->live);
    for (int first = 0; first < matcher->count; first += 8) {
        const int width = emg_min(8, matcher->count - first);
        /* A signal with too little energy cannot pass a gate, so its filters need not run. */
        const bool is_heard = energy > EMG_QUIET_SHARE * matcher->least_energy[first / 8];
        const int tap_count = is_heard ? geometry->taps : 0;
        float *output = rows + first;
        matcher->heard |= is_heard;
        EMG_FOR_CHANNELS (c, is_heard ? matcher->channels[first / 8] : 1) {
            const bool is_further = output == spare_rows;
            emg_pay(budget, emg_price_bank(tap_count, width) + is_further * EMG_PRICE_ADDING_ROWS);
            emg_window_filter(window, c, start, taps_of(matcher, c) + first, tap_count, output,
                              width);
            if (is_further)
                add_rows(rows + first, output, width, geometry->stride);
            output = spare_rows;
        }
    }
}

/* The first of the four table rows around the lag from `spike` to `at`, and their weights. */
static inline int table_taps(const emg_matcher *matcher, const emg_spike *spike, int at,
                             float weights[4]) {
    const bool late = spike->shift > 0.0f;
    emg_cubic_weights((float)late - spike->shift, weights);
    const float scale =
        spike->gain * emg_template_in(matcher, spike->slot)->whole_norm * (1.0f / TABLE_NORM);
    for (int k = 0; k < 4; k++)
        weights[k] *= scale;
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
            ->subtract_rows(table_row_of(matcher, spike->slot, table_row + first), weights,
                            rows + first * stride, end - first, matcher->count, stride);
}

void emg_match_subtract_three(const emg_matcher *matcher, const emg_spike *spike,
                              const emg_spike *around, float match[3]) {
    const int stride = matcher->geometry.stride;
    float weights[4];
    const int table_row = table_taps(matcher, spike, around->at - 1, weights);
    if (table_row < 0 || table_row + 6 > 2 * matcher->geometry.reach)
        return;
    const int8_t *table = table_row_of(matcher, spike->slot, table_row) + around->slot;
    const float t0 = table[0], t1 = table[stride], t2 = table[2 * stride], t3 = table[3 * stride];
    const float t4 = table[4 * stride], t5 = table[5 * stride];
    match[0] -= (weights[0] * t0 + weights[1] * t1) + (weights[2] * t2 + weights[3] * t3);
    match[1] -= (weights[0] * t1 + weights[1] * t2) + (weights[2] * t3 + weights[3] * t4);
    match[2] -= (weights[0] * t2 + weights[1] * t3) + (weights[2] * t4 + weights[3] * t5);
}
