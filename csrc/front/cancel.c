#include <string.h>

#include "../base/prices.h"
#include "intake.h"

/* The search: the weight of each pair of cycles, and the deviations that end it. */
#define LIKENESS_LEARNING 0.07f
#define TELLING_LIKENESS 3.8f
/* With no likeness of this share of that, the search saves work by a pause. */
#define HINTING_SHARE 0.5f
#define PAUSE_STEPS 93
#define MOST_DETUNING 0.015f
#define NOMINAL_PULL 0.03f
#define LOUD_OVER_USUAL 6.0f
#define USUAL_STEP 1.05f
/* The mean cycle remembers about this many. */
#define CYCLES_KEPT 60.0f
/* A step with more error than this, over the median at its phase, holds a potential. */
#define USUAL_ERROR 1.5f
/* Variances that each step adds: to the size, and in samples to the phase and the pace. */
#define SIZE_WANDER 5e-5f
#define PHASE_WANDER 2e-5f
#define PACE_WANDER 2e-8f
#define FIRST_PACE_VARIANCE 1e-3f
/* Each step adds to the proof the share of its energy that the cycle predicts, less a least one. */
#define LEAST_SHARE 0.003f
#define PROVEN 4.0f
#define MOST_PROOF 8.0f
#define DISPROVEN -2.0f
#define LEAST_SIZE 0.15f
#define GROWN 1.2f
#define SETTLED_CYCLES 40.0f /* until then, a tall spike is still being learnt */
#define YIELDING_SEARCHES 25
/* Bounds on the roughness, and the energy, over the usual, of a step that can tell it. */
#define LEAST_ROUGHNESS 1e-4f
#define MOST_ROUGHNESS 0.1f
#define TELLING_HUM 20.0f
#define TINY_ENERGY 1e-30f
#define SINC_TAPS 8
#define SINC_WINDOW 5.1f

static const float GRIDS_HZ[2] = {50.0f, 60.0f};

static int first_lag(const emg_geometry *geometry, int grid) {
    return (int)(geometry->rate_hz / GRIDS_HZ[grid]) - EMG_CYCLE_LAGS / 2 + 1;
}

/* Samples that are compared with those a cycle later. */
static int compared_samples(const emg_geometry *geometry) {
    return first_lag(geometry, 0);
}

static bool has_heard_enough(const emg_intake *intake) {
    return intake->mains.heard >= 2 * compared_samples(&intake->geometry) + EMG_CYCLE_LAGS;
}

static bool has_pulses(const emg_mains *mains, float period, float in_a_cycle) {
    return emg_absf(in_a_cycle * mains->pulse_period - period) < 0.03f * period;
}

/* A stimulator may keep the pace of the mains. Its pulses are larger, or grow. */
static bool is_stimulator(const emg_mains *mains, float period) {
    return mains->are_pulses_plain &&
           (has_pulses(mains, period, 1.0f) || has_pulses(mains, period, 2.0f));
}

static void start_clock(emg_intake *intake, float period) {
    const int length = (int)(period + 0.5f);
    intake->mains = (emg_mains){.length = length,
                                .pace = (float)(intake->geometry.step * length) / period,
                                .covariances = {0.0f, 0.0f, FIRST_PACE_VARIANCE}};
    for (int c = 0; c < intake->geometry.channels; c++) {
        emg_hum *hum = &intake->channels[c].hum;
        const float energy = emg_step_energy(&intake->channels[c], intake->geometry.step);
        *hum = (emg_hum){.colour = hum->colour, .usual = hum->usual};
        hum->size = 0.5f, hum->size_variance = 0.25f, hum->roughness = MOST_ROUGHNESS;
        for (int part = 0; part < EMG_CYCLE_PARTS; part++)
            hum->errors[part] = energy + TINY_ENERGY;
    }
}

/* The height of a peak, whose `detuning` is refined. A broad one tells little of the period, so the
 * nominal one is favoured. */
static float top_at(const float *likeness, float *detuning) {
    float favoured[3];
    for (int k = 0; k < 3; k++) {
        const float distance = *detuning + (float)(k - 1);
        favoured[k] = likeness[k - 1] / (1.0f + NOMINAL_PULL * distance * distance);
    }
    const emg_parabola top = emg_parabola_through(favoured[0], favoured[1], favoured[2], 0.5f);
    *detuning += top.shift;
    return favoured[1] + 0.5f * top.slope * top.shift;
}

