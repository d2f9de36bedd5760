/* Each slot's template: installing it, and following its changes. */
#include <string.h>

#include "roster.h"

#define MARGIN 4
/* A discharge teaches if it is this sure, and leaves no more than this many times the usual share
 * of its energy, or this share, beyond half the noise. Any other may be a look-alike's. */
#define TEACHING_CONFIDENCE 0.6f
#define TEACHING_RATIO 2.5f
#define TEACHING_LEFT 0.05f
/* The weights of one discharge: for the shape, for its size, and for how much either varies. */
#define SHAPE_LEARNING 0.035f
#define GAIN_LEARNING 0.05f
#define SPREAD_LEARNING 0.018f
/* A clash holds two units if any does, so it turns the axis further, and the shape then waits. */
#define AXIS_LEARNING 0.1f
#define CLASH_LEARNING 0.25f
#define SUSPECT_WEIGHT 0.6f
/* Variation under a template, until it is learnt: shares of its height and of its slope. */
#define HEIGHT_SPREAD 0.05f
#define SLOPE_SPREAD 0.1f
/* The learnt variance stays between these multiples of that, with this share of the squared peak to
 * spare, or a template could come to fit anything. One error counts up to SPREAD_CLIP times it. */
#define LEAST_SPREAD 0.3f
#define MOST_SPREAD 20.0f
#define SPREAD_FLOOR 0.003f
#define SPREAD_CLIP 6.0f
#define LEAST_AMPLITUDE_SD 0.05f
#define MOST_AMPLITUDE_SD 0.12f
/* An error counts up to this many of the deviations that are expected of it. */
#define ERROR_REACH 2.0f
/* The matcher's template is renewed once the weights of the lessons since add up to this. */
#define RENEWAL_WEIGHT 0.08f
/* Errors that point the same way time after time are a change, not noise, and are learnt faster. */
#define DRIFT_LEARNING 0.3f
#define DRIFT_BY_CHANCE 0.3f
#define LEEWAY_PER_WEIGHT 0.4f
#define WEIGHT_PER_DRIFT 0.7f
/* A tail of less energy than this, in noise variances, is not worth computing. */
#define NEGLIGIBLE_TAIL 1.5f

/* The odd and even parts of a fractional delay, fitted by least squares up to 0.8 Nyquist. */
static const float SLOPE_TAPS[2 * MARGIN + 1] = {-0.0383f, 0.1228f, -0.2877f, 0.8373f, 0.0f,
                                                 -0.8373f, 0.2877f, -0.1228f, 0.0383f};
static const float CURVE_TAPS[2 * MARGIN + 1] = {-0.0075f, 0.0361f,  -0.1363f, 0.8283f, -1.4412f,
                                                 0.8283f,  -0.1363f, 0.0361f,  -0.0075f};
static const float SMOOTHING_TAPS[5] = {0.1f, 0.25f, 0.3f, 0.25f, 0.1f};

static void trim(emg_shape *shape, int length, float negligible) {
    int first = 0, end = length;
    for (float lost = 0.0f; first < length / 4; first++)
        if ((lost += shape->value[first] * shape->value[first]) > negligible)
            break;
    for (float lost = 0.0f; end > length / 2; end--)
        if ((lost += shape->value[end - 1] * shape->value[end - 1]) > negligible)
            break;
    shape->count = (end - first + 7) / 8 * 8;
    shape->first = emg_min(first, length - shape->count);
}

