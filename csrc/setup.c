/* Checks a configuration and a model, and lays the decoder out in the caller's memory. */
#include <string.h>

#include "budget.h"
#include "explain.h"
#include "fastmath.h"
#include "settings.h"
#include "state.h"

#define KNOWN_FLAGS                                                                                \
    (EMG_FIXED_TEMPLATES | EMG_NO_NEW_UNITS | EMG_NO_OVERLAP_STAGE | EMG_PLAIN_KERNELS)
#define LONGEST_DELAY_S 0.0149f
#define MAX_UNIT_ID 0x7FFFFFFEu

typedef struct {
    uint32_t max_units, beam_width, stride;
    uint32_t units, taps, table, matches, search, paths, path_bytes, total;
} layout;

static uint32_t reserve(uint32_t *total, size_t bytes) {
    uint32_t offset = (*total + 31) / 32 * 32;
    *total = offset + (uint32_t)bytes;
    return offset;
}

static bool plan(const emg_config *config, layout *parts) {
    if (!config || config->max_units > EMG_MAX_UNITS || config->beam_width > EMG_MAX_BEAM_WIDTH ||
        config->flags & ~(uint32_t)KNOWN_FLAGS)
        return false;
    parts->max_units = config->max_units ? config->max_units : EMG_DEFAULT_UNITS;
    parts->beam_width = config->beam_width ? config->beam_width : EMG_DEFAULT_BEAM_WIDTH;
    parts->stride = (parts->max_units + 7) / 8 * 8;
    const size_t row = parts->stride * sizeof(float);
    uint32_t *total = &parts->total;
    *total = sizeof(emg_decoder);
    parts->units = reserve(total, parts->max_units * sizeof(emg_unit));
    parts->taps = reserve(total, EMG_MAX_CORE * row);
    parts->table = reserve(total, parts->max_units * 2 * EMG_MAX_REACH * row);
    parts->matches = reserve(total, 2 * EMG_MATCH_HISTORY * EMG_MAX_STEP * row);
    parts->search = reserve(total, sizeof(emg_search) + 2 * (EMG_MAX_STRETCH + 2) * row);
    parts->path_bytes = (uint32_t)(sizeof(emg_path) + (EMG_MAX_STEP + 2) * row);
    parts->paths = reserve(total, (parts->beam_width + 1) * parts->path_bytes);
    return true;
}

size_t emg_size(const emg_config *config) {
    layout parts;
    return plan(config, &parts) ? parts.total : 0;
}

static bool within(float value, float low, float high) {
    return value >= low && value <= high;
}

static bool all_within(const float *values, uint32_t count, float limit) {
    for (uint32_t i = 0; values && i < count; i++)
        if (!within(values[i], -limit, limit))
            return false;
    return values != NULL;
}

static bool is_valid_unit(const emg_model *model, uint32_t index) {
    const emg_unit_model *unit = &model->units[index];
    for (uint32_t other = 0; other < index; other++)
        if (model->units[other].id == unit->id)
            return false;
    return unit->id <= MAX_UNIT_ID && within(unit->refractory_s, 0.001f, 0.1f) &&
           within(unit->t0_s, unit->refractory_s + 0.0009f, 10.0f) &&
           within(unit->beta, 0.5f, 30.0f) && within(unit->amplitude_sd, 0.001f, 1.0f) &&
           all_within(unit->waveform, model->template_length, 1.001e5f * model->noise_sd);
}

static bool is_valid_model(const emg_model *model, uint32_t max_units) {
    if (!model || !within(model->working_rate_hz, 4000.0f, 10500.0f) ||
        !within(model->highpass_hz, 20.0f, 1500.0f) || !within(model->noise_sd, 1e-20f, 1e20f) ||
        model->whitening_taps < 1 || model->whitening_taps > EMG_MAX_WHITENING_TAPS ||
        !all_within(model->whitening, model->whitening_taps, 1e3f) ||
        model->unit_count > max_units || (model->unit_count && !model->units) ||
        model->next_unit_id > MAX_UNIT_ID + 1)
        return false;
    float steps = emg_minf(model->working_rate_hz / 1000.0f, EMG_MAX_STEP);
    if (model->template_length % 8 ||
        !within((float)(model->template_length / 8), steps - 0.501f, steps + 0.501f))
        return false;
    for (uint32_t index = 0; index < model->unit_count; index++)
        if (!is_valid_unit(model, index))
            return false;
    return true;
}