/* Returns the period of the mains in samples, or 0 if there is no sign of any. */
static float compare_cycles(const emg_geometry *geometry, emg_hum *hum, bool *is_hinted) {
    const emg_kernels *kernels = emg_kernels_for(geometry->vector);
    const int count = compared_samples(geometry);
    const float *heard = hum->heard;
    float sums[EMG_CYCLE_LAGS], colour = 0.0f, period = 0.0f;
    kernels->correlate(heard, heard, count / 4, sums, EMG_CYCLE_LAGS);
    for (int lag = 1; lag < EMG_CYCLE_LAGS; lag++)
        colour += 2.0f * sums[lag] * sums[lag] / (sums[0] * sums[0] + TINY_ENERGY);
    hum->colour += LIKENESS_LEARNING * (colour + 1e-9f - hum->colour);
    const float scale = 2.0f / (kernels->dot(heard, heard, count / 4 * 8) + TINY_ENERGY);
    float best = TELLING_LIKENESS *
                 emg_sqrtf((1.0f + hum->colour) * 0.5f * LIKENESS_LEARNING / (float)count);
    for (int grid = 0; grid < 2; grid++) {
        float *likeness = hum->likeness[grid];
        const float nominal = geometry->rate_hz / GRIDS_HZ[grid];
        const int first = first_lag(geometry, grid);
        kernels->correlate(heard + first, heard, count, sums, EMG_CYCLE_LAGS);
        for (int lag = 0; lag < EMG_CYCLE_LAGS; lag++)
            likeness[lag] += LIKENESS_LEARNING * (scale * sums[lag] + 1e-9f - likeness[lag]);
        for (int lag = 1; lag < EMG_CYCLE_LAGS - 1; lag++) {
            float detuning = (float)(first + lag) - nominal;
            *is_hinted |= likeness[lag] > HINTING_SHARE * best;
            if (likeness[lag] < 0.7f * best || emg_absf(detuning) > MOST_DETUNING * nominal + 0.5f)
                continue;
            const float top = top_at(likeness + lag, &detuning);
            if (top > best)
                best = top, period = nominal + detuning;
        }
    }
    return period;
}

static void follow_usual(emg_hum *hum, float energy) {
    hum->usual = energy > hum->usual ? emg_maxf(USUAL_STEP * hum->usual, 1e-4f * energy)
                                     : hum->usual * (1.0f / USUAL_STEP);
}

/* Loud steps are turned down, or a few tall potentials would decide. */
static void hear_step(const emg_geometry *geometry, emg_channel *channel, int place) {
    emg_hum *hum = &channel->hum;
    float samples[EMG_HUM_ROOM];
    memcpy(samples, emg_samples(channel), sizeof samples);
    /* A short step borrows from the one before, and a long one has two samples more. */
    const float *last = channel->whitened + geometry->step;
    const float energy = emg_kernels_for(geometry->vector)->dot(last, last, EMG_LOUD_SAMPLES) +
                         samples[0] * samples[0] + samples[1] * samples[1] + TINY_ENERGY;
    follow_usual(hum, energy);
    const float weight = 1.0f / emg_sqrtf(energy + LOUD_OVER_USUAL * hum->usual);
    for (int i = 0; i < EMG_HUM_ROOM; i++)
        hum->heard[place + i] = weight * samples[i];
}

static void search_for_mains(emg_intake *intake) {
    const emg_geometry *geometry = &intake->geometry;
    emg_mains *mains = &intake->mains;
    if (!has_heard_enough(intake)) {
        for (int c = 0; mains->heard >= 0 && c < geometry->channels; c++)
            hear_step(geometry, &intake->channels[c], mains->heard);
        mains->heard += geometry->step;
        return;
    }
    mains->heard = 0;
    if (mains->yielding) {
        mains->yielding = mains->pulse_period > 0.0f ? YIELDING_SEARCHES : mains->yielding - 1;
        return;
    }
    bool is_hinted = mains->pulse_period > 0.0f;
    EMG_FOR_CHANNELS (c, intake->health.live) {
        const float period = compare_cycles(geometry, &intake->channels[c].hum, &is_hinted);
        if (period > 0.0f && !is_stimulator(mains, period)) {
            start_clock(intake, period);
            return;
        }
    }
    mains->heard = is_hinted ? 0 : -PAUSE_STEPS * geometry->step;
}

