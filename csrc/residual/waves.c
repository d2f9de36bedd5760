#include "waves.h"

#include <string.h>

#define SINC_REACH 4
#define MIDDLE_REACH 2 /* steps from the stretch's centre */
/* A channel tells once its core holds this much more than noise leaves in a mean, and this many
 * noise variances besides. */
#define TELLING_RATIO 1.8f
#define TELLING_EXCESS 3.0f
/* The decoder would give a wave that came long before the anchor to another unit. So the anchor
 * moves up to a step forward, to lie within LEAD_STEPS of where ONSET_SHARE of the energy is by. */
#define ONSET_SHARE 0.04f
#define LEAD_STEPS 1.5f

static const emg_kernels *kernels_of(const emg_window *window) {
    return emg_kernels_for(window->geometry.vector);
}

static float energy_around(const emg_window *window, const float *anchor) {
    const int length = emg_core_length(&window->geometry);
    return kernels_of(window)->dot(anchor - length / 2, anchor - length / 2, length);
}

float emg_core_energy(const emg_window *window, const emg_wave *waveform, emg_set channels) {
    float energy = 0.0f;
    EMG_FOR_CHANNELS (c, channels)
        energy += energy_around(window, waveform[c].at + window->geometry.anchor);
    return energy;
}

/* The anchor of channel c is `pitch` times c floats after the first. */
static emg_set standing_out(const emg_window *window, const float *anchors, size_t pitch,
                            float averaged) {
    emg_set channels = 0;
    int main = emg_first(window->live);
    float most = 0.0f;
    EMG_FOR_CHANNELS (c, window->live) {
        const float energy = energy_around(window, anchors + (size_t)c * pitch) /
                             emg_noise_power(window, emg_only(c));
        if (energy >
            TELLING_EXCESS + TELLING_RATIO * (float)emg_core_length(&window->geometry) / averaged)
            channels |= emg_only(c);
        if (energy > most)
            most = energy, main = c;
    }
    return channels | emg_only(main);
}

emg_set emg_telling_channels(const emg_window *window, const emg_wave *waveform, float averaged) {
    return standing_out(window, waveform->at + window->geometry.anchor, EMG_MAX_TEMPLATE_LENGTH,
                        averaged);
}

void emg_stretch_from_window(const emg_window *window, int centre, emg_stretch *stretch) {
    for (int c = 0; c < window->geometry.channels; c++)
        memcpy(stretch->traces[c].samples, window->rows[c].residual + centre - EMG_STRETCH_CENTRE,
               sizeof stretch->traces[c].samples);
    stretch->time = (uint32_t)(window->origin + centre - EMG_STRETCH_CENTRE);
    stretch->channels = 0;
}

void emg_stretch_restore(const emg_window *window, const emg_template *template,
                         const emg_spike *spike, int lag, emg_stretch *stretch) {
    float variance[EMG_MAX_TEMPLATE_LENGTH] = {0};
    EMG_FOR_CHANNELS (c, template->channels)
        kernels_of(window)->place(&template->shapes[c], spike->shift, spike->gain, -1.0f,
                                  stretch->traces[c].samples + EMG_STRETCH_CENTRE + lag -
                                      window->geometry.anchor,
                                  variance);
}

static float power_at(const emg_stretch *stretch, int at) {
    float power = 0.0f;
    EMG_FOR_CHANNELS (c, stretch->channels)
        power += stretch->traces[c].samples[at] * stretch->traces[c].samples[at];
    return power;
}

static int middle_of(const emg_window *window, const emg_stretch *stretch) {
    const int reach = MIDDLE_REACH * window->geometry.step;
    float mass = 1e-6f, moment = 0.0f;
    EMG_FOR_CHANNELS (c, stretch->channels) {
        const float *centre = stretch->traces[c].samples + EMG_STRETCH_CENTRE;
        for (int k = -reach; k <= reach; k++) {
            mass += centre[k] * centre[k];
            moment += centre[k] * centre[k] * (float)k;
        }
    }
    return (int)(EMG_STRETCH_CENTRE + 0.5f +
                 emg_clampf(moment / mass, (float)-reach, (float)reach));
}

static const float *first_core(const emg_window *window, const emg_stretch *stretch, int channel) {
    return stretch->traces[channel].samples + stretch->middle - EMG_SHIFTS / 2 -
           emg_core_length(&window->geometry) / 2;
}

void emg_stretch_prepare(const emg_window *window, emg_stretch *stretch) {
    const int length = emg_core_length(&window->geometry);
    if (!stretch->channels)
        stretch->channels = standing_out(window, stretch->traces->samples + EMG_STRETCH_CENTRE,
                                         sizeof(emg_trace) / sizeof(float), 1.0f);
    stretch->middle = middle_of(window, stretch);
    for (int c = 0; c < window->geometry.channels; c++) {
        const float *core = first_core(window, stretch, c);
        float energy = kernels_of(window)->dot(core, core, length);
        for (int shift = 0; shift < EMG_SHIFTS; shift++) {
            stretch->traces[c].energies[shift] = energy;
            energy += core[shift + length] * core[shift + length] - core[shift] * core[shift];
        }
    }
}

