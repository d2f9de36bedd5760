#include "patch.h"

static EMG_ALWAYS_INLINE void fill_strip(emg_patch *patch, int channel, const float *residual,
                                         const float *variance) {
    emg_copy(patch->strips[channel].residual, residual, patch->span);
    emg_copy(patch->strips[channel].variance, variance, patch->span);
}

void emg_patch_from_window(emg_patch *patch, const emg_window *window, int first,
                           emg_set channels) {
    EMG_FOR_CHANNELS (c, channels & ~patch->channels)
        fill_strip(patch, c, window->rows[c].residual + first, window->rows[c].variance + first);
    patch->channels |= channels;
}

void emg_patch_from_patch(emg_patch *patch, const emg_patch *source, emg_set channels) {
    EMG_FOR_CHANNELS (c, channels & ~patch->channels)
        fill_strip(patch, c, source->strips[c].residual, source->strips[c].variance);
    patch->channels |= channels;
}

void emg_patch_blank(emg_patch *patch, int first) {
    EMG_FOR_CHANNELS (c, patch->channels)
        for (int k = first; k < patch->span; k++)
            patch->strips[c].variance[k] = EMG_BLANK_VARIANCE;
}

void emg_patch_place(emg_patch *patch, const emg_template *template, const emg_spike *spike,
                     int offset, float sign) {
    EMG_FOR_CHANNELS (c, template->channels & patch->channels)
        emg_kernels_for(patch->vector)
            ->place(&template->shapes[c], spike->shift, spike->gain, sign,
                    patch->strips[c].residual + offset, patch->strips[c].variance + offset);
}

float emg_patch_cost(emg_patch *patch, emg_set channels) {
    float total = 0.0f;
    EMG_FOR_CHANNELS (c, channels) {
        emg_strip *strip = &patch->strips[c];
        total += emg_kernels_for(patch->vector)
                     ->cost(strip->residual, strip->variance, strip->costs, patch->span);
    }
    return total;
}

float emg_patch_weigh(const emg_patch *patch, const float *weights) {
    float total = 0.0f;
    EMG_FOR_CHANNELS (c, patch->channels)
        total += emg_kernels_for(patch->vector)->dot(patch->strips[c].costs, weights, patch->span);
    return EMG_COST_PER_BIT * total;
}

float emg_patch_trial(const emg_patch *patch, const emg_template *template, const emg_spike *spike,
                      int offset, const float *weights) {
    float change = 0.0f;
    EMG_FOR_CHANNELS (c, template->channels) {
        const emg_strip *strip = &patch->strips[c];
        change +=
            emg_kernels_for(patch->vector)
                ->trial(&template->shapes[c], spike->shift, spike->gain, strip->residual + offset,
                        strip->variance + offset, strip->costs + offset, weights + offset);
    }
    return change;
}

void emg_patch_allow_stranger(emg_patch *patch, emg_set channels) {
    static const float envelope_taps[] = {0.08f, 0.14f, 0.18f, 0.2f, 0.18f, 0.14f, 0.08f};
    enum { TAPS = sizeof envelope_taps / sizeof *envelope_taps };
    EMG_FOR_CHANNELS (c, channels) {
        emg_strip *strip = &patch->strips[c];
        float power[EMG_PATCH_SPAN + TAPS] = {0};
        for (int i = 0; i < patch->span; i++)
            power[TAPS / 2 + i] = strip->residual[i] * strip->residual[i];
        emg_kernels_for(patch->vector)->correlate(power, envelope_taps, TAPS, power, patch->span);
        for (int i = 0; i < patch->span; i++)
            strip->variance[i] = emg_maxf(strip->variance[i], EMG_ENVELOPE * power[i]);
    }
}

float emg_patch_misfit(const emg_patch *patch, const emg_template *template, int reach) {
    float total = 0.0f;
    EMG_FOR_CHANNELS (c, template->channels) {
        const emg_strip *strip = &patch->strips[c];
        float sum = 0.0f;
        for (int k = patch->anchor - reach; k < patch->anchor + reach; k++)
            sum += strip->residual[k] * strip->residual[k] / strip->variance[k];
        total += template->shapes[c].share * sum;
    }
    return total / (float)(2 * reach);
}
