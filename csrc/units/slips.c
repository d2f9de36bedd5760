#include <string.h>

#include "slips.h"

/* Only potentials of this energy, in noise variances, are distinct enough to vote. */
#define CLEAR_ENERGY 200.0f
#define MISSING_S 0.12f
#define MOST_SLIP 3.0f
#define VOTING_LIKENESS 0.94f
/* A change of phase past about 60 degrees makes most potentials look alike. */
#define LEAST_COSINE 0.5f
#define VOTE_MEMORY_S 1.0f
#define AGREEMENT 0.25f
#define LEAST_CHANGE 0.25f
#define LEAST_TURN 0.15f
#define LEAST_VOTES 5
#define FEW_UNITS 4

#define HILBERT_REACH 8
static const float HILBERT_TAPS[2 * HILBERT_REACH + 1] = {
    0.0f,    0.035f, 0.0f,    0.085f, 0.0f,    0.185f, 0.0f,    0.627f, 0.0f,
    -0.627f, 0.0f,   -0.185f, 0.0f,   -0.085f, 0.0f,   -0.035f, 0.0f};

static void turn_a_quarter(const emg_scene *scene, const emg_stretch *stretch, float *turned) {
    scene->kernels->correlate(stretch->samples, HILBERT_TAPS, 2 * HILBERT_REACH + 1,
                              turned + HILBERT_REACH, EMG_STRETCH_LENGTH - 2 * HILBERT_REACH);
}

static bool is_clear(const emg_scene *scene, float energy) {
    return energy > CLEAR_ENERGY * emg_noise_variance(scene->window);
}

void emg_slips_observe(emg_slips *slips, const emg_scene *scene, const emg_pending *discharge) {
    slips->fits += discharge->misfit < EMG_GOOD_MISFIT &&
                   is_clear(scene, emg_template_of(scene, discharge->spike.slot)->energy);
}

void emg_slips_consider(emg_slips *slips, const emg_tracker *tracker, const emg_scene *scene,
                        const float *samples) {
    if (slips->suspects || slips->unmoved)
        return;
    const int64_t now = emg_now(scene->window);
    const float energy =
        emg_core_energy(scene, samples + EMG_STRETCH_CENTRE - scene->geometry->anchor);
    if (!is_clear(scene, energy))
        return;
    for (int slot = 0; slot < scene->matcher->count; slot++) {
        const float own = emg_template_of(scene, slot)->energy;
        if (now - tracker->units[slot].latest > (int32_t)(MISSING_S * scene->geometry->rate_hz) &&
            own < MOST_SLIP * MOST_SLIP * energy && energy < MOST_SLIP * MOST_SLIP * own)
            slips->suspects |= 1u << slot;
    }
    if (!slips->suspects)
        return;
    memcpy(slips->spike.samples, samples, sizeof slips->spike.samples);
    slips->is_prepared = false;
    slips->best = (emg_vote){.time = (uint32_t)now, .fits = slips->fits, .head = -1};
    slips->best_likeness = VOTING_LIKENESS;
}

static float between_shifts(const float *match, const float weights[4]) {
    return weights[0] * match[-1] + weights[1] * match[0] + weights[2] * match[1] +
           weights[3] * match[2];
}

static void try_suspect(emg_slips *slips, const emg_tracker *tracker, const emg_scene *scene,
                        int slot) {
    const float *template = tracker->units[slot].learned;
    float real[EMG_SHIFTS], imaginary[EMG_SHIFTS], power[EMG_SHIFTS], weights[4];
    emg_stretch_match(scene, slips->spike.samples, slips->spike.middle, template, real);
    emg_stretch_match(scene, slips->quadrature, slips->spike.middle, template, imaginary);
    int top = 2;
    for (int k = 1; k < EMG_SHIFTS - 1; k++) {
        power[k] = real[k] * real[k] + imaginary[k] * imaginary[k];
        if (k > 2 && k < EMG_SHIFTS - 2 && power[k] > power[top])
            top = k;
    }
    const float shift =
        emg_parabola_through(power[top - 1], power[top], power[top + 1], 0.5f).shift;
    const int before = top - (shift < 0.0f);
    emg_cubic_weights(shift + (float)(top - before), weights);
    const float in_phase = between_shifts(real + before, weights);
    const float across = -between_shifts(imaginary + before, weights);
    const float height = emg_sqrtf(emg_maxf(in_phase * in_phase + across * across, power[top]));
    const float energy = emg_core_energy(scene, template) + 1.0f;
    const float noise = (float)(4 * scene->geometry->step) * emg_noise_variance(scene->window);
    const float likeness =
        height / emg_sqrtf(energy * emg_maxf(slips->spike.energies[top] - noise, noise));
    if (likeness > slips->best_likeness && in_phase > LEAST_COSINE * height) {
        slips->best_likeness = likeness;
        slips->best.real = in_phase / energy;
        slips->best.imaginary = across / energy;
        slips->best.head = emg_head(scene->trains, slot);
    }
}

