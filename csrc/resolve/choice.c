/* Every cost here is minus twice a log probability. */
#include "choice.h"

#include <math.h>

#include "beam.h"
#include "noise.h"
#include "refine.h"

/* The chance that a potential lies apart from the others. */
static const float STRAY = 0.05f;
static const float NARROWEST_SPREAD = 2 * EMG_TICKS_PER_SAMPLE;
static const float ROOT_TWO_PI = 2.5066283f;

static float add_logs(float a, float b) {
    return fmaxf(a, b) + log1pf(expf(-fabsf(a - b)));
}

/* The log density of the potentials' times in a Gaussian bunch, over that of uniform times. */
static float bunch_evidence(const emg_resolver *r, const emg_placement *placement, float middle,
                            float spread) {
    float height = (1 - STRAY) * (float)r->ticks / (ROOT_TWO_PI * spread), evidence = 0;
    for (int unit = 0; unit < r->count; unit++) {
        if (!emg_is_present(placement, unit))
            continue;
        float time = emg_wrap_shift(r, placement->shifts[unit] + r->centres[unit]);
        float z = emg_shift_gap(r, time, middle) / spread;
        evidence += z < 6 ? logf(STRAY + height * expf(-z * z / 2)) : logf(STRAY);
    }
    return evidence;
}

/* Overlapping potentials tend to lie close together, so a faint one is more likely among the rest
   than at an equal peak of noise far away. Where they bunch and how tightly is not known: the prior
   averages over every place, and over spreads an octave apart up to no bunching at all. */
static float scatter_cost(const emg_resolver *r, const emg_placement *placement) {
    float evidence = 0, spreads = 1;
    for (int places = 8; (float)r->ticks >= NARROWEST_SPREAD * (float)places; places *= 2) {
        float spread = (float)r->ticks / (float)places, share = -logf((float)places);
        for (int place = 0; place < places; place++) {
            float term = share + bunch_evidence(r, placement, (float)place * spread, spread);
            evidence = term > evidence - 16 ? add_logs(evidence, term) : evidence;
        }
        spreads++;
    }
    return -2 * (evidence - logf(spreads));
}

/* Laplace's approximation: a fit that needs finely tuned shifts and gains holds less probability.
 */
static float sharpness_cost(emg_resolver *r, emg_placement placement) {
    float variance = emg_noise_variance(r, &placement), cost = 0;
    int size = emg_linearise(r, &placement, variance);
    emg_factorise(r, size, EMG_LIGHT_DAMPING, EMG_FIT_BOTH);
    for (int i = 0; i < size; i++) {
        float prior_width = i % 2 ? EMG_TICKS_PER_SAMPLE / ROOT_TWO_PI : EMG_GAIN_SPREAD;
        float width = r->factor[i * 2 * r->count + i] * sqrtf(variance);
        cost -= width > 0 ? 2 * logf(fminf(width / prior_width, 1)) : 0;
    }
    return cost;
}

/* The placement with the most potentials expected to be right, and the right set of them. */
static const emg_placement *consensus(const emg_resolver *r, int size) {
    float least = INFINITY, most = -1;
    for (int i = 0; i < size; i++)
        least = fminf(least, r->pool[i].cost);
    const emg_placement *best = r->pool;
    for (const emg_placement *a = r->pool; a < r->pool + size; a++) {
        float support = 0;
        for (const emg_placement *b = r->pool; b < r->pool + size; b++) {
            int agreed = 1;
            for (int unit = 0; unit < r->count; unit++)
                agreed += !emg_is_present(a, unit) || emg_shifts_alike(r, a, b, unit);
            if (a->present == b->present)
                support += (float)agreed * expf((least - b->cost) / 2);
        }
        /* Between placements that agree throughout, the more probable. */
        support += 0.1f * expf((least - a->cost) / 2);
        best = support > most ? a : best;
        most = fmaxf(most, support);
    }
    return best;
}

const emg_placement *emg_choose(emg_resolver *r) {
    bool bounded = emg_noise_looks_bounded(r, r->pool);
    float limit = r->pool[0].cost + EMG_RIVAL_MARGIN;
    int size = 0;
    do {
        emg_placement *placement = &r->pool[size++];
        placement->cost += sharpness_cost(r, *placement) + scatter_cost(r, placement);
        if (bounded)
            emg_refit_bounded(r, placement);
    } while (size < r->pool_count && r->pool[size].cost < limit && r->steps < r->budget);
    return consensus(r, size);
}
