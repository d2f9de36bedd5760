/* Checks a configuration and a model, and lays the decoder out in the caller's memory. */
#include <string.h>

#include "state.h"

#define KNOWN_FLAGS                                                                                \
    (EMG_FIXED_TEMPLATES | EMG_NO_NEW_UNITS | EMG_NO_OVERLAP_STAGE | EMG_PLAIN_KERNELS)
/* A cold start resamples faster input to the second rate. */
#define FASTEST_WORKING_HZ 10500.0f
#define USUAL_WORKING_HZ 10000.0f
#define USUAL_HIGHPASS_HZ 250.0f
#define SHORTEST_DELAY_MS 8.0f
#define LONGEST_DELAY_MS 15.0f
#define LONGEST_DELAY_S 0.0149f

static bool is_valid_config(const emg_config *config) {
    return config && config->max_units <= EMG_SET_SIZE &&
           config->beam_width <= EMG_MAX_BEAM_WIDTH && !(config->flags & ~(uint32_t)KNOWN_FLAGS);
}

static int slots_for(const emg_config *config) {
    return config->max_units ? (int)config->max_units : EMG_DEFAULT_UNITS;
}

static int beam_width_for(const emg_config *config) {
    return config->beam_width ? (int)config->beam_width : EMG_DEFAULT_BEAM_WIDTH;
}

/* The part of the geometry that sizes depend on. */
static emg_geometry rows_for(const emg_config *config, uint32_t channels) {
    return (emg_geometry){.slots = slots_for(config),
                          .stride = (slots_for(config) + 7) / 8 * 8,
                          .channels = (int32_t)channels};
}

static struct emg_layout layout_for(const emg_config *config, uint32_t channels) {
    const emg_geometry rows = rows_for(config, channels);
    struct emg_layout at = {.intake = emg_aligned(sizeof(emg_decoder))};
    at.background = at.intake + emg_aligned(emg_intake_size(&rows));
    at.stimulus = at.background + emg_aligned(emg_background_size(&rows));
    at.window = at.stimulus + emg_aligned(emg_stimulus_size(&rows));
    at.patch = at.window + emg_aligned(emg_window_size(&rows));
    at.spare_rows = at.patch + emg_aligned(emg_patch_size(&rows));
    at.matcher = at.spare_rows + EMG_SPARE_ROWS * (uint32_t)rows.stride * sizeof(float);
    at.trains = at.matcher + emg_aligned(emg_match_size(&rows));
    at.beam = at.trains + emg_aligned(emg_trains_size(&rows));
    at.search = at.beam + emg_aligned(emg_beam_size(beam_width_for(config)));
    at.roster = at.search + emg_aligned(emg_search_size(&rows));
    at.finder = at.roster + emg_aligned(emg_roster_size(&rows));
    at.slips = at.finder + emg_aligned(emg_finder_size(&rows));
    at.waveform = at.slips + emg_aligned(emg_slips_size(&rows));
    at.stretch = at.waveform + emg_aligned(emg_waveform_size(&rows));
    at.effort = at.stretch + emg_aligned(emg_stretch_size(&rows));
    at.total = at.effort + emg_aligned(emg_effort_size(&rows));
    return at;
}

size_t emg_joint_size(const emg_config *config, uint32_t channels) {
    return is_valid_config(config) && channels >= 1 && channels <= EMG_MOST_CHANNELS
               ? layout_for(config, channels).total
               : 0;
}

size_t emg_size(const emg_config *config) {
    return emg_joint_size(config, 1);
}

bool emg_is_valid_habit(const emg_unit_model *unit) {
    return unit->id <= EMG_LAST_UNIT_ID && emg_within(unit->refractory_s, 0.001f, 0.1f) &&
           emg_within(unit->t0_s, unit->refractory_s + 0.0009f, 10.0f) &&
           emg_within(unit->beta, 0.5f, 30.0f) && emg_within(unit->amplitude_sd, 0.001f, 1.0f);
}

