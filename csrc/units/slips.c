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

static emg_stretch *stretch_of(const emg_slips *slips, const emg_scene *scene, bool is_turned) {
    return (emg_stretch *)((char *)slips + emg_aligned(sizeof *slips) +
                           is_turned * emg_stretch_size(scene->geometry));
}

static void turn_a_quarter(const emg_slips *slips, const emg_scene *scene) {
    const emg_stretch *spike = stretch_of(slips, scene, false);
    emg_stretch *turned = stretch_of(slips, scene, true);
    turned->middle = spike->middle;
    for (int c = 0; c < scene->geometry->channels; c++)
        scene->kernels->correlate(spike->traces[c].samples, HILBERT_TAPS, 2 * HILBERT_REACH + 1,
                                  turned->traces[c].samples + HILBERT_REACH,
                                  EMG_STRETCH_LENGTH - 2 * HILBERT_REACH);
}

static bool is_clear(const emg_scene *scene, float energy) {
    return energy > CLEAR_ENERGY * emg_noise_variance(scene->window);
}

void emg_slips_observe(emg_slips *slips, const emg_scene *scene, const emg_pending *discharge) {
    slips->fits += discharge->misfit < EMG_GOOD_MISFIT &&
                   is_clear(scene, emg_template_of(scene, discharge->spike.slot)->energy);
}

void emg_slips_consider(emg_slips *slips, const emg_roster *roster, const emg_scene *scene,
                        const emg_stretch *sighting) {
    const int64_t now = emg_now(scene->window);
    const float energy = emg_stretch_energy(sighting, sighting->channels);
    if (slips->suspects || emg_is_changing(&slips->change) || !is_clear(scene, energy))
        return;
    EMG_FOR_EACH (slot, scene->matcher->seated) {
        const float own = emg_template_of(scene, slot)->energy;
        if (now - emg_seat_in(roster, slot)->latest >
                (int32_t)(MISSING_S * scene->geometry->rate_hz) &&
            own < MOST_SLIP * MOST_SLIP * energy && energy < MOST_SLIP * MOST_SLIP * own &&
            emg_is_reported(roster, slot))
            slips->suspects |= emg_only(slot);
    }
    if (!slips->suspects)
        return;
    memcpy(stretch_of(slips, scene, false), sighting, emg_stretch_size(scene->geometry));
    slips->is_prepared = false;
    slips->best = (emg_vote){.time = (uint32_t)now, .fits = slips->fits, .unit = -1};
    slips->best_likeness = VOTING_LIKENESS;
}

static float between_shifts(const float *match, const float weights[4]) {
    return weights[0] * match[-1] + weights[1] * match[0] + weights[2] * match[1] +
           weights[3] * match[2];
}

static void try_suspect(emg_slips *slips, const emg_roster *roster, const emg_scene *scene,
                        int slot) {
    const emg_wave *template = emg_learned(roster, slot);
    const emg_set channels = emg_template_of(scene, slot)->channels;
    const emg_stretch *spike = stretch_of(slips, scene, false);
    float real[EMG_SHIFTS], imaginary[EMG_SHIFTS], power[EMG_SHIFTS], weights[4];
    emg_stretch_match(scene->window, spike, template, channels, real);
    emg_stretch_match(scene->window, stretch_of(slips, scene, true), template, channels, imaginary);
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
    const float energy = emg_core_energy(scene->window, template, channels) + 1.0f;
    const float noise = emg_core_noise(scene->window, channels);
    const float likeness =
        height / emg_sqrtf(energy * emg_maxf(emg_stretch_energy(spike, channels) - noise, noise));
    if (likeness > slips->best_likeness && in_phase > LEAST_COSINE * height) {
        slips->best_likeness = likeness;
        slips->best.real = in_phase / energy;
        slips->best.imaginary = across / energy;
        slips->best.unit = emg_seat_in(roster, slot)->unit;
    }
}

static float squared(float real, float imaginary) {
    return real * real + imaginary * imaginary;
}

/* Casts the spike's vote. It carries if enough recent ones agree, from several units, and they
 * outnumber the discharges that have fitted as before. */
static bool cast_vote(emg_slips *slips, const emg_roster *roster, const emg_scene *scene) {
    const emg_vote vote = slips->best;
    if (slips->vote_count == EMG_VOTES)
        memmove(slips->votes, slips->votes + 1, (size_t)--slips->vote_count * sizeof vote);
    slips->votes[slips->vote_count++] = vote;
    const float reach = AGREEMENT * AGREEMENT * squared(vote.real, vote.imaginary);
    const int units = roster->listed;
    const int least_voters = units <= 1 ? 1 : units <= FEW_UNITS ? 2 : 3;
    float real = 0.0f, imaginary = 0.0f;
    emg_set voters = 0;
    uint32_t count = 0;
    for (const emg_vote *other = slips->votes + slips->vote_count; other-- > slips->votes;) {
        if ((float)(vote.time - other->time) > VOTE_MEMORY_S * scene->geometry->rate_hz)
            break;
        if (squared(other->real - vote.real, other->imaginary - vote.imaginary) > reach)
            continue;
        real += other->real, imaginary += other->imaginary;
        voters |= emg_only(other->unit);
        if (++count < LEAST_VOTES || emg_count(voters) < least_voters ||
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

static void slip_waveform(void *context, const emg_scene *scene, emg_wave *waveform) {
    const emg_slips *slips = context;
    const int first = EMG_STRETCH_CENTRE - scene->geometry->anchor;
    emg_stretch_from_waveform(scene->window, waveform, 1, stretch_of(slips, scene, false));
    turn_a_quarter(slips, scene);
    for (int c = 0; c < scene->geometry->channels; c++)
        for (int k = 0; k < scene->geometry->length; k++)
            waveform[c].at[k] =
                slips->real * waveform[c].at[k] +
                slips->imaginary * stretch_of(slips, scene, true)->traces[c].samples[first + k];
}

bool emg_slips_step(emg_slips *slips, const emg_workshop *shop, const emg_scene *scene) {
    if (emg_is_changing(&slips->change)) {
        emg_change_advance(&slips->change, shop, scene, slip_waveform, slips);
        return true;
    }
    slips->suspects &= scene->matcher->seated;
    if (!slips->suspects ||
        !emg_afford(scene->budget, EMG_PRICE_SUSPECT * scene->geometry->channels))
        return false;
    if (!slips->is_prepared) {
        turn_a_quarter(slips, scene);
        slips->is_prepared = true;
        return false;
    }
    try_suspect(slips, shop->roster, scene, emg_first(slips->suspects));
    slips->suspects &= slips->suspects - 1;
    if (slips->suspects || slips->best.unit < 0 || !cast_vote(slips, shop->roster, scene))
        return false;
    slips->vote_count = 0;
    emg_change_start(&slips->change, shop->roster, scene);
    return true;
}
