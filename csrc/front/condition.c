#include "condition.h"

#include <string.h>

#include "../base/maths.h"

#define RESAMPLER_CUTOFF 0.96f
#define PHASES_PER_WORKING_SAMPLE 64
#define CLIPPING_S 0.0002f
#define FLAT_S 0.06f
#define GUARD_S 0.001f
#define LEAST_CLIPPED_SPAN 30.0f
#define EXTREMES_MEMORY_S 20.0f
/* Keeps the filter's state clear of denormals. */
#define SMALLEST_OUTPUT 1e-12f

bool emg_conditioner_takes_rate(float rate_hz, const emg_model *model) {
    return rate_hz >= 0.9899f * model->working_rate_hz && rate_hz <= 50000.0f;
}

bool emg_conditioner_takes_model(const emg_model *model) {
    return emg_within(model->working_rate_hz, 4000.0f, 10500.0f) &&
           emg_within(model->highpass_hz, 20.0f, 1500.0f) && model->whitening_taps >= 1 &&
           model->whitening_taps <= EMG_MAX_WHITENING_TAPS &&
           emg_all_within(model->whitening, model->whitening_taps, 1e3f);
}

static bool needs_resampling(float rate_hz, const emg_model *model) {
    return 100.0f * rate_hz > 101.0f * model->working_rate_hz;
}

float emg_conditioned_rate(float rate_hz, const emg_model *model) {
    return needs_resampling(rate_hz, model) ? model->working_rate_hz : rate_hz;
}

/* In EMG_ONE_SAMPLE, by long division, since a microcontroller may have no doubles. A float of
 * either rate is a whole number of 4096ths. */
static int64_t ratio_of(float rate_hz, float working_hz) {
    const uint32_t divisor = (uint32_t)(4096.0f * working_hz);
    uint32_t rest = (uint32_t)(4096.0f * rate_hz);
    int64_t ratio = rest / divisor;
    for (int bit = 0; bit < 32; bit++) {
        rest = rest % divisor * 2;
        ratio = 2 * ratio + rest / divisor;
    }
    return ratio;
}

static void resampler_init(emg_resampler *resampler, float rate_hz, float working_hz) {
    const float step = rate_hz / working_hz;
    resampler->step = ratio_of(rate_hz, working_hz);
    resampler->taps = 8 * (int)(2 * EMG_RESAMPLER_REACH * step / 8 + 0.999f);
    resampler->phases = (int)(PHASES_PER_WORKING_SAMPLE / step);
    resampler->wait = (resampler->taps / 2 + 1) * EMG_ONE_SAMPLE;
}

void emg_resampler_tabulate(const emg_resampler *resampler, float table[EMG_RESAMPLER_TABLE]) {
    const float step = (float)(int32_t)(resampler->step >> 6) * (1.0f / (1 << 26));
    for (int phase = 0; resampler->taps && phase <= resampler->phases; phase++) {
        float centre = (float)(resampler->taps / 2 - 1) - (float)phase / (float)resampler->phases;
        for (int k = 0; k < resampler->taps; k++)
            table[phase * resampler->taps + k] =
                emg_windowed_sinc(((float)k - centre) / step, RESAMPLER_CUTOFF,
                                  EMG_RESAMPLER_REACH) /
                step;
    }
}

void emg_conditioner_expect_noise(emg_conditioner *conditioner, float further_gain) {
    conditioner->least_span = LEAST_CLIPPED_SPAN / emg_absf(conditioner->input_gain * further_gain);
}

void emg_conditioner_scale(emg_conditioner *conditioner, float factor) {
    const float size = emg_absf(conditioner->input_gain);
    emg_highpass *filter = &conditioner->highpass;
    factor = emg_clampf(factor, 1e-30f / size, 1e30f / emg_maxf(size, 1e-8f));
    conditioner->input_gain *= factor, conditioner->gain *= factor;
    filter->last_difference *= factor, filter->last[0] *= factor, filter->last[1] *= factor;
    for (int k = 0; k < 2 * conditioner->resampler.taps; k++)
        conditioner->resampler.history[k] *= factor;
    emg_conditioner_expect_noise(conditioner, 1.0f);
}