void emg_stretch_from_waveform(const emg_window *window, const emg_wave *waveform, emg_set channels,
                               emg_stretch *stretch) {
    for (int c = 0; c < window->geometry.channels; c++) {
        float *samples = stretch->traces[c].samples;
        memset(samples, 0, sizeof stretch->traces[c].samples);
        memcpy(samples + EMG_STRETCH_CENTRE - window->geometry.anchor, waveform[c].at,
               (size_t)window->geometry.length * sizeof(float));
    }
    stretch->channels = channels;
    emg_stretch_prepare(window, stretch);
}

static float energy_at_shift(const emg_stretch *stretch, emg_set channels, int shift) {
    float energy = 0.0f;
    EMG_FOR_CHANNELS (c, channels)
        energy += stretch->traces[c].energies[shift];
    return energy;
}

float emg_stretch_energy(const emg_stretch *stretch, emg_set channels) {
    return energy_at_shift(stretch, channels, EMG_SHIFTS / 2);
}

void emg_stretch_match(const emg_window *window, const emg_stretch *stretch,
                       const emg_wave *waveform, emg_set channels, float match[EMG_SHIFTS]) {
    const int length = emg_core_length(&window->geometry);
    float part[EMG_SHIFTS];
    memset(match, 0, sizeof part);
    EMG_FOR_CHANNELS (c, channels) {
        kernels_of(window)->correlate(first_core(window, stretch, c),
                                      waveform[c].at + window->geometry.anchor - length / 2, length,
                                      part, EMG_SHIFTS);
        for (int k = 0; k < EMG_SHIFTS; k++)
            match[k] += part[k];
    }
}

emg_alignment emg_stretch_align(const emg_window *window, const emg_stretch *stretch,
                                const emg_wave *waveform, emg_set channels) {
    float match[EMG_SHIFTS];
    emg_stretch_match(window, stretch, waveform, channels, match);
    /* Between samples a sharp peak stands well above its neighbours, which this allows for. */
    int top = 1;
    float tallest = 0.0f;
    for (int k = 1; k < EMG_SHIFTS - 2; k++) {
        const float between =
            0.6f * (match[k] + match[k + 1]) - 0.1f * (match[k - 1] + match[k + 2]);
        const float height = emg_maxf(match[k], between);
        top = height > tallest ? k : top;
        tallest = emg_maxf(tallest, height);
    }
    top += match[top + 1] > match[top];
    const emg_parabola peak =
        emg_parabola_through(match[top - 1], match[top], match[top + 1], 0.5f);
    const float height = emg_maxf(match[top] + 0.5f * peak.shift * peak.slope, tallest);
    return (emg_alignment){(float)(stretch->middle - EMG_SHIFTS / 2 + top) + peak.shift, height,
                           energy_at_shift(stretch, channels, top),
                           emg_core_energy(window, waveform, channels)};
}

float emg_stretch_anchor(const emg_window *window, const emg_stretch *stretch) {
    const emg_geometry *geometry = &window->geometry;
    const float onset_energy = ONSET_SHARE * emg_stretch_energy(stretch, stretch->channels);
    int onset = stretch->middle - geometry->anchor;
    for (float energy = 0.0f; onset < stretch->middle && energy < onset_energy; onset++)
        energy += power_at(stretch, onset);
    return (float)emg_max(emg_min(onset + emg_steps(geometry, LEAD_STEPS), stretch->middle),
                          stretch->middle - geometry->step);
}

void emg_stretch_cut(const emg_window *window, const emg_stretch *stretch, float position,
                     emg_wave *waveform) {
    const emg_geometry *geometry = &window->geometry;
    position = emg_clampf(
        position, (float)(geometry->anchor + SINC_REACH),
        (float)(EMG_STRETCH_LENGTH - 1 - SINC_REACH - geometry->length + geometry->anchor));
    const int whole = (int)position;
    float taps[2 * SINC_REACH];
    for (int k = 0; k < 2 * SINC_REACH; k++)
        taps[k] = emg_windowed_sinc((float)(whole + k + 1 - SINC_REACH) - position, 1.0f,
                                    SINC_REACH + 1.0f);
    for (int c = 0; c < geometry->channels; c++)
        kernels_of(window)->correlate(stretch->traces[c].samples + whole + 1 - SINC_REACH -
                                          geometry->anchor,
                                      taps, 2 * SINC_REACH, waveform[c].at, geometry->length);
}

const float *emg_spike_error(const emg_window *window, const emg_spike *spike, int channel,
                             emg_wave *error) {
    const int start = spike->at - window->geometry.anchor;
    const bool early = spike->shift < 0.0f;
    float weights[4];
    emg_cubic_weights(spike->shift + (float)early, weights);
    kernels_of(window)->correlate(window->rows[channel].residual + start - 1 - early, weights, 4,
                                  error->at, window->geometry.length);
    return window->rows[channel].variance + start;
}
