/* The hot loops, each compiled for the baseline instruction set and for AVX2. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=fast")
#endif

#include <math.h>

#include "../base/kernels.h"
#include "../base/maths.h"
#include "stretch.h"

#define MODES EMG_OFFLINE_MODES
#define INLINED static EMG_ALWAYS_INLINE

static const emg_modes zero;

/* block -= left' right, over `count` rows. */
INLINED void take_off(emg_modes *block, const emg_modes *left, const emg_modes *right, int count) {
    for (int i = 0; i < count; i++)
        EMG_EACH_MODE(k) EMG_ADD_SCALED(block[k], right[i], -((const float *)left)[MODES * i + k]);
}

INLINED const emg_modes *rows_of(const emg_stretch *stretch, emg_member member) {
    const emg_offline_unit *unit = &stretch->problem->units[member.unit];
    return (const emg_modes *)&unit->rows[member.position % EMG_OFFLINE_PHASES];
}

/* Null if the two share no sample. */
INLINED const emg_products *products_of(emg_stretch *stretch, emg_member member, emg_member other) {
    const emg_offline_unit *units = stretch->problem->units;
    const int start = member.position / EMG_OFFLINE_PHASES;
    const int lag = other.position / EMG_OFFLINE_PHASES - start;
    const int first = emg_max(units[member.unit].first, units[other.unit].first + lag);
    const int end = emg_min(units[member.unit].end, units[other.unit].end + lag);
    if (first >= end)
        return NULL;
    const uint64_t key = emg_hash_of(stretch, member) + 2 * emg_hash_of(stretch, other);
    emg_products *products = &stretch->products[key % EMG_REMEMBERED_PRODUCTS];
    if (products->key == key)
        return products;
    const emg_modes *rows = rows_of(stretch, member);
    const float *others = (const float *)rows_of(stretch, other);
    const float *signal = stretch->signal + (start - stretch->origin);
    const float *precision = stretch->precision + (start - stretch->origin);
    emg_modes block[MODES], side = zero;
    EMG_EACH_MODE(k) block[k] = zero;
    for (int t = first; t < end; t++) {
        const float *factors = others + MODES * (t - lag);
        emg_modes weighted;
        EMG_SET_SCALED(weighted, rows[t], precision[t]);
        EMG_ADD_SCALED(side, weighted, signal[t]);
        EMG_EACH_MODE(k) EMG_ADD_SCALED(block[k], weighted, factors[k]);
    }
    EMG_EACH_MODE(k) products->block[k] = block[k];
    products->side = side;
    products->key = key;
    return products;
}

/* Fills the new level's coupling with level `index`, by forward substitution. */
INLINED void couple(emg_stretch *stretch, int index) {
    emg_level *top = &stretch->levels[stretch->depth];
    const emg_level *level = &stretch->levels[index];
    const emg_products *products = products_of(stretch, top->member, level->member);
    if (!products && top->first_coupled == index) {
        top->first_coupled++;
        return;
    }
    emg_modes block[MODES];
    EMG_EACH_MODE(k) block[k] = products ? products->block[k] : zero;
    const int from = MODES * emg_max(top->first_coupled, level->first_coupled);
    take_off(block, level->coupling + from, top->coupling + from, MODES * index - from);
    EMG_EACH_MODE(k) {
        emg_modes solved;
        EMG_SET_SCALED(solved, block[k], EMG_MODE(level->inverse_diagonal, k));
        top->coupling[MODES * index + k] = solved;
        EMG_EACH_MODE(later) {
            if (later > k)
                EMG_ADD_SCALED(block[later], solved, -EMG_MODE(level->columns[k], later));
        }
    }
}

