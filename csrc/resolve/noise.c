#include "noise.h"

#include <math.h>

#include "refine.h"
#include "tables.h"

enum { POWER = 8 };
enum { NEWTON_STEPS = 5 };

/* A Gaussian's kurtosis is 3, and a uniform's 1.8. */
static const float BOUNDED_KURTOSIS = 2.7f;
/* Twice the entropy of this density at unit eighth moment, less a unit Gaussian's. */
static const float ENTROPY_GAP = -2.1881f;

/* White noise seldom reaches this ratio of power in the templates' band to mean power. */
static const float COLOURED = 1.35f;

static float power_of(emg_complex a) {
    return a.re * a.re + a.im * a.im;
}

bool emg_allow_for_colour(emg_resolver *r, const emg_placement *placement) {
    float samples = (float)r->config.samples, in_band = 0, weights = 0;
    for (int k = 1; k < r->bins; k++) {
        emg_complex residual = r->spectra[r->count * r->bins + k];
        float weight = 0;
        for (int unit = 0; unit < r->count; unit++) {
            emg_complex shape = r->spectra[unit * r->bins + k];
            weight += power_of(shape) / r->energies[unit];
            if (!emg_is_present(placement, unit))
                continue;
            float angle = EMG_TWO_PI * (float)k * placement->shifts[unit] / (float)r->ticks;
            float re = placement->gains[unit] * cosf(angle),
                  im = -placement->gains[unit] * sinf(angle);
            residual.re += shape.re * re - shape.im * im;
            residual.im += shape.re * im + shape.im * re;
        }
        in_band += weight * power_of(residual) / samples;
        weights += weight;
    }
    float white = weights * emg_noise_variance(r, placement);
    if (!(in_band > COLOURED * white))
        return false;
    r->independent_samples = samples * white / in_band;
    return true;
}

static float *sample_row(const emg_resolver *r, int index) {
    return r->jacobian + index * (int)r->config.samples;
}

/* Row 0 becomes the residual over `deviation`, and the rows from 2 on its derivatives by each gain
   and shift. Returns their number. */
static int sample_residual(emg_resolver *r, const emg_placement *placement, float deviation) {
    int samples = (int)r->config.samples, size = 0;
    float *residual = sample_row(r, 0), scale = 1 / deviation;
    for (int t = 0; t < samples; t++)
        residual[t] = scale * emg_signal_row(r, r->count)[t * EMG_TICKS_PER_SAMPLE];
    for (int unit = 0; unit < r->count; unit++) {
        if (!emg_is_present(placement, unit))
            continue;
        float *by_gain = sample_row(r, 2 + size), *by_shift = by_gain + samples;
        float gain = placement->gains[unit], start = emg_wrap_shift(r, -placement->shifts[unit]);
        int tick = (int)start;
        float fraction = start - (float)tick;
        for (int t = 0; t < samples; t++) {
            emg_curve shape = emg_row_at(emg_signal_row(r, unit) + tick, fraction);
            by_gain[t] = scale * shape.value;
            by_shift[t] = -scale * gain * shape.slope;
            residual[t] += gain * by_gain[t];
            tick += EMG_TICKS_PER_SAMPLE;
            tick -= tick >= r->ticks ? r->ticks : 0;
        }
        size += 2;
    }
    r->steps++;
    return size;
}

static float residual_moment(const emg_resolver *r, int squarings) {
    float sum = 0;
    for (uint32_t t = 0; t < r->config.samples; t++) {
        float power = sample_row(r, 0)[t];
        for (int i = 0; i < squarings; i++)
            power *= power;
        sum += power;
    }
    return sum / (float)r->config.samples;
}

bool emg_noise_looks_bounded(emg_resolver *r, const emg_placement *placement) {
    if (r->independent_samples < (float)r->config.samples)
        return false;
    sample_residual(r, placement, sqrtf(emg_noise_variance(r, placement)));
    /* Well under 1, the variance is its floor and the residual mere rounding error. */
    float square = residual_moment(r, 1);
    return square > 0.9f && residual_moment(r, 2) < BOUNDED_KURTOSIS * square * square;
}

static void form_newton_system(emg_resolver *r, const emg_placement *placement, int size,
                               float moment) {
    int samples = (int)r->config.samples, stride = 2 * r->count;
    const float *residual = sample_row(r, 0);
    float *weighted = sample_row(r, 1), scale = 1 / moment;
    for (int i = 0; i < size; i++) {
        for (int t = 0; t < samples; t++) {
            float square = residual[t] * residual[t];
            weighted[t] = scale * square * square * square * sample_row(r, 2 + i)[t];
        }
        r->gradient[i] = emg_dot(weighted, residual, samples);
        for (int j = 0; j <= i; j++)
            r->hessian[i * stride + j] =
                (POWER - 1) * emg_dot(weighted, sample_row(r, 2 + j), samples);
    }
    for (int unit = 0, i = 0; unit < r->count; unit++) {
        if (!emg_is_present(placement, unit))
            continue;
        r->gradient[i] += EMG_GAIN_PRECISION * (placement->gains[unit] - 1);
        r->hessian[i * stride + i] += EMG_GAIN_PRECISION;
        i += 2;
    }
}

void emg_refit_bounded(emg_resolver *r, emg_placement *placement) {
    float deviation = sqrtf(emg_noise_variance(r, placement)), samples = (float)r->config.samples;
    float base = placement->cost - emg_gain_surprise(r, placement) + samples * ENTROPY_GAP;
    emg_placement trial = *placement;
    for (int step = 0;; step++) {
        int size = sample_residual(r, &trial, deviation);
        float moment = residual_moment(r, 3);
        if (!(moment > 0 && isfinite(moment)))
            return;
        trial.cost = base + 2 * samples / POWER * logf(moment) + emg_gain_surprise(r, &trial);
        if (trial.cost < placement->cost) {
            *placement = trial;
            emg_linearise(r, placement, 0); /* for its energy */
            placement->cost = trial.cost;
        }
        if (step == NEWTON_STEPS)
            return;
        form_newton_system(r, &trial, size, moment);
        emg_factorise(r, size, EMG_LIGHT_DAMPING, EMG_FIT_BOTH);
        emg_take_step(r, size, &trial);
    }
}
