/* How well the window is explained. */
#include "../base/blocks.h"
#include "window.h"

emg_projection emg_window_project(const emg_window *window, const emg_template *template,
                                  const emg_spike *spike) {
    const int start = spike->at - window->geometry.anchor;
    emg_projection sum = {0}, part;
    EMG_FOR_CHANNELS (c, template->channels) {
        emg_kernels_for(window->geometry.vector)
            ->project(&template->shapes[c], spike->shift, window->rows[c].residual + start,
                      window->rows[c].variance + start, &part);
        sum.hh += part.hh, sum.hd += part.hd, sum.dd += part.dd;
        sum.hr += part.hr, sum.dr += part.dr;
    }
    return sum;
}

float emg_surprise(const emg_window *window, int channel, int first, int count) {
    const emg_row *row = &window->rows[channel];
    float sum = 0.0f;
    for (int at = first; at < first + count; at++)
        sum += row->residual[at] * row->residual[at] / row->variance[at];
    return sum;
}

float emg_misfit(const emg_window *window, const emg_template *template, int at) {
    const int reach = emg_steps(&window->geometry, EMG_MISFIT_STEPS);
    float sum = 0.0f;
    EMG_FOR_CHANNELS (c, template->channels)
        sum += template->shapes[c].share * emg_surprise(window, c, at - reach, 2 * reach);
    return sum / (float)(2 * reach);
}

float emg_share_left(const emg_window *window, const emg_template *template, int at) {
    const int count = emg_core_length(&window->geometry), first = at - count / 2;
    float lanes[EMG_BLOCK] = {0}, sum = 0.0f;
    EMG_FOR_CHANNELS (c, template->channels) {
        const float *residual = window->rows[c].residual + first;
        const float *variance = window->rows[c].variance + first;
        const float *spread = template->shapes[c].spread + window->geometry.anchor - count / 2;
        const float noise = emg_background_variance(window, c);
        for (int block = 0; block < count; block += EMG_BLOCK)
            for (int lane = 0, k = block; lane < EMG_BLOCK; lane++, k++)
                lanes[lane] += residual[k] * residual[k] * (noise + spread[k]) /
                               emg_maxf(variance[k], noise + spread[k]);
    }
    for (int lane = 0; lane < EMG_BLOCK; lane++)
        sum += lanes[lane];
    return (sum - (float)count * emg_noise_power(window, template->channels)) / template->energy;
}

float emg_signal_energy(const emg_window *window, emg_set channels, int first, int count) {
    float sum = 0.0f;
    EMG_FOR_CHANNELS (c, channels) {
        const float *samples = window->rows[c].signal + first;
        sum += emg_kernels_for(window->geometry.vector)->dot(samples, samples, count);
    }
    return sum;
}

float emg_residual_energy(const emg_window *window, emg_set channels, int first, int count) {
    float sum = 0.0f;
    EMG_FOR_CHANNELS (c, channels) {
        const float *samples = window->rows[c].residual + first;
        sum += emg_kernels_for(window->geometry.vector)->dot(samples, samples, count);
    }
    return sum;
}

float emg_noise_power(const emg_window *window, emg_set channels) {
    float sum = 0.0f;
    EMG_FOR_CHANNELS (c, channels)
        sum += window->rows[c].noise_sd * window->rows[c].noise_sd;
    return sum;
}