INLINED float factor(emg_stretch *stretch, emg_member member) {
    emg_level *top = &stretch->levels[stretch->depth];
    top->member = member;
    top->first_coupled = 0;
    for (int index = 0; index < stretch->depth; index++)
        couple(stretch, index);

    const float *means = emg_mean_weights(stretch->problem, member);
    const emg_products *own = products_of(stretch, member, member);
    emg_modes block[MODES], side = own->side;
    EMG_ADD_SCALED(side, *(const emg_modes *)means, 1.0f);
    EMG_EACH_MODE(k) block[k] = own->block[k];
    const int from = MODES * top->first_coupled;
    take_off(block, top->coupling + from, top->coupling + from, MODES * stretch->depth - from);
    for (int index = top->first_coupled; index < stretch->depth; index++) {
        const emg_modes *coupling = top->coupling + MODES * index;
        const float *projection = (const float *)&stretch->levels[index].projection;
        EMG_EACH_MODE(k) EMG_ADD_SCALED(side, coupling[k], -projection[k]);
    }

    float determinant = 1.0f, explained = 0.0f;
    EMG_EACH_MODE(k) {
        /* The prior adds 1 to each pivot, and only rounding can make the rest negative. */
        const float root = sqrtf(1.0f + emg_maxf(EMG_MODE(block[k], k), 0.0f));
        const float inverse = 1.0f / root, solved = EMG_MODE(side, k) * inverse;
        emg_modes column;
        EMG_SET_SCALED(column, block[k], inverse);
        top->columns[k] = column;
        ((float *)&top->inverse_diagonal)[k] = inverse;
        ((float *)&top->projection)[k] = solved;
        EMG_ADD_SCALED(side, column, -solved);
        EMG_EACH_MODE(later) {
            if (later > k)
                EMG_ADD_SCALED(block[later], column, -EMG_MODE(column, later));
        }
        determinant *= root;
        explained += (solved - means[k]) * (solved + means[k]);
    }
    return emg_logf(determinant) - 0.5f * explained;
}

INLINED void render(const emg_offline_unit *unit, int phase, const float *weights, float sign,
                    float *samples) {
    for (int t = unit->first / MODES * MODES; t < unit->end; t += MODES) {
        emg_modes sum = zero;
        EMG_EACH_MODE(k) {
            EMG_ADD_SCALED(sum, *(const emg_modes *)&unit->modes[phase][k][t], weights[k]);
        }
        EMG_ADD_SCALED(*(emg_modes *)(samples + t), sum, sign);
    }
}

/* Makes `width` vectors of outputs together, since each sum must wait for its last term. */
INLINED void filter_some(const float *in, const float *taps, int tap_count, float *out, int width) {
    emg_modes sums[MODES];
    EMG_EACH_MODE(j) sums[j] = zero;
    for (int k = 0; k < tap_count; k++)
        EMG_EACH_MODE(j) {
            if (j < width)
                EMG_ADD_SCALED(sums[j], *(const emg_modes *)(in + k + MODES * j), taps[k]);
        }
    EMG_EACH_MODE(j) {
        if (j < width)
            ((emg_modes *)out)[j] = sums[j];
    }
}

INLINED void filter(const float *in, const float *taps, int tap_count, float *out, int count) {
    int done = 0;
    for (; done + 8 * MODES <= count; done += 8 * MODES)
        filter_some(in + done, taps, tap_count, out + done, 8);
    for (; done + 4 * MODES <= count; done += 4 * MODES)
        filter_some(in + done, taps, tap_count, out + done, 4);
    for (; done < count; done += 2 * MODES)
        filter_some(in + done, taps, tap_count, out + done, 2);
}

#ifdef EMG_HAS_AVX2
#define WIDE EMG_RELOADING __attribute__((target("avx2,fma")))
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

WIDE static void filter_wide(const float *in, const float *taps, int tap_count, float *out,
                             int count) {
    filter(in, taps, tap_count, out, count);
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

void emg_offline_filter(const emg_offline_problem *problem, const float *in, const float *taps,
                        int tap_count, float *out, int count) {
    if (problem->vector)
        filter_wide(in, taps, tap_count, out, count);
    else
        filter(in, taps, tap_count, out, count);
}