/* The place in the cycle of the first sample that this step's interpolation reads. */
static int first_place(const emg_mains *mains) {
    return ((int)mains->phase + mains->length - SINC_TAPS / 2 + 1) % mains->length;
}

/* A windowed sinc. Its taps share one sine, which their sum cancels. */
static void set_weights(emg_mains *mains) {
    static const float signs[SINC_TAPS] = {1, -1, 1, -1, 1, -1, 1, -1};
    const float fraction = emg_clampf(mains->phase - (float)(int)mains->phase, 1e-4f, 0.9999f);
    float weights[SINC_TAPS], sum = 0.0f;
    for (int k = 0; k < SINC_TAPS; k++) {
        const float x = (float)(k - SINC_TAPS / 2 + 1) - fraction;
        const float inside = 1.0f - x * x * (1.0f / (SINC_WINDOW * SINC_WINDOW));
        weights[k] = signs[k] * inside * inside * inside / x;
    }
    for (int k = 0; k < SINC_TAPS; k++)
        sum += weights[k];
    for (int k = 0; k < SINC_TAPS; k++)
        mains->weights[k] = weights[k] / sum;
}

void emg_cancel_subtract(emg_intake *intake) {
    emg_mains *mains = &intake->mains;
    if (!mains->length)
        return;
    const int step = intake->geometry.step;
    const int first = first_place(mains);
    set_weights(mains);
    for (emg_channel *channel = intake->channels;
         channel < intake->channels + intake->geometry.channels; channel++) {
        emg_hum *hum = &channel->hum;
        float stretch[EMG_HUM_ROOM + SINC_TAPS], *predicted = hum->predicted;
        const float *cycle = hum->cycle + first;
        if (first + EMG_HUM_ROOM + SINC_TAPS > mains->length) {
            for (int i = 0; i < EMG_HUM_ROOM + SINC_TAPS; i++)
                stretch[i] = cycle[first + i < mains->length ? i : i - mains->length];
            cycle = stretch;
        }
        memmove(predicted, predicted + step, EMG_MAX_WHITENING_TAPS * sizeof(float));
        predicted += EMG_MAX_WHITENING_TAPS;
        emg_kernels_for(intake->geometry.vector)
            ->correlate(cycle, mains->weights, SINC_TAPS, predicted, EMG_HUM_ROOM);
        for (int i = 0; hum->is_cancelled && i < step; i++)
            channel->highpassed[EMG_MAX_WHITENING_TAPS + i] -= hum->size * predicted[i];
    }
}

static void learn_cycle(const emg_intake *intake, emg_channel *channel, float weight) {
    enum { LESSONS = EMG_HUM_ROOM + SINC_TAPS };
    const emg_mains *mains = &intake->mains;
    const int step = intake->geometry.step, first = first_place(mains);
    emg_hum *hum = &channel->hum;
    const float unsubtracted = 1.0f - (hum->is_cancelled ? hum->size : 0.0f);
    float errors[LESSONS + SINC_TAPS] = {0}, reversed[SINC_TAPS], lessons[LESSONS];
    for (int i = 0, at = EMG_MAX_WHITENING_TAPS; i < EMG_HUM_ROOM; i++, at++)
        errors[SINC_TAPS - 1 + i] = (i < step ? weight : 0.0f) *
                                    (channel->highpassed[at] - unsubtracted * hum->predicted[at]);
    for (int k = 0; k < SINC_TAPS; k++)
        reversed[k] = mains->weights[SINC_TAPS - 1 - k];
    emg_kernels_for(intake->geometry.vector)
        ->correlate(errors, reversed, SINC_TAPS, lessons, LESSONS);
    if (first + LESSONS <= mains->length)
        for (int i = 0; i < LESSONS; i++)
            hum->cycle[first + i] += lessons[i];
    else
        for (int i = 0; i < step + SINC_TAPS; i++)
            hum->cycle[first + i - (first + i < mains->length ? 0 : mains->length)] += lessons[i];
}

/* A spike with a steep edge is never quite the same twice. The decoder is told how much may be left
 * of it, or it would take that for a small unit. */