/* Returns its peak. */
static float renew_shape(const emg_scene *scene, const emg_wave *wave, float *spread, bool is_new,
                         emg_shape *shape) {
    const emg_kernels *kernels = scene->kernels;
    const int length = scene->geometry->length;
    float padded[EMG_MAX_TEMPLATE_LENGTH + 2 * MARGIN] = {0}, peak = 0.0f;
    memcpy(shape->value, wave->at, sizeof shape->value);
    memcpy(padded + MARGIN, wave->at, (size_t)length * sizeof(float));
    for (int k = 0; k < length; k++)
        peak = emg_maxf(peak, emg_absf(shape->value[k]));
    kernels->correlate(padded, SLOPE_TAPS, 2 * MARGIN + 1, shape->slope, length);
    kernels->correlate(padded, CURVE_TAPS, 2 * MARGIN + 1, shape->curve, length);
    for (int k = 0; k < length; k++) {
        const float height = HEIGHT_SPREAD * shape->value[k],
                    slope = SLOPE_SPREAD * shape->slope[k];
        const float guess = height * height + slope * slope;
        spread[k] =
            is_new ? guess : emg_minf(spread[k], MOST_SPREAD * guess + SPREAD_FLOOR * peak * peak);
        padded[MARGIN + k] = emg_maxf(spread[k], LEAST_SPREAD * guess);
    }
    kernels->correlate(padded + MARGIN - 2, SMOOTHING_TAPS, 5, shape->spread, length);
    trim(shape, length, NEGLIGIBLE_TAIL * emg_noise_variance(scene->window));
    shape->share = kernels->dot(shape->value, shape->value, length) + 1e-6f;
    return peak;
}

static void renew_template(const emg_workshop *shop, const emg_scene *scene, int slot,
                           bool is_new) {
    emg_seat *seat = emg_seat_in(shop->roster, slot);
    emg_template *template = emg_match_edit(shop->matcher, slot);
    const emg_wave *waveform = emg_learned(shop->roster, slot);
    float energy = 0.0f;
    template->channels = emg_telling_channels(scene->window, waveform, seat->lessons);
    template->main = emg_first(template->channels);
    template->samples = -EMG_CHANNEL_ALLOWANCE;
    template->peak = 0.0f;
    EMG_FOR_CHANNELS (c, template->channels) {
        emg_shape *shape = &template->shapes[c];
        float *spread = emg_variations(shop->roster, slot)[c].spread;
        template->peak =
            emg_maxf(template->peak, renew_shape(scene, &waveform[c], spread, is_new, shape));
        template->samples += shape->count + EMG_CHANNEL_ALLOWANCE;
        template->main = shape->share > template->shapes[template->main].share ? c : template->main;
        energy += shape->share;
    }
    EMG_FOR_CHANNELS (c, template->channels)
        template->shapes[c].share /= energy;
    seat->unapplied = 0.0f;
    emg_match_set_unit(shop->matcher, slot, is_new);
}

void emg_template_install(const emg_workshop *shop, const emg_scene *scene, int slot) {
    emg_seat *seat = emg_seat_in(shop->roster, slot);
    emg_pending_drop(shop->trains, emg_only(slot));
    memset(emg_variations(shop->roster, slot), 0, shop->roster->variation_bytes);
    seat->drift = DRIFT_BY_CHANCE;
    seat->scatter = 0.0f;
    renew_template(shop, scene, slot, true);
}

bool emg_slots_are_idle(const emg_scene *scene, emg_set slots, int first) {
    for (int i = first; i < scene->trains->pending_count; i++)
        if (emg_has(slots, scene->trains->pending[i].spike.slot))
            return false;
    return true;
}

/* Fills in how a discharge differs from the shape on one of its template's channels. It is believed
 * less where another potential lies, and what an unknown one can do is bounded. */
static void measure_error(const emg_scene *scene, const emg_spike *spike, int channel, float leeway,
                          float *restrict spread, emg_wave *restrict wave) {
    const emg_shape *shape = &emg_template_of(scene, spike->slot)->shapes[channel];
    const float *variance = emg_spike_error(scene->window, spike, channel, wave);
    const float noise = emg_background_variance(scene->window, channel);
    const int length = scene->geometry->length;
    float *error = wave->at;
    /* A trimmed tail was never subtracted. */
    for (int k = 0; k < shape->first; k++)
        error[k] -= shape->value[k];
    for (int k = shape->first + shape->count; k < length; k++)
        error[k] -= shape->value[k];
    for (int k = 0; k < length; k++) {
        float own = noise + shape->spread[k];
        const float learning = variance[k] < 1.5f * own ? SPREAD_LEARNING : 0.0f;
        spread[k] +=
            learning * (emg_minf(error[k] * error[k], SPREAD_CLIP * own) - noise - spread[k]);
        const float others = emg_maxf(variance[k] - own, 0.0f);
        own += leeway * (shape->value[k] * shape->value[k] + shape->slope[k] * shape->slope[k]);
        error[k] *=
            own / (own + others) /
            emg_sqrtf(1.0f + error[k] * error[k] / (ERROR_REACH * ERROR_REACH * (own + others)));
    }
}

