#include <string.h>

#include "units.h"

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

static void renew_shape(emg_tracker *tracker, emg_matcher *matcher, const emg_scene *scene,
                        int slot, bool is_new) {
    const emg_kernels *kernels = scene->kernels;
    const int length = scene->geometry->length;
    emg_unit *unit = &tracker->units[slot];
    emg_shape *shape = &matcher->templates[slot].shape;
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
    scene->window->artefact_level =
        emg_maxf(scene->window->artefact_level, EMG_ARTEFACT_PEAKS * peak);
    unit->lessons = 0;
    emg_match_set_unit(matcher, slot, is_new);
}

void emg_unit_install(emg_tracker *tracker, emg_matcher *matcher, const emg_scene *scene, int slot,
                      const emg_unit_model *model, float scale) {
    emg_unit *unit = &tracker->units[slot];
    memset(unit, 0, sizeof *unit);
    unit->id = model->id;
    matcher->templates[slot].amplitude_sd = model->amplitude_sd;
    for (int k = 0; k < scene->geometry->length; k++)
        unit->learned[k] = model->waveform[k] * scale;
    if (model->id >= tracker->next_unit_id)
        tracker->next_unit_id = model->id + 1;
    renew_shape(tracker, matcher, scene, slot, true);
}

static bool is_pending_again(const emg_scene *scene, const emg_pending *discharge) {
    for (const emg_pending *other = discharge + 1;
         other < scene->trains->pending + scene->trains->pending_count; other++)
        if (other->spike.slot == discharge->spike.slot)
            return true;
    return false;
}

static void learn_shape(const emg_scene *scene, emg_unit *unit, const emg_spike *spike) {
    const emg_kernels *kernels = scene->kernels;
    const int length = scene->geometry->length, start = spike->at - scene->geometry->anchor;
    const float *variance = scene->window->variance + start;
    const float noise = emg_background_variance(scene->window);
    const emg_shape *shape = &scene->matcher->templates[spike->slot].shape;
    const bool early = spike->shift < 0.0f;
    float weights[4], error[EMG_MAX_TEMPLATE_LENGTH];
    emg_cubic_weights(spike->shift + (float)early, weights);
    kernels->correlate(scene->window->residual + start - 1 - early, weights, 4, error, length);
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

void emg_unit_learn(emg_tracker *tracker, emg_matcher *matcher, const emg_scene *scene,
                    const emg_pending *discharge) {
    const emg_spike *spike = &discharge->spike;
    const emg_window *window = scene->window;
    const int64_t time = window->origin + spike->at;
    emg_unit *unit = &tracker->units[spike->slot];
    emg_intervals *law = &scene->trains->units[spike->slot].intervals;
    /* Learning from a look-alike that is taken for the unit would merge the two for good. */
    if (emg_intervals_is_clash(law, time))
        unit->suspicion = SUSPECT_DISCHARGES;
    else if (unit->suspicion)
        unit->suspicion--;
    emg_trains_observe(scene, spike);
    if (!tracker->templates_change || unit->suspicion || discharge->confidence < LEAST_CONFIDENCE ||
        window->last_blanked >= time - scene->geometry->length ||
        !emg_afford(scene->budget, EMG_PRICE_LESSON))
        return;
    learn_shape(scene, unit, spike);
    /* A pending spike must be lifted with the very shape that it was placed with. */
    if (unit->lessons >= LESSONS_PER_SHAPE && !is_pending_again(scene, discharge) &&
        emg_afford(scene->budget, EMG_PRICE_RENEWAL))
        renew_shape(tracker, matcher, scene, spike->slot, false);
}
