#include "refine.h"

#include <math.h>

#include "tables.h"

enum { POLISH_ROUNDS = 3, POLISH_ITERATIONS = 12 };

/* Interpolating the table leaves errors of about this share of the waveform's energy. */
static const float TABLE_ERROR = 3e-5f;
static const float TINY = 1e-20f;

float emg_gain_surprise(const emg_resolver *r, const emg_placement *placement) {
    float sum = 0;
    for (int unit = 0; unit < r->count; unit++)
        if (emg_is_present(placement, unit))
            sum += (placement->gains[unit] - 1) * (placement->gains[unit] - 1);
    return sum * EMG_GAIN_PRECISION;
}

float emg_noise_variance(const emg_resolver *r, const emg_placement *placement) {
    float energy = fmaxf(placement->energy, 0) + TABLE_ERROR * r->energies[r->count] + TINY;
    return energy / r->independent_samples;
}

int emg_linearise(emg_resolver *r, emg_placement *placement, float variance) {
    int units[EMG_RESOLVE_MAX_TEMPLATES], present = 0, stride = 2 * r->count;
    float stiffness = variance * EMG_GAIN_PRECISION, energy = r->energies[r->count], prior = 0;
    float *gradient = r->gradient;
    for (int b = 0; b < r->count; b++) {
        if (!emg_is_present(placement, b))
            continue;
        int i = 2 * present;
        float gain = placement->gains[b], shift = placement->shifts[b];
        float *by_gain = r->hessian + i * stride, *by_shift = by_gain + stride;
        emg_curve match = emg_row_at(emg_table_row(r, r->count, b), shift);
        float value = match.value, slope = match.slope;
        for (int j = 0; j < i; j += 2) {
            int a = units[j / 2];
            float other = placement->gains[a];
            emg_curve pair =
                emg_row_at(emg_table_row(r, a, b), emg_wrap_shift(r, shift - placement->shifts[a]));
            value += other * pair.value;
            slope += other * pair.slope;
            gradient[j] += gain * pair.value;
            gradient[j + 1] -= gain * other * pair.slope;
            by_gain[j] = pair.value;
            by_gain[j + 1] = -other * pair.slope;
            by_shift[j] = gain * pair.slope;
            by_shift[j + 1] = -gain * other * pair.curvature;
        }
        energy += gain * (2 * value + gain * r->energies[b]);
        prior += (gain - 1) * (gain - 1);
        gradient[i] = value + gain * r->energies[b] + stiffness * (gain - 1);
        gradient[i + 1] = gain * slope;
        by_gain[i] = r->energies[b] + stiffness;
        by_shift[i] = 0;
        /* The floor keeps the shift of a vanished potential from flying off. */
        by_shift[i + 1] = (gain * gain + 1e-3f) * r->slope_energies[b] + TINY;
        units[present++] = b;
    }
    placement->energy = energy;
    placement->cost = energy + stiffness * prior;
    return 2 * present;
}

/* The factor's diagonal holds reciprocals. */
void emg_forward_solve(const emg_resolver *r, int size, float *vector) {
    for (int i = 0; i < size; i++) {
        const float *row = r->factor + i * 2 * r->count;
        vector[i] = (vector[i] - emg_dot(row, vector, i)) * row[i];
    }
}

/* A zero reciprocal freezes a parameter: one not asked for, or one the others already span. */
void emg_factorise(emg_resolver *r, int size, float damping, emg_freedom freedom) {
    int stride = 2 * r->count;
    for (int j = 0; j < size; j++) {
        float *row = r->factor + j * stride, diagonal = r->hessian[j * stride + j];
        float pivot = diagonal * (1 + damping) - emg_dot(row, row, j);
        bool moves = freedom & (j % 2 ? EMG_FIT_SHIFTS : EMG_FIT_GAINS);
        float reciprocal = moves && pivot > 1e-4f * diagonal ? 1 / sqrtf(pivot) : 0;
        row[j] = reciprocal;
        for (int i = j + 1; i < size; i++) {
            float *below = r->factor + i * stride;
            below[j] = (r->hessian[i * stride + j] - emg_dot(below, row, j)) * reciprocal;
        }
        r->step[j] = (r->gradient[j] - emg_dot(row, r->step, j)) * reciprocal;
    }
}

void emg_take_step(emg_resolver *r, int size, emg_placement *placement) {
    float *step = r->step, reach = (float)r->ticks / 4;
    for (int i = size - 1; i >= 0; i--) {
        const float *row = r->factor + i * 2 * r->count;
        float move = step[i] *= row[i];
        for (int j = 0; j < i; j++)
            step[j] -= row[j] * move;
    }
    for (int unit = 0; unit < r->count; unit++) {
        if (!emg_is_present(placement, unit))
            continue;
        float gain = placement->gains[unit] - step[0];
        placement->gains[unit] = gain > 0 ? gain : 0;
        if (fabsf(step[1]) < reach)
            placement->shifts[unit] = emg_wrap_shift(r, placement->shifts[unit] - step[1]);
        step += 2;
    }
}

void emg_refine(emg_resolver *r, emg_placement *placement, float variance, emg_freedom freedom,
                int iterations, float tolerance) {
    float damping = EMG_LIGHT_DAMPING;
    int size = emg_linearise(r, placement, variance);
    for (int iteration = 0; iteration < iterations; iteration++) {
        r->steps++;
        emg_factorise(r, size, damping, freedom);
        if (emg_dot(r->step, r->step, size) < tolerance)
            return;
        emg_placement trial = *placement;
        emg_take_step(r, size, &trial);
        emg_linearise(r, &trial, variance);
        if (trial.cost <= placement->cost) {
            *placement = trial;
            damping /= 4;
        } else {
            emg_linearise(r, placement, variance);
            damping = 4 * damping + 0.25f;
        }
    }
}

void emg_polish(emg_resolver *r, emg_placement *placement, emg_freedom freedom) {
    for (int round = 0; round < POLISH_ROUNDS; round++) {
        float variance = emg_noise_variance(r, placement);
        emg_refine(r, placement, variance, freedom, POLISH_ITERATIONS, 1e-3f * variance);
        if (emg_noise_variance(r, placement) > 0.95f * variance)
            return;
    }
}
