/* The two hot loops, each compiled for the baseline instruction set and for AVX2. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=fast")
#endif

#include <math.h>

#include "../base/kernels.h"
#include "../base/maths.h"
#include "stretch.h"

#define MODES EMG_OFFLINE_MODES
#define INLINED static inline __attribute__((always_inline))
#define EACH_MODE(k) _Pragma("GCC unroll 8") for (int k = 0; k < MODES; k++)

/* block += sign * left' right, over `count` rows. */
INLINED void accumulate(emg_lanes *restrict block, float sign, const float *left,
                        const emg_lanes *right, int count) {
    for (int i = 0; i < count; i++) {
        const emg_lanes row = sign * right[i];
        EACH_MODE(k) block[k] += left[MODES * i + k] * row;
    }
}

/* Fills the new level's coupling with level `index`, by forward substitution. */
INLINED void couple(emg_stretch *stretch, int index, const emg_lanes *weighted, int start,
                    const emg_offline_unit *unit) {
    emg_level *top = &stretch->levels[stretch->depth];
    const emg_level *level = &stretch->levels[index];
    const emg_offline_unit *other = &stretch->problem->units[level->member.unit];
    const int lag = level->member.position / EMG_OFFLINE_PHASES - start;
    const int first = emg_max(unit->first, other->first + lag);
    const int end = emg_min(unit->end, other->end + lag);
    if (first >= end && top->first_coupled == index) {
        top->first_coupled++;
        return;
    }
    emg_lanes block[MODES];
    EACH_MODE(k) block[k] = (emg_lanes){0};
    if (first < end) {
        const float *rows =
            (const float *)&other->rows[level->member.position % EMG_OFFLINE_PHASES];
        accumulate(block, 1.0f, rows + MODES * (first - lag), weighted + first, end - first);
    }
    const int from = MODES * emg_max(top->first_coupled, level->first_coupled);
    accumulate(block, -1.0f, (const float *)(level->coupling + from), top->coupling + from,
               MODES * index - from);
    EACH_MODE(k) {
        const emg_lanes solved = block[k] * level->inverse_diagonal[k];
        top->coupling[MODES * index + k] = solved;
        EACH_MODE(later) if (later > k) block[later] -= level->columns[k][later] * solved;
    }
}

INLINED float factor(emg_stretch *stretch, emg_member member) {
    const emg_offline_unit *unit = &stretch->problem->units[member.unit];
    const emg_lanes *rows = (const emg_lanes *)&unit->rows[member.position % EMG_OFFLINE_PHASES];
    const int start = member.position / EMG_OFFLINE_PHASES, offset = start - stretch->origin;
    emg_level *top = &stretch->levels[stretch->depth];
    emg_lanes weighted[EMG_MAX_TEMPLATE_LENGTH], side = {unit->mean_weight};
    for (int t = unit->first; t < unit->end; t++) {
        weighted[t] = rows[t] * stretch->precision[offset + t];
        side += weighted[t] * stretch->signal[offset + t];
    }
    top->member = member;
    top->first_coupled = 0;
    for (int index = 0; index < stretch->depth; index++)
        couple(stretch, index, weighted, start, unit);

    emg_lanes block[MODES];
    EACH_MODE(k) block[k] = (emg_lanes){0};
    accumulate(block, 1.0f, (const float *)(rows + unit->first), weighted + unit->first,
               unit->end - unit->first);
    const int from = MODES * top->first_coupled;
    accumulate(block, -1.0f, (const float *)(top->coupling + from), top->coupling + from,
               MODES * stretch->depth - from);
    for (int index = top->first_coupled; index < stretch->depth; index++)
        EACH_MODE(k)
    side -= stretch->levels[index].projection[k] * top->coupling[MODES * index + k];

    float determinant = 1.0f, explained = -unit->mean_weight * unit->mean_weight;
    EACH_MODE(k) {
        /* The prior adds 1 to each pivot, and only rounding can make the rest negative. */
        const float root = sqrtf(1.0f + emg_maxf(block[k][k], 0.0f)), inverse = 1.0f / root;
        const emg_lanes column = block[k] * inverse;
        const float solved = side[k] * inverse;
        top->columns[k] = column;
        top->inverse_diagonal[k] = inverse;
        top->projection[k] = solved;
        side -= solved * column;
        EACH_MODE(later) if (later > k) block[later] -= column[later] * column;
        determinant *= root;
        explained += solved * solved;
    }
    return emg_logf(determinant) - 0.5f * explained;
}

INLINED void render(const emg_offline_unit *unit, int phase, const float *weights, float sign,
                    float *samples) {
    for (int t = unit->first / MODES * MODES; t < unit->end; t += MODES) {
        emg_lanes sum = {0};
        EACH_MODE(k) sum += weights[k] * *(const emg_lanes *)&unit->modes[phase][k][t];
        *(emg_lanes *)(samples + t) += sign * sum;
    }
}

#ifdef EMG_HAS_AVX2
#define WIDE __attribute__((target("avx2,fma")))
#else
#define WIDE
#endif

WIDE static float factor_wide(emg_stretch *stretch, emg_member member) {
    return factor(stretch, member);
}

WIDE static void render_wide(const emg_offline_unit *unit, int phase, const float *weights,
                             float sign, float *samples) {
    render(unit, phase, weights, sign, samples);
}

float emg_stretch_factor(emg_stretch *stretch, emg_member member) {
    return stretch->problem->vector ? factor_wide(stretch, member) : factor(stretch, member);
}

void emg_offline_render(const emg_offline_problem *problem, emg_member member, const float *weights,
                        float sign, float *samples) {
    const emg_offline_unit *unit = &problem->units[member.unit];
    if (problem->vector)
        render_wide(unit, member.position % EMG_OFFLINE_PHASES, weights, sign, samples);
    else
        render(unit, member.position % EMG_OFFLINE_PHASES, weights, sign, samples);
}