static bool is_valid_unit(const emg_model *model, uint32_t index) {
    const emg_unit_model *unit = &model->units[index];
    for (uint32_t other = 0; other < index; other++)
        if (model->units[other].id == unit->id)
            return false;
    return emg_is_valid_habit(unit) &&
           emg_all_within(unit->waveform, model->template_length, EMG_TALLEST * model->noise_sd);
}

static bool is_valid_model(const emg_model *model, const emg_geometry *rows) {
    if (!emg_conditioner_takes_model(model) || !emg_within(model->noise_sd, 1e-20f, 1e20f) ||
        model->unit_count > (uint32_t)emg_most_named(rows) ||
        (model->unit_count && !model->units) || model->next_unit_id > EMG_LAST_UNIT_ID + 1)
        return false;
    float steps = emg_minf(model->working_rate_hz / 1000.0f, EMG_MAX_STEP);
    if (model->template_length % 8 ||
        !emg_within((float)(model->template_length / 8), steps - 0.501f, steps + 0.501f))
        return false;
    for (uint32_t index = 0; index < model->unit_count; index++)
        if (!is_valid_unit(model, index))
            return false;
    return true;
}

static emg_geometry geometry_for(const emg_config *config, const emg_model *model, float input_hz,
                                 uint32_t channels) {
    const float rate_hz = emg_conditioned_rate(input_hz, model);
    const int length = (int)model->template_length, step = length / 8;
    const int taps = (EMG_MAX_TAPS * step / EMG_MAX_STEP + 3) / 4 * 4,
              taps_anchor = 2 * taps / 5 + 1;
    /* Working samples lost in the resampler, whose taps are rounded up to whole vectors. */
    const int resampling = rate_hz != input_hz ? EMG_RESAMPLER_REACH + 6 : 0;
    return (emg_geometry){
        .step = step,
        .length = length,
        .anchor = 2 * length / 5,
        .reach = EMG_MAX_REACH * step / EMG_MAX_STEP,
        .taps = taps,
        .taps_anchor = taps_anchor,
        .wait = taps - taps_anchor,
        .lag = EMG_LAG_STEPS * step,
        .deadline =
            emg_min((int)(EMG_DELAY_S * rate_hz), (int)(LONGEST_DELAY_S * rate_hz) - resampling),
        .slots = slots_for(config),
        .stride = rows_for(config, channels).stride,
        .channels = (int32_t)channels,
        .rate_hz = rate_hz,
        .vector = !(config->flags & EMG_PLAIN_KERNELS) && emg_vector_kernels_usable(),
    };
}

/* A larger configuration than the default is meant for a larger computer. */
static int32_t budget_for(const emg_config *config, const emg_geometry *geometry) {
    return EMG_STEP_BUDGET / 5 * emg_max(1, geometry->stride / 8 - 1) *
           ((beam_width_for(config) - 1) / EMG_DEFAULT_BEAM_WIDTH + 1) *
           (5 + EMG_FIFTHS_PER_CHANNEL * (geometry->channels - 1));
}

static void init_stages(emg_decoder *decoder, const emg_config *config, const emg_model *model) {
    const emg_geometry geometry = emg_intake_of(decoder)->geometry;
    emg_roster *roster = emg_roster_of(decoder);
    decoder->step_budget = budget_for(config, &geometry);
    emg_monitor_init(&decoder->monitor, false);
    emg_background_init(emg_background_of(decoder), emg_intake_of(decoder));
    emg_window_init(emg_window_of(decoder), &geometry);
    emg_match_init(emg_matcher_of(decoder), &geometry);
    emg_beam_init(emg_beam_of(decoder), &geometry, beam_width_for(config));
    emg_roster_init(roster, &geometry);
    roster->next_unit_id = model->next_unit_id ? model->next_unit_id : 1;
    roster->templates_change = !(config->flags & EMG_FIXED_TEMPLATES);
    emg_finder_init(emg_finder_of(decoder), &geometry);
}