/* On any other channel nothing was subtracted. */
static void measure_elsewhere(const emg_scene *scene, const emg_spike *spike, int channel,
                              const emg_wave *learned, emg_wave *wave) {
    const float *variance = emg_spike_error(scene->window, spike, channel, wave);
    const float noise = emg_background_variance(scene->window, channel);
    const float reach = 2.0f * ERROR_REACH * emg_sqrtf(noise);
    for (int k = 0; k < scene->geometry->length; k++)
        wave->at[k] = emg_clampf(wave->at[k] - learned->at[k], -reach, reach) * noise /
                      emg_maxf(variance[k], noise);
}

/* Leaving out what a shift could explain keeps the anchor from creeping. */
static void count_growth_not_creep(const emg_scene *scene, const emg_spike *spike,
                                   emg_wave *errors) {
    const emg_template *template = emg_template_of(scene, spike->slot);
    const int length = scene->geometry->length;
    float along = 0.0f, steepness = 1.0f;
    EMG_FOR_CHANNELS (c, template->channels) {
        const float *slope = template->shapes[c].slope;
        along += scene->kernels->dot(errors[c].at, slope, length);
        steepness += scene->kernels->dot(slope, slope, length);
    }
    const float growth = spike->gain - 1.0f, creep = along / steepness;
    EMG_FOR_CHANNELS (c, template->channels) {
        const emg_shape *shape = &template->shapes[c];
        float *restrict error = errors[c].at;
        for (int k = 0; k < length; k++)
            error[k] += growth * shape->value[k] - creep * shape->slope[k];
    }
}

static const float *core_of(const emg_scene *scene, const emg_wave *wave) {
    return wave->at + scene->geometry->anchor - emg_core_length(scene->geometry) / 2;
}

/* Notes how alike this error and the last are. */
static void follow_drift(const emg_workshop *shop, const emg_scene *scene, int slot, float norm) {
    emg_seat *seat = emg_seat_in(shop->roster, slot);
    const int count = emg_core_length(scene->geometry);
    int product = 0;
    EMG_FOR_CHANNELS (c, emg_template_of(scene, slot)->channels) {
        const float *core = core_of(scene, &shop->waveform[c]), scale = 126.0f / norm;
        int8_t *restrict last = emg_variations(shop->roster, slot)[c].last_error;
        for (int k = 0; k < count; k++) {
            const int8_t direction = (int8_t)((int)(core[k] * scale + 128.5f) - 128);
            product += direction * last[k];
            last[k] = direction;
        }
    }
    seat->drift += DRIFT_LEARNING * ((float)product * (1.0f / (126 * 126)) - seat->drift);
}

/* The axis is the mean of the errors, each turned to its side, so it comes to run from one of two
 * look-alikes to the other. */
static int follow_axis(const emg_workshop *shop, const emg_scene *scene, int slot, float norm,
                       float pace) {
    emg_seat *seat = emg_seat_in(shop->roster, slot);
    emg_variation *variations = emg_variations(shop->roster, slot);
    const emg_set channels = emg_template_of(scene, slot)->channels;
    const int count = emg_core_length(scene->geometry);
    float along = 0.0f, square = 1e-6f;
    EMG_FOR_CHANNELS (c, channels) {
        along += scene->kernels->dot(core_of(scene, &shop->waveform[c]), variations[c].axis, count);
        square += scene->kernels->dot(variations[c].axis, variations[c].axis, count);
    }
    const float usual = seat->scatter > 0.0f ? seat->scatter : norm;
    seat->scatter = usual + pace * (emg_minf(norm, 2.0f * usual) - usual);
    const float weight = (along < 0.0f ? -1.0f : 1.0f) * emg_minf(ERROR_REACH * usual / norm, 1.0f);
    EMG_FOR_CHANNELS (c, channels) {
        const float *core = core_of(scene, &shop->waveform[c]);
        float *restrict axis = variations[c].axis;
        for (int k = 0; k < count; k++)
            axis[k] += pace * (weight * core[k] - axis[k]);
    }
    return (int)emg_clampf(EMG_USUAL_SIDE * along / (emg_sqrtf(square) * seat->scatter), -127.0f,
                           127.0f);
}

