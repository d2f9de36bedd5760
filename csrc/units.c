/* Each unit's template: installing it, and following its slow changes. */
#include <string.h>

#include "fastmath.h"
#include "settings.h"
#include "work.h"

#define MARGIN 4
#define LESSONS_PER_SHAPE 3
#define SUSPECT_DISCHARGES 5
#define LEAST_CONFIDENCE 0.8f
/* A tail of less energy than this, in noise variances, is not worth computing. */
#define NEGLIGIBLE_TAIL 1.5f

/* The odd and even parts of a fractional delay, fitted by least squares up to 0.8 Nyquist. */
static const float SLOPE_TAPS[2 * MARGIN + 1] = {-0.0383f, 0.1228f, -0.2877f, 0.8373f, 0.0f,
                                                 -0.8373f, 0.2877f, -0.1228f, 0.0383f};
static const float CURVE_TAPS[2 * MARGIN + 1] = {-0.0075f, 0.0361f,  -0.1363f, 0.8283f, -1.4412f,
                                                 0.8283f,  -0.1363f, 0.0361f,  -0.0075f};
static const float SMOOTHING_TAPS[5] = {0.1f, 0.25f, 0.3f, 0.25f, 0.1f};

static void trim(emg_shape *shape, int length) {
    int first = 0, end = length;
    for (float lost = 0.0f; first < length / 4; first++)
        if ((lost += shape->value[first] * shape->value[first]) > NEGLIGIBLE_TAIL)
            break;
    for (float lost = 0.0f; end > length / 2; end--)
        if ((lost += shape->value[end - 1] * shape->value[end - 1]) > NEGLIGIBLE_TAIL)
            break;
    shape->count = (end - first + 7) / 8 * 8;
    shape->first = emg_min(first, length - shape->count);
}

static void renew_shape(emg_decoder *decoder, int slot, bool is_new) {
    const emg_kernels *kernels = emg_kernel(decoder);
    const int length = decoder->geometry.length;
    emg_unit *unit = &emg_units(decoder)[slot];
    emg_shape *shape = &unit->shape;
    float padded[EMG_MAX_TEMPLATE_LENGTH + 2 * MARGIN] = {0}, peak = 0.0f;
    memcpy(shape->value, unit->learned, sizeof shape->value);
    memcpy(padded + MARGIN, unit->learned, sizeof unit->learned);
    kernels->correlate(padded, SLOPE_TAPS, 2 * MARGIN + 1, shape->slope, length);
    kernels->correlate(padded, CURVE_TAPS, 2 * MARGIN + 1, shape->curve, length);
    for (int k = 0; k < length; k++) {
        float height = EMG_HEIGHT_SPREAD * shape->value[k];
        float slope = EMG_SLOPE_SPREAD * shape->slope[k];
        if (is_new)
            unit->learned_spread[k] = height * height + slope * slope;
        padded[MARGIN + k] =
            emg_maxf(unit->learned_spread[k], EMG_LEAST_SPREAD * (height * height + slope * slope));
        peak = emg_maxf(peak, emg_absf(shape->value[k]));
    }
    kernels->correlate(padded + MARGIN - 2, SMOOTHING_TAPS, 5, shape->spread, length);
    trim(shape, length);
    decoder->window.artefact_level =
        emg_maxf(decoder->window.artefact_level, EMG_ARTEFACT_PEAKS * peak);
    unit->lessons = 0;
    emg_match_set_unit(decoder, slot, is_new);
}

void emg_unit_install(emg_decoder *decoder, int slot, const emg_unit_model *model, float scale) {
    emg_unit *unit = &emg_units(decoder)[slot];
    int kept = 0;
    for (int i = 0; i < decoder->pending_count; i++)
        if (decoder->pending[i].spike.slot != slot)
            decoder->pending[kept++] = decoder->pending[i];
    decoder->pending_count = kept;
    decoder->searching = false;
    emg_beam_forget(decoder, slot);
    memset(unit, 0, sizeof *unit);
    unit->id = model->id;
    unit->amplitude_sd = model->amplitude_sd;
    for (int k = 0; k < decoder->geometry.length; k++)
        unit->learned[k] = model->waveform[k] * scale;
    emg_intervals_init(&unit->intervals, model, decoder->conditioner.rate_hz,
                       decoder->window.origin + decoder->window.end);
    emg_unit_set_last_decided(unit, unit->intervals.last_discharge);
    decoder->unit_count = emg_max(decoder->unit_count, slot + 1);
    if (model->id >= decoder->next_unit_id)
        decoder->next_unit_id = model->id + 1;
    renew_shape(decoder, slot, true);
}