void emg_conditioner_init(emg_conditioner *conditioner, float rate_hz, const emg_model *model,
                          float gain, bool vector) {
    memset(conditioner, 0, sizeof *conditioner);
    conditioner->rate_hz = emg_conditioned_rate(rate_hz, model);
    conditioner->resampler.step = EMG_ONE_SAMPLE;
    if (needs_resampling(rate_hz, model))
        resampler_init(&conditioner->resampler, rate_hz, model->working_rate_hz);
    /* A second-order Butterworth high-pass, by the bilinear transform. */
    float corner = model->highpass_hz / rate_hz, k = emg_sinpi(corner) / emg_sinpi(corner + 0.5f);
    float norm = 1.0f / (1.0f + 1.41421356f * k + k * k);
    conditioner->gain = gain * norm;
    conditioner->highpass.feedback[0] = 2.0f * (1.0f - k * k) * norm;
    conditioner->highpass.feedback[1] = -(1.0f - 1.41421356f * k + k * k) * norm;
    conditioner->top = -EMG_LARGEST_INPUT;
    conditioner->bottom = EMG_LARGEST_INPUT;
    conditioner->input_gain = gain;
    emg_conditioner_expect_noise(conditioner, 1.0f);
    conditioner->clipping_repeats = emg_max(2, (int)(CLIPPING_S * rate_hz + 0.5f));
    conditioner->flat_repeats = (int)(FLAT_S * rate_hz);
    conditioner->guard = (int)(GUARD_S * rate_hz) + conditioner->resampler.taps * 3 / 4;
    conditioner->vector = vector;
}

static void raise_fault(emg_conditioner *conditioner, emg_event_kind fault, int hold) {
    conditioner->fault = (uint8_t)fault;
    conditioner->hold = hold;
}

static void note_repeat(emg_conditioner *conditioner, float sample) {
    conditioner->repeats = emg_min(conditioner->repeats + 1, conditioner->flat_repeats);
    float span = conditioner->top - conditioner->bottom, margin = 0.01f * span;
    bool at_rail = sample >= conditioner->top - margin || sample <= conditioner->bottom + margin;
    if (conditioner->repeats >= conditioner->clipping_repeats && at_rail &&
        span > conditioner->least_span)
        raise_fault(conditioner, EMG_CLIPPING, conditioner->guard);
    else if (conditioner->repeats == conditioner->flat_repeats)
        raise_fault(conditioner, EMG_FLAT, 1);
}

/* Filtering differences costs no precision under a large offset, and leaves no step at a gap. */
static float next_difference(emg_conditioner *conditioner, float sample) {
    if (!(emg_absf(sample) < EMG_LARGEST_INPUT)) {
        raise_fault(conditioner, EMG_GAP, conditioner->guard);
        conditioner->has_last_input = false;
        return 0.0f;
    }
    float difference = conditioner->has_last_input ? sample - conditioner->last_input : 0.0f;
    conditioner->top = emg_maxf(conditioner->top, sample);
    conditioner->bottom = emg_minf(conditioner->bottom, sample);
    if (difference == 0.0f)
        note_repeat(conditioner, sample);
    else
        conditioner->repeats = 0;
    conditioner->last_input = sample;
    conditioner->has_last_input = true;
    return emg_clampf(difference * conditioner->gain, -EMG_LARGEST_DIFFERENCE,
                      EMG_LARGEST_DIFFERENCE);
}

static inline float highpass(emg_highpass *filter, float difference) {
    const float output = difference - filter->last_difference + SMALLEST_OUTPUT +
                         filter->feedback[1] * filter->last[1] +
                         filter->feedback[0] * filter->last[0];
    filter->last_difference = difference;
    filter->last[1] = filter->last[0];
    return filter->last[0] = output;
}

/* Returns whether an output fell due, and then puts it in place of `sample`. */
static bool resample(emg_resampler *resampler, const float *table, bool vector, float *sample) {
    resampler->history[resampler->head] = *sample;
    resampler->history[resampler->head + resampler->taps] = *sample;
    resampler->head = resampler->head + 1 == resampler->taps ? 0 : resampler->head + 1;
    resampler->wait -= EMG_ONE_SAMPLE;
    if (resampler->wait > 0)
        return false;
    int phase = (int)((-resampler->wait * resampler->phases + EMG_ONE_SAMPLE / 2) >> 32);
    *sample = emg_kernels_for(vector)->dot(resampler->history + resampler->head,
                                           table + phase * resampler->taps, resampler->taps);
    resampler->wait += resampler->step;
    return true;
}