static void move_template(const emg_workshop *shop, const emg_scene *scene, const emg_spike *spike,
                          float weight) {
    emg_seat *seat = emg_seat_in(shop->roster, spike->slot);
    emg_template *template = emg_match_edit(shop->matcher, spike->slot);
    const float growth = spike->gain - 1.0f;
    const float kept = 1.0f + (GAIN_LEARNING - SHAPE_LEARNING) * growth;
    EMG_FOR_CHANNELS (c, scene->window->live) {
        float *restrict learned = emg_learned(shop->roster, spike->slot)[c].at;
        for (int k = 0; k < scene->geometry->length; k++)
            learned[k] = kept * learned[k] + weight * shop->waveform[c].at[k];
    }
    const float variance = template->amplitude_sd * template->amplitude_sd;
    template->amplitude_sd =
        emg_clampf(emg_sqrtf(variance + SPREAD_LEARNING * (growth * growth - variance)),
                   emg_minf(template->amplitude_sd, LEAST_AMPLITUDE_SD),
                   emg_maxf(template->amplitude_sd, MOST_AMPLITUDE_SD));
    seat->lessons = emg_minf(seat->lessons + 1.0f, 1.0f / SHAPE_LEARNING);
    seat->unapplied += weight;
}

int emg_learn(const emg_workshop *shop, const emg_scene *scene, const emg_pending *discharge,
              int suspicion) {
    const emg_spike *spike = &discharge->spike;
    const emg_template *template = emg_template_of(scene, spike->slot);
    emg_seat *seat = emg_seat_in(shop->roster, spike->slot);
    const int channels = scene->geometry->channels;
    if (scene->health->last_blanked >=
            scene->window->origin + spike->at - scene->geometry->length ||
        !emg_afford(scene->budget, EMG_PRICE_LESSON * channels))
        return 0;
    const float haste =
        suspicion ? 0.0f : WEIGHT_PER_DRIFT * emg_maxf(seat->drift - DRIFT_BY_CHANCE, 0.0f);
    const float weight = (suspicion ? SUSPECT_WEIGHT : 1.0f) / seat->lessons + haste;
    EMG_FOR_CHANNELS (c, template->channels)
        measure_error(scene, spike, c,
                      LEEWAY_PER_WEIGHT * emg_maxf(weight - 0.9f * SHAPE_LEARNING, 0.0f),
                      emg_variations(shop->roster, spike->slot)[c].spread, &shop->waveform[c]);
    EMG_FOR_CHANNELS (c, scene->window->live & ~template->channels)
        measure_elsewhere(scene, spike, c, &emg_learned(shop->roster, spike->slot)[c],
                          &shop->waveform[c]);
    count_growth_not_creep(scene, spike, shop->waveform);
    const float norm =
        emg_sqrtf(1e-6f + emg_core_energy(scene->window, shop->waveform, template->channels));
    const int side =
        follow_axis(shop, scene, spike->slot, norm,
                    suspicion >= EMG_SUSPECT_DISCHARGES ? CLASH_LEARNING : AXIS_LEARNING);
    if (discharge->confidence < TEACHING_CONFIDENCE ||
        discharge->left >
            emg_maxf(TEACHING_RATIO * seat->usual_left, TEACHING_LEFT) +
                0.5f * emg_core_noise(scene->window, template->channels) / template->energy)
        return side;
    follow_drift(shop, scene, spike->slot, norm);
    move_template(shop, scene, spike, weight);
    if (seat->unapplied >= RENEWAL_WEIGHT &&
        emg_slots_are_idle(scene, emg_only(spike->slot),
                           (int)(discharge - scene->trains->pending) + 1) &&
        emg_afford(scene->budget, EMG_PRICE_RENEWAL * channels))
        renew_template(shop, scene, spike->slot, false);
    return side;
}