float emg_unit_prior_cost(emg_decoder *decoder, const emg_spike *spike) {
    emg_unit *unit = &emg_units(decoder)[spike->slot];
    const int64_t time = decoder->window.origin + spike->at;
    /* The hazard hardly changes within a few steps. */
    if (time - unit->prior_time > 2 * decoder->geometry.step) {
        int64_t sojourn = time - unit->last_decided;
        unit->prior_time = time;
        unit->prior_cost = emg_intervals_cost(
            &unit->intervals, (float)(int32_t)(sojourn < 1 << 24 ? sojourn : 1 << 24));
    } else {
        emg_refund(decoder, EMG_PRICE_HAZARD);
    }
    return unit->prior_cost + emg_unit_gain_cost(unit, spike->gain);
}

static bool is_pending_again(const emg_decoder *decoder, const emg_pending *discharge) {
    for (const emg_pending *other = discharge + 1;
         other < decoder->pending + decoder->pending_count; other++)
        if (other->spike.slot == discharge->spike.slot)
            return true;
    return false;
}

static void learn_shape(emg_decoder *decoder, emg_unit *unit, const emg_spike *spike) {
    const emg_kernels *kernels = emg_kernel(decoder);
    const int length = decoder->geometry.length, start = spike->at - decoder->geometry.anchor;
    const float *variance = decoder->window.variance + start;
    const float noise = EMG_NOISE_INFLATION * decoder->monitor.noise_sd * decoder->monitor.noise_sd;
    const emg_shape *shape = &unit->shape;
    const bool early = spike->shift < 0.0f;
    float weights[4], error[EMG_MAX_TEMPLATE_LENGTH];
    emg_cubic_weights(spike->shift + (float)early, weights);
    kernels->correlate(decoder->window.residual + start - 1 - early, weights, 4, error, length);
    for (int k = 0; k < length; k++) {
        /* A trimmed tail was never subtracted. */
        if (k < shape->first || k >= shape->first + shape->count)
            error[k] -= shape->value[k];
        /* Believe less where another potential lies, and bound what an unknown one can do. */
        float own = noise + shape->spread[k];
        if (variance[k] < 1.5f * own)
            unit->learned_spread[k] +=
                EMG_SPREAD_LEARNING * (emg_minf(error[k] * error[k], EMG_SPREAD_CLIP * own) -
                                       noise - unit->learned_spread[k]);
        error[k] *= 9.0f * own / (9.0f * emg_maxf(variance[k], own) + error[k] * error[k]);
    }
    /* Leaving out what a shift could explain keeps the anchor from creeping. */
    float creep = kernels->dot(error, shape->slope, length) /
                  (kernels->dot(shape->slope, shape->slope, length) + 1.0f);
    float growth = 1.0f + EMG_GAIN_LEARNING * (spike->gain - 1.0f);
    for (int k = 0; k < length; k++)
        unit->learned[k] =
            growth * unit->learned[k] + EMG_SHAPE_LEARNING * (error[k] - creep * shape->slope[k]);
    unit->lessons++;
}

void emg_unit_learn(emg_decoder *decoder, const emg_pending *discharge) {
    const emg_spike *spike = &discharge->spike;
    const emg_window *window = &decoder->window;
    const int64_t time = window->origin + spike->at;
    emg_unit *unit = &emg_units(decoder)[spike->slot];
    /* Learning from a look-alike that is taken for the unit would merge the two for good. */
    if (emg_intervals_is_clash(&unit->intervals, time))
        unit->suspicion = SUSPECT_DISCHARGES;
    else if (unit->suspicion)
        unit->suspicion--;
    emg_intervals_observe(&unit->intervals, time, window->last_loss);
    if (decoder->flags & EMG_FIXED_TEMPLATES || unit->suspicion ||
        discharge->confidence < LEAST_CONFIDENCE ||
        window->last_blanked >= time - decoder->geometry.length ||
        !emg_spare(decoder, EMG_PRICE_LESSON))
        return;
    learn_shape(decoder, unit, spike);
    /* A pending spike must be lifted with the very shape that it was placed with. */
    if (unit->lessons >= LESSONS_PER_SHAPE && !is_pending_again(decoder, discharge) &&
        emg_spare(decoder, EMG_PRICE_RENEWAL))
        renew_shape(decoder, spike->slot, false);
}