/* Without this, one huge sample would hide the rails for good. */
static void relax_extremes(emg_conditioner *conditioner, int outputs) {
    if (conditioner->top <= conditioner->bottom || conditioner->hold)
        return;
    float share = (float)outputs / (EXTREMES_MEMORY_S * conditioner->rate_hz);
    float shrink = share * (conditioner->top - conditioner->bottom);
    conditioner->top -= shrink;
    conditioner->bottom += shrink;
}

/* The usual case, with the state in registers: healthy samples that need no resampling. It stops at
 * the first one that needs more care, and must compute exactly what the general path does. */
static int run_healthy(emg_conditioner *conditioner, const float *input, size_t stride, int count,
                       float *output) {
    const float gain = conditioner->gain, top = conditioner->top, bottom = conditioner->bottom;
    emg_highpass filter = conditioner->highpass;
    float last = conditioner->last_input;
    int i = 0, repeats = conditioner->repeats;
    if ((top - bottom) * emg_absf(gain) > 0.5f * EMG_LARGEST_DIFFERENCE ||
        !emg_within(last, bottom, top))
        return 0;
    for (; i < count && emg_within(input[(size_t)i * stride], bottom, top); i++) {
        const float sample = input[(size_t)i * stride];
        /* Coarse counts often repeat once, which is never a fault. */
        if (sample != last)
            repeats = 0;
        else if (repeats)
            break;
        else
            repeats = 1;
        output[i] = highpass(&filter, (sample - last) * gain);
        last = sample;
    }
    conditioner->highpass = filter;
    conditioner->last_input = last;
    conditioner->repeats = repeats;
    return i;
}

/* The same before the resampler, for the input that the next outputs need. */
static int resample_healthy(emg_conditioner *conditioner, const float *table, const float *input,
                            size_t stride, size_t count, float *output, int *made, int capacity) {
    enum { CHUNK = 32 };
    emg_resampler *resampler = &conditioner->resampler;
    const int64_t needed =
        (resampler->wait + (capacity - *made - 1) * resampler->step + EMG_ONE_SAMPLE - 1) >> 32;
    const int room = (int)(needed < CHUNK ? needed : CHUNK);
    float samples[CHUNK];
    const int healthy =
        run_healthy(conditioner, input, stride, count < (size_t)room ? (int)count : room, samples);
    for (int i = 0; i < healthy; i++)
        if (resample(resampler, table, conditioner->vector, &samples[i]))
            output[(*made)++] = samples[i];
    return healthy;
}

size_t emg_conditioner_run(emg_conditioner *restrict conditioner, const float *table,
                           emg_input input, float *restrict output, uint8_t *restrict faults,
                           int32_t *restrict filled, int capacity) {
    const size_t count = input.count;
    size_t taken = 0;
    int made = *filled;
    while (taken < count && made < capacity) {
        if (!conditioner->hold && conditioner->has_last_input) {
            const float *next = input.samples + taken * input.stride;
            int healthy;
            if (conditioner->resampler.taps) {
                healthy = resample_healthy(conditioner, table, next, input.stride, count - taken,
                                           output, &made, capacity);
            } else {
                const int room = count - taken < (size_t)(capacity - made) ? (int)(count - taken)
                                                                           : capacity - made;
                made += healthy = run_healthy(conditioner, next, input.stride, room, output + made);
            }
            taken += (size_t)healthy;
            if (healthy)
                continue;
        }
        float sample =
            highpass(&conditioner->highpass,
                     next_difference(conditioner, input.samples[taken++ * input.stride]));
        uint8_t fault = 0;
        if (conditioner->hold) {
            conditioner->hold--;
            fault = conditioner->fault;
        }
        if (conditioner->resampler.taps &&
            !resample(&conditioner->resampler, table, conditioner->vector, &sample))
            continue;
        output[made] = sample;
        faults[made++] = fault;
    }
    if (made == capacity)
        relax_extremes(conditioner, capacity);
    *filled = made;
    return taken;
}

float emg_conditioner_lag(const emg_conditioner *conditioner) {
    const emg_resampler *resampler = &conditioner->resampler;
    if (!resampler->taps)
        return 0.0f;
    int32_t late = (int32_t)((resampler->step - resampler->wait) >> 12);
    return (float)(resampler->taps / 2) + (float)late * (1.0f / (1 << 20));
}
