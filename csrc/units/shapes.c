#include <string.h>

#include "kinship.h"
#include "shapes.h"

#define SINC_REACH 4
#define MIDDLE_REACH 2 /* steps from the stretch's centre */

static int core_length(const emg_scene *scene) {
    return (scene->geometry->step + 1) / 2 * 8;
}

float emg_core_energy(const emg_scene *scene, const float *waveform) {
    const float *core = waveform + scene->geometry->anchor - core_length(scene) / 2;
    return scene->kernels->dot(core, core, core_length(scene));
}

static int middle_of(const emg_scene *scene, const float *samples) {
    const int reach = MIDDLE_REACH * scene->geometry->step;
    float mass = 1e-6f, moment = 0.0f;
    for (int k = -reach; k <= reach; k++) {
        const float power = samples[EMG_STRETCH_CENTRE + k] * samples[EMG_STRETCH_CENTRE + k];
        mass += power;
        moment += power * (float)k;
    }
    return (int)(EMG_STRETCH_CENTRE + 0.5f +
                 emg_clampf(moment / mass, (float)-reach, (float)reach));
}

static const float *first_core(const emg_scene *scene, const float *samples, int middle) {
    return samples + middle - EMG_SHIFTS / 2 - core_length(scene) / 2;
}

void emg_stretch_prepare(const emg_scene *scene, emg_stretch *stretch) {
    stretch->middle = middle_of(scene, stretch->samples);
    const int length = core_length(scene);
    const float *core = first_core(scene, stretch->samples, stretch->middle);
    float energy = scene->kernels->dot(core, core, length);
    for (int shift = 0; shift < EMG_SHIFTS; shift++) {
        stretch->energies[shift] = energy;
        energy += core[shift + length] * core[shift + length] - core[shift] * core[shift];
    }
}

void emg_stretch_from_template(const emg_scene *scene, const float *waveform,
                               emg_stretch *stretch) {
    memset(stretch->samples, 0, sizeof stretch->samples);
    memcpy(stretch->samples + EMG_STRETCH_CENTRE - scene->geometry->anchor, waveform,
           (size_t)scene->geometry->length * sizeof(float));
    emg_stretch_prepare(scene, stretch);
}

void emg_stretch_match(const emg_scene *scene, const float *samples, int middle,
                       const float *waveform, float match[EMG_SHIFTS]) {
    const int length = core_length(scene);
    scene->kernels->correlate(first_core(scene, samples, middle),
                              waveform + scene->geometry->anchor - length / 2, length, match,
                              EMG_SHIFTS);
}

emg_alignment emg_stretch_align(const emg_scene *scene, const emg_stretch *stretch,
                                const float *waveform) {
    float match[EMG_SHIFTS];
    emg_stretch_match(scene, stretch->samples, stretch->middle, waveform, match);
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
                           stretch->energies[top], emg_core_energy(scene, waveform)};
}

float emg_alignment_evidence(emg_alignment fit, float noise) {
    const float own = emg_maxf(fit.stretch_energy - noise, 1e-3f);
    const float other = emg_maxf(fit.energy, 1e-3f);
    return emg_shape_evidence(fit.product / emg_sqrtf(own * other), emg_sqrtf(own / other));
}

void emg_stretch_cut(const emg_scene *scene, const emg_stretch *stretch, float position,
                     float *waveform) {
    const int whole = (int)position;
    float taps[2 * SINC_REACH];
    for (int k = 0; k < 2 * SINC_REACH; k++)
        taps[k] = emg_windowed_sinc((float)(whole + k + 1 - SINC_REACH) - position, 1.0f,
                                    SINC_REACH + 1.0f);
    scene->kernels->correlate(stretch->samples + whole + 1 - SINC_REACH - scene->geometry->anchor,
                              taps, 2 * SINC_REACH, waveform, scene->geometry->length);
}