static float squared(float real, float imaginary) {
    return real * real + imaginary * imaginary;
}

/* Casts the spike's vote. It carries if enough recent ones agree, from several units, and they
 * outnumber the discharges that have fitted as before. */
static bool cast_vote(emg_slips *slips, const emg_tracker *tracker, const emg_scene *scene) {
    const emg_vote vote = slips->best;
    if (slips->vote_count == EMG_VOTES)
        memmove(slips->votes, slips->votes + 1, (size_t)--slips->vote_count * sizeof vote);
    slips->votes[slips->vote_count++] = vote;
    const float reach = AGREEMENT * AGREEMENT * squared(vote.real, vote.imaginary);
    const int units = emg_count_bits(tracker->heads);
    const int least_voters = units <= 1 ? 1 : units <= FEW_UNITS ? 2 : 3;
    float real = 0.0f, imaginary = 0.0f;
    uint32_t voters = 0, count = 0;
    for (const emg_vote *other = slips->votes + slips->vote_count; other-- > slips->votes;) {
        if ((float)(vote.time - other->time) > VOTE_MEMORY_S * scene->geometry->rate_hz)
            break;
        if (squared(other->real - vote.real, other->imaginary - vote.imaginary) > reach)
            continue;
        real += other->real, imaginary += other->imaginary;
        voters |= 1u << other->head;
        if (++count < LEAST_VOTES || emg_count_bits(voters) < least_voters ||
            vote.fits - other->fits > count)
            continue;
        slips->real = real / (float)count;
        slips->imaginary =
            emg_absf(imaginary) < LEAST_TURN * real ? 0.0f : imaginary / (float)count;
        const float gain = emg_sqrtf(squared(slips->real, slips->imaginary));
        return squared(slips->real - 1.0f, slips->imaginary) > LEAST_CHANGE * LEAST_CHANGE * gain;
    }
    return false;
}

static void move_template(emg_slips *slips, emg_tracker *tracker, emg_matcher *matcher,
                          const emg_scene *scene, int slot) {
    const int first = EMG_STRETCH_CENTRE - scene->geometry->anchor;
    float *moved = slips->spike.samples + first;
    emg_stretch_from_template(scene, tracker->units[slot].learned, &slips->spike);
    turn_a_quarter(scene, &slips->spike, slips->quadrature);
    for (int k = 0; k < scene->geometry->length; k++)
        moved[k] = slips->real * moved[k] + slips->imaginary * slips->quadrature[first + k];
    emg_template_install(tracker, matcher, scene, slot, moved);
    slips->unmoved &= ~(1u << slot);
}

bool emg_slips_step(emg_slips *slips, emg_tracker *tracker, emg_matcher *matcher,
                    const emg_scene *scene) {
    if (slips->unmoved) {
        const int slot = emg_lowest_bit(slips->unmoved);
        if (emg_template_is_idle(scene, slot, 0) && emg_afford(scene->budget, EMG_PRICE_SEATING))
            move_template(slips, tracker, matcher, scene, slot);
        return false;
    }
    if (!slips->suspects || !emg_afford(scene->budget, EMG_PRICE_SUSPECT))
        return false;
    if (!slips->is_prepared) {
        emg_stretch_prepare(scene, &slips->spike);
        turn_a_quarter(scene, &slips->spike, slips->quadrature);
        slips->is_prepared = true;
        return false;
    }
    try_suspect(slips, tracker, scene, emg_lowest_bit(slips->suspects));
    slips->suspects &= slips->suspects - 1;
    if (slips->suspects || slips->best.head < 0 || !cast_vote(slips, tracker, scene))
        return false;
    slips->vote_count = 0;
    slips->unmoved = UINT32_MAX >> (32 - matcher->count);
    return true;
}