static emg_geometry geometry_for(const emg_model *model, const emg_conditioner *conditioner) {
    const int length = (int)model->template_length, step = length / 8;
    /* Working samples lost in the resampler, whose taps are rounded up to whole vectors. */
    const int resampling = conditioner->resampler.taps ? EMG_RESAMPLER_REACH + 6 : 0;
    return (emg_geometry){
        .step = step,
        .length = length,
        .anchor = 2 * length / 5,
        .core = (EMG_MAX_CORE * step / EMG_MAX_STEP + 3) / 4 * 4,
        .core_anchor = 2 * step,
        .reach = EMG_MAX_REACH * step / EMG_MAX_STEP,
        .lag = EMG_LAG_STEPS * step,
        .deadline = emg_min((int)(EMG_DELAY_S * conditioner->rate_hz),
                            (int)(LONGEST_DELAY_S * conditioner->rate_hz) - resampling),
    };
}

int emg_init(emg_decoder *decoder, size_t bytes, const emg_config *config, const emg_model *model) {
    layout parts;
    if (!plan(config, &parts))
        return EMG_BAD_CONFIG;
    if (!is_valid_model(model, parts.max_units))
        return EMG_BAD_MODEL;
    const double working_rate_hz = (double)model->working_rate_hz;
    const double rate_hz = config->rate_hz == 0.0 ? working_rate_hz : config->rate_hz;
    const float gain = (config->scale == 0.0f ? 1.0f : config->scale) / model->noise_sd;
    if (!(rate_hz >= 0.9899 * working_rate_hz && rate_hz <= 50000.0) ||
        !within(emg_absf(gain), 1e-30f, 1e30f))
        return EMG_BAD_CONFIG;
    if (!decoder || (uintptr_t)decoder % 8 || bytes < parts.total)
        return EMG_BAD_MEMORY;

    memset(decoder, 0, parts.total);
    decoder->units_offset = parts.units;
    decoder->taps_offset = parts.taps;
    decoder->table_offset = parts.table;
    decoder->matches_offset = parts.matches;
    decoder->search_offset = parts.search;
    decoder->paths_offset = parts.paths;
    decoder->path_bytes = parts.path_bytes;
    decoder->max_units = (int32_t)parts.max_units;
    decoder->stride = (int32_t)parts.stride;
    decoder->flags = config->flags;
    decoder->vector = !(config->flags & EMG_PLAIN_KERNELS) && emg_vector_kernels_usable();
    decoder->noise_sd = model->noise_sd;
    decoder->next_unit_id = model->next_unit_id ? model->next_unit_id : 1;
    /* A larger configuration than the default is meant for a larger computer. */
    decoder->step_budget = EMG_STEP_BUDGET * emg_max(1, decoder->stride / 8 - 1) *
                           (((int)parts.beam_width - 1) / EMG_DEFAULT_BEAM_WIDTH + 1);
    decoder->monitor = (emg_monitor){.noise_sd = 1.0f, .fit_ok = true};
    emg_conditioner_init(&decoder->conditioner, rate_hz, model, gain, decoder->vector);
    decoder->geometry = geometry_for(model, &decoder->conditioner);
    decoder->matcher.end = EMG_MATCH_HISTORY * decoder->geometry.step;
    emg_window_init(decoder, model);
    emg_beam_init(decoder, (int)parts.beam_width);
    for (uint32_t slot = 0; slot < model->unit_count; slot++)
        emg_unit_install(decoder, (int)slot, &model->units[slot], 1.0f / model->noise_sd);
    emg_match_finish_table(decoder);
    emg_discovery_init(decoder);
    return EMG_OK;
}