static void foresee_remains(emg_hum *hum, const float *predicted, int step, float error) {
    float energy = 0.0f;
    for (int i = 0; i < step; i++) {
        const float *at = predicted + i;
        const float power =
            hum->size * hum->size * (at[-1] * at[-1] + at[0] * at[0] + at[1] * at[1]);
        hum->spread[i] = hum->roughness * power;
        energy += power * (1.0f / 3);
    }
    hum->is_rough = hum->is_cancelled && hum->roughness * energy > 0.5f * hum->usual;
    if (energy > TELLING_HUM * hum->usual) {
        const bool is_more = error > 1.5f * hum->usual + hum->roughness * energy;
        hum->roughness = emg_clampf(hum->roughness * (is_more ? USUAL_STEP : 1.0f / USUAL_STEP),
                                    LEAST_ROUGHNESS, MOST_ROUGHNESS);
    }
    follow_usual(hum, error);
}

/* What the steps of all channels say of the phase: its error times its precision, and that. */
typedef struct {
    float error, precision;
} phase_evidence;

/* Everything is judged after whitening, where an error counts as it does for the decoder. */
static void follow_channel(emg_intake *intake, emg_channel *channel, phase_evidence *evidence) {
    const emg_mains *mains = &intake->mains;
    const int step = intake->geometry.step, taps = intake->whitening_taps;
    emg_hum *hum = &channel->hum;
    float around[EMG_HUM_ROOM], *predicted = around + 1;
    emg_kernels_for(intake->geometry.vector)
        ->correlate(hum->predicted + EMG_MAX_WHITENING_TAPS - taps, intake->whitening, taps, around,
                    EMG_HUM_ROOM);
    float ee = TINY_ENERGY, ep = 0.0f, pp = 0.0f, es = 0.0f, ss = 0.0f;
    const float size = hum->size, unsubtracted = hum->is_cancelled ? 0.0f : size;
    for (int i = 0; i < step; i++) {
        const float error = emg_samples(channel)[i] - unsubtracted * predicted[i];
        const float slope = 0.6f * size * (predicted[i + 1] - predicted[i - 1]);
        ee += error * error, ep += error * predicted[i], pp += predicted[i] * predicted[i];
        es += error * slope, ss += slope * slope;
    }
    foresee_remains(hum, predicted, step, ee);
    float *median = hum->errors + (int)mains->phase / step;
    const float learning = 2.0f / (mains->cycles + 3.0f), change = 1.1f + 2.0f * learning;
    const float expected = emg_maxf(ee, USUAL_ERROR * *median);
    learn_cycle(intake, channel, learning * USUAL_ERROR * *median / expected);
    *median *= ee > *median ? change : 1.0f / change;

    /* Neighbouring samples err together, so half of them count. */
    const float precision = 0.5f * (float)step / expected;
    evidence->error += precision * es, evidence->precision += precision * ss;
    hum->size_variance = 1.0f / (1.0f / (hum->size_variance + SIZE_WANDER) + precision * pp);
    hum->size = emg_clampf(size + hum->size_variance * (precision * ep), 0.0f, 4.0f);
    const float saved = size * (2.0f * ep + size * pp);
    hum->proof += saved / emg_maxf(expected, ee + saved) - LEAST_SHARE;
    hum->proof = emg_clampf(hum->proof, DISPROVEN, hum->size < LEAST_SIZE ? 0.0f : MOST_PROOF);
    hum->is_cancelled = hum->proof > (hum->is_cancelled ? 0.0f : PROVEN);
}

/* A Kalman filter of the phase and the pace. */
static void advance_clock(emg_mains *mains, phase_evidence evidence, int step) {
    float *covariances = mains->covariances;
    const float kept = 1.0f / (1.0f + covariances[0] * evidence.precision);
    const float length = (float)mains->length, pace = (float)step;
    mains->pace = emg_clampf(mains->pace + kept * covariances[1] * evidence.error,
                             (1.0f - MOST_DETUNING) * pace, (1.0f + MOST_DETUNING) * pace);
    mains->phase += mains->pace + emg_clampf(kept * covariances[0] * evidence.error, -1.0f, 1.0f);
    mains->phase -= mains->phase >= length ? length : 0.0f;
    mains->cycles = emg_minf(mains->cycles + pace / length, 2.0f * CYCLES_KEPT);
    covariances[2] -= kept * covariances[1] * covariances[1] * evidence.precision;
    covariances[2] = emg_maxf(covariances[2], 0.0f) + PACE_WANDER;
    covariances[0] =
        kept * (covariances[0] + 2.0f * covariances[1]) + covariances[2] + PHASE_WANDER;
    covariances[1] = kept * covariances[1] + covariances[2];
}

