/* Each slot's template: installing it, and following its changes. */
#include <string.h>

#include "units.h"

#define MARGIN 4
#define TEACHING_CONFIDENCE 0.8f
/* The matcher's shape is renewed once the weights of the lessons since add up to this. */
#define RENEWAL_WEIGHT 0.08f
/* Errors that point the same way time after time are a change, not noise, and are learnt faster. */
#define DRIFT_LEARNING 0.3f
#define DRIFT_BY_CHANCE 0.3f
#define LEEWAY_PER_DRIFT 0.3f
#define WEIGHT_PER_DRIFT 0.7f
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
    emg_shape *shape = &emg_match_edit(matcher, slot)->shapes[0];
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
    emg_template *template = emg_match_edit(matcher, slot);
    template->peak = peak;
    template->channels = 1;
    template->samples = shape->count;
    shape->share = 1.0f;
    unit->unapplied = 0.0f;
    emg_match_set_unit(matcher, slot, is_new);
}

void emg_template_install(emg_tracker *tracker, emg_matcher *matcher, const emg_scene *scene,
                          int slot, const float *waveform) {
    emg_unit *unit = &tracker->units[slot];
    memcpy(unit->learned, waveform, (size_t)scene->geometry->length * sizeof(float));
    memset(unit->last_error, 0, sizeof unit->last_error);
    unit->drift = DRIFT_BY_CHANCE;
    renew_shape(tracker, matcher, scene, slot, true);
}

bool emg_template_is_idle(const emg_scene *scene, int slot, int first) {
    for (int i = first; i < scene->trains->pending_count; i++)
        if (scene->trains->pending[i].spike.slot == slot)
            return false;
    return true;
}

/* Notes the direction of the error in the core, and returns the weight that its persistence adds.
 */
static float follow_drift(const emg_scene *scene, emg_unit *unit, const float *error) {
    const float *core = error + scene->geometry->anchor - scene->geometry->core_anchor;
    const int count = scene->geometry->core;
    float energy = 1e-6f + scene->kernels->dot(core, core, count & -8);
    for (int k = count & -8; k < count; k++)
        energy += core[k] * core[k];
    const float scale = 126.0f / emg_sqrtf(energy);
    int product = 0;
    for (int k = 0; k < count; k++) {
        const int8_t direction = (int8_t)((int)(core[k] * scale + 128.5f) - 128);
        product += direction * unit->last_error[k];
        unit->last_error[k] = direction;
    }
    unit->drift += DRIFT_LEARNING * ((float)product * (1.0f / (126 * 126)) - unit->drift);
    return WEIGHT_PER_DRIFT * emg_maxf(unit->drift - DRIFT_BY_CHANCE, 0.0f);
}

static void learn_shape(const emg_scene *scene, emg_unit *unit, const emg_spike *spike) {
    const emg_kernels *kernels = scene->kernels;
    const int length = scene->geometry->length, start = spike->at - scene->geometry->anchor;
    const float *variance = scene->window->rows[0].variance + start;
    const float noise = emg_background_variance(scene->window, 0);
    const emg_shape *shape = &emg_template_of(scene, spike->slot)->shapes[0];
    const bool early = spike->shift < 0.0f;
    float weights[4], error[EMG_MAX_TEMPLATE_LENGTH];
    emg_cubic_weights(spike->shift + (float)early, weights);
    kernels->correlate(scene->window->rows[0].residual + start - 1 - early, weights, 4, error,
                       length);
    const float leeway = LEEWAY_PER_DRIFT * emg_maxf(unit->drift - DRIFT_BY_CHANCE, 0.0f);
    /* A trimmed tail was never subtracted. */
    for (int k = 0; k < shape->first; k++)
        error[k] -= shape->value[k];
    for (int k = shape->first + shape->count; k < length; k++)
        error[k] -= shape->value[k];
    for (int k = 0; k < length; k++) {
        /* Believe less where another potential lies, and bound what an unknown one can do. */
        float own = noise + shape->spread[k];
        const float learning = variance[k] < 1.5f * own ? EMG_SPREAD_LEARNING : 0.0f;
        unit->learned_spread[k] +=
            learning * (emg_minf(error[k] * error[k], EMG_SPREAD_CLIP * own) - noise -
                        unit->learned_spread[k]);
        const float others = emg_maxf(variance[k] - own, 0.0f);
        own += leeway * (shape->value[k] * shape->value[k] + shape->slope[k] * shape->slope[k]);
        error[k] *= 9.0f * own / (9.0f * (own + others) + error[k] * error[k]);
    }
    /* Leaving out what a shift could explain keeps the anchor from creeping. */
    const float creep = kernels->dot(error, shape->slope, length) /
                        (kernels->dot(shape->slope, shape->slope, length) + 1.0f);
    const float growth = spike->gain - 1.0f;
    for (int k = 0; k < length; k++)
        error[k] += growth * shape->value[k] - creep * shape->slope[k];
    const float weight = EMG_SHAPE_LEARNING + follow_drift(scene, unit, error);
    const float kept = 1.0f + (EMG_GAIN_LEARNING - EMG_SHAPE_LEARNING) * growth;
    for (int k = 0; k < length; k++)
        unit->learned[k] = kept * unit->learned[k] + weight * error[k];
    unit->unapplied += weight;
}

void emg_template_learn(emg_tracker *tracker, emg_matcher *matcher, const emg_scene *scene,
                        const emg_pending *discharge) {
    const emg_spike *spike = &discharge->spike;
    const emg_window *window = scene->window;
    emg_unit *unit = &tracker->units[spike->slot];
    if (discharge->confidence < TEACHING_CONFIDENCE ||
        scene->health->last_blanked >= window->origin + spike->at - scene->geometry->length ||
        !emg_afford(scene->budget, EMG_PRICE_LESSON))
        return;
    learn_shape(scene, unit, spike);
    if (unit->unapplied >= RENEWAL_WEIGHT &&
        emg_template_is_idle(scene, spike->slot, (int)(discharge - scene->trains->pending) + 1) &&
        emg_afford(scene->budget, EMG_PRICE_RENEWAL))
        renew_shape(tracker, matcher, scene, spike->slot, false);
}