int emg_build(emg_decoder *decoder, size_t bytes, const emg_config *config, uint32_t channels,
              const emg_model *model) {
    const size_t size = emg_joint_size(config, channels);
    if (!size)
        return EMG_BAD_CONFIG;
    const emg_geometry rows = rows_for(config, channels);
    if (!is_valid_model(model, &rows))
        return EMG_BAD_MODEL;
    const float given_hz = (float)config->rate_hz,
                rate_hz = given_hz == 0.0f ? model->working_rate_hz : given_hz;
    const float scale = config->scale == 0.0f ? 1.0f : config->scale,
                gain = scale / model->noise_sd;
    if (!emg_conditioner_takes_rate(rate_hz, model) || !emg_within(emg_absf(gain), 1e-30f, 1e30f))
        return EMG_BAD_CONFIG;
    if (!decoder || (uintptr_t)decoder % 8 || bytes < size)
        return EMG_BAD_MEMORY;

    memset(decoder, 0, size);
    decoder->layout = layout_for(config, channels);
    decoder->flags = config->flags;
    decoder->noise_sd = model->noise_sd;
    decoder->scale = scale;
    decoder->working_rate_hz = model->working_rate_hz;
    const emg_geometry geometry = geometry_for(config, model, rate_hz, channels);
    emg_intake_init(emg_intake_of(decoder), &geometry, rate_hz, model, gain);
    decoder->events.input_per_sample =
        (float)(int32_t)(emg_conditioner_of(decoder)->resampler.step >> 10) * (1.0f / (1 << 22));
    init_stages(decoder, config, model);
    return EMG_OK;
}

int emg_joint_init(emg_decoder *decoder, size_t bytes, const emg_config *config,
                   uint32_t channels) {
    const float input_hz = config ? (float)config->rate_hz : 0.0f;
    if (!emg_within(input_hz, 4000.0f, 50000.0f))
        return EMG_BAD_CONFIG;
    const float one = 1.0f;
    const float rate_hz = input_hz > FASTEST_WORKING_HZ ? USUAL_WORKING_HZ : input_hz;
    const emg_model unknown = {
        .working_rate_hz = rate_hz,
        .highpass_hz = USUAL_HIGHPASS_HZ,
        .noise_sd = 1.0f,
        .whitening = &one,
        .whitening_taps = 1,
        .template_length = 8 * (uint32_t)emg_min((int)(rate_hz / 1000.0f + 0.5f), EMG_MAX_STEP),
    };
    const int status = emg_build(decoder, bytes, config, channels, &unknown);
    if (status == EMG_OK) {
        emg_monitor_init(&decoder->monitor, true);
        emg_background_start_cold(emg_background_of(decoder), emg_intake_of(decoder));
        emg_effort_init(emg_effort_of(decoder), NULL);
    }
    return status;
}

int emg_init(emg_decoder *decoder, size_t bytes, const emg_config *config, const emg_model *model) {
    if (!model)
        return emg_joint_init(decoder, bytes, config, 1);
    const int status = emg_build(decoder, bytes, config, 1, model);
    if (status != EMG_OK)
        return status;
    for (uint32_t i = 0; i < model->unit_count; i++) {
        emg_enter_waveform(decoder, model->units[i].waveform);
        emg_enter_unit(decoder, &model->units[i], 0);
    }
    emg_match_finish_table(emg_matcher_of(decoder), emg_spare_rows_of(decoder));
    emg_effort_init(emg_effort_of(decoder), model);
    return EMG_OK;
}

int emg_set_delay_ms(emg_decoder *decoder, float delay_ms) {
    emg_geometry *geometry = &emg_window_of(decoder)->geometry;
    if (decoder->events.input_count || emg_now(emg_window_of(decoder)) ||
        !emg_within(delay_ms, SHORTEST_DELAY_MS, LONGEST_DELAY_MS))
        return EMG_BAD_CONFIG;
    const float ratio = decoder->events.input_per_sample;
    const int inputs = (int)(0.001f * delay_ms * geometry->rate_hz * ratio + 0.001f);
    const int deadline = (int)((float)(inputs - emg_delay_beyond_deadline(decoder)) / ratio);
    /* The beam must have decided a discharge by the step that reports it. */
    if (deadline < geometry->wait + geometry->lag + geometry->step)
        return EMG_BAD_CONFIG;
    geometry->deadline = deadline;
    return EMG_OK;
}