void emg_cancel_learn(emg_intake *intake) {
    emg_mains *mains = &intake->mains;
    if (!mains->length) {
        search_for_mains(intake);
        return;
    }
    const int step = intake->geometry.step;
    phase_evidence evidence = {0};
    bool is_possible = false, grows = false;
    EMG_FOR_CHANNELS (c, intake->health.live) {
        emg_channel *channel = &intake->channels[c];
        channel->hum.is_rough = false;
        if (emg_step_faults(channel, step))
            channel->hum.proof -= LEAST_SHARE;
        else
            follow_channel(intake, channel, &evidence);
        is_possible |= channel->hum.proof > DISPROVEN;
        grows |= channel->hum.is_cancelled && channel->hum.size > GROWN;
    }
    advance_clock(mains, evidence, step);
    mains->seemed_pulses |= has_pulses(mains, (float)mains->length, 1.0f);
    mains->yielding =
        mains->seemed_pulses && grows && mains->cycles > SETTLED_CYCLES ? YIELDING_SEARCHES : 0;
    if (is_possible && !mains->yielding && !is_stimulator(mains, (float)mains->length))
        return;
    mains->length = 0;
    for (int c = 0; c < intake->geometry.channels; c++)
        intake->channels[c].hum.is_cancelled = intake->channels[c].hum.is_rough = false;
}

int emg_cancel_price(const emg_intake *intake) {
    const int channels = intake->geometry.channels;
    if (intake->mains.length)
        return EMG_PRICE_MAINS_CLOCK + channels * EMG_PRICE_MAINS_CYCLE;
    return channels * (has_heard_enough(intake) ? EMG_PRICE_MAINS_SEARCH : EMG_PRICE_MAINS_HEARING);
}

void emg_cancel_rescale(emg_intake *intake, int channel, float factor) {
    emg_hum *hum = &intake->channels[channel].hum;
    for (int i = 0; i < intake->mains.length; i++)
        hum->cycle[i] *= factor;
    for (int part = 0; intake->mains.length && part < EMG_CYCLE_PARTS; part++)
        hum->errors[part] = hum->errors[part] * factor * factor + TINY_ENERGY;
}

float emg_cancel_frequency(const emg_intake *intake) {
    const emg_mains *mains = &intake->mains;
    EMG_FOR_CHANNELS (c, intake->health.live)
        if (intake->channels[c].hum.is_cancelled)
            return intake->geometry.rate_hz * mains->pace /
                   (float)(intake->geometry.step * mains->length);
    return 0.0f;
}

bool emg_cancel_has_news(const emg_intake *intake) {
    const emg_mains *mains = &intake->mains;
    return mains->length && !mains->is_announced && mains->cycles > CYCLES_KEPT &&
           emg_cancel_frequency(intake) > 0.0f;
}

/* The cycle's power, and what the high-pass filter took from each of its first harmonics. */
float emg_cancel_rms(const emg_intake *intake, int channel) {
    const emg_hum *hum = &intake->channels[channel].hum;
    const float length = (float)intake->mains.length;
    float power = 0.0f;
    if (!hum->is_cancelled)
        return 0.0f;
    for (int i = 0; i < intake->mains.length; i++)
        power += hum->cycle[i] * hum->cycle[i] / length;
    for (float harmonic = 1.0f; harmonic < 10.0f; harmonic++) {
        const float turn = 2.0f * harmonic / length;
        const float cosine = emg_sinpi(turn + 0.5f), sine = emg_sinpi(turn);
        float real = 0.0f, imaginary = 0.0f;
        for (int i = 0; i < intake->mains.length; i++) {
            const float turned = real * cosine - imaginary * sine + hum->cycle[i] / length;
            imaginary = real * sine + imaginary * cosine;
            real = turned;
        }
        const float under = intake->highpass_hz * length / (harmonic * intake->geometry.rate_hz);
        power += 2.0f * (real * real + imaginary * imaginary) * (under * under) * (under * under);
    }
    return hum->size * emg_sqrtf(power);
}
