#include "window.h"

#include <string.h>

#define MEDIAN_OF_NORMAL 0.6745f
#define NOISE_LEARNING 0.03f
#define LEAST_NOISE 0.25f
#define MOST_NOISE 1000.0f

void emg_window_init(emg_window *window, const emg_geometry *geometry) {
    window->geometry = *geometry;
    for (emg_row *row = window->rows; row < window->rows + geometry->channels; row++) {
        row->noise_sd = 1.0f;
        for (int i = 0; i < EMG_WINDOW + EMG_WINDOW_PADDING; i++)
            row->variance[i] = EMG_BLANK_VARIANCE;
    }
    window->live = emg_all(geometry->channels);
    window->end = EMG_HISTORY;
    window->origin = -EMG_HISTORY;
}

void emg_window_residues(const emg_window *window, emg_residue *residues) {
    const int decided = emg_front(window) - window->geometry.lag - window->geometry.step;
    for (int c = 0; c < window->geometry.channels; c++) {
        const emg_row *row = &window->rows[c];
        residues[c] = (emg_residue){
            emg_residual_energy(window, emg_only(c), decided - EMG_LOUD_SAMPLES, EMG_LOUD_SAMPLES),
            row->noise_sd * row->noise_sd, row->variance[decided - 1] > 0.5f * EMG_BLANK_VARIANCE};
    }
}

static int slide(emg_window *window) {
    const int distance = window->end - EMG_HISTORY;
    for (emg_row *row = window->rows; row < window->rows + window->geometry.channels; row++) {
        memmove(row->signal, row->signal + distance, EMG_HISTORY * sizeof(float));
        memmove(row->residual, row->residual + distance, EMG_HISTORY * sizeof(float));
        memmove(row->variance, row->variance + distance, EMG_HISTORY * sizeof(float));
    }
    window->end -= distance;
    window->origin += distance;
    return distance;
}

void emg_window_teach(const emg_window *window, emg_background *background, int first) {
    EMG_FOR_CHANNELS (c, window->live)
        emg_background_hear(background, emg_kernels_for(window->geometry.vector), c,
                            window->rows[c].residual + first, emg_noise_power(window, emg_only(c)));
}

void emg_window_expect_noise(emg_window *window, const emg_background *background) {
    for (int c = 0; c < window->geometry.channels; c++)
        if (background->glimpses[c].factor != 1.0f)
            window->rows[c].noise_sd = 1.0f;
}

float emg_window_noise_sd(const emg_window *window) {
    float sum = 0.0f;
    EMG_FOR_CHANNELS (c, window->live)
        sum += window->rows[c].noise_sd;
    return sum / (float)emg_count(window->live);
}

int emg_window_append(emg_window *window, const emg_intake *intake) {
    const int slid = window->end + window->geometry.step > EMG_WINDOW ? slide(window) : 0;
    const int first = window->end;
    window->end += window->geometry.step;
    window->live = intake->health.live;
    for (int c = 0; c < window->geometry.channels; c++) {
        const emg_channel *channel = &intake->channels[c];
        emg_row *row = &window->rows[c];
        const float background = emg_background_variance(window, c);
        memcpy(row->signal + first, channel->mixed, EMG_STEP_ROOM * sizeof(float));
        memcpy(row->residual + first, channel->mixed, EMG_STEP_ROOM * sizeof(float));
        for (int i = 0; i < EMG_STEP_ROOM; i++)
            row->variance[first + i] = background;
        for (int i = 0; channel->hum.is_rough && i < window->geometry.step; i++)
            row->variance[first + i] += channel->gain * channel->gain * channel->hum.spread[i];
        for (uint32_t blanked = channel->blanked; blanked; blanked &= blanked - 1)
            row->variance[first + emg_lowest_bit(blanked)] = EMG_BLANK_VARIANCE;
    }
    window->noise_sd = emg_window_noise_sd(window);
    return slid;
}

void emg_window_place(emg_window *window, const emg_template *template, const emg_spike *spike,
                      float sign) {
    const int start = spike->at - window->geometry.anchor;
    EMG_FOR_CHANNELS (c, template->channels)
        emg_kernels_for(window->geometry.vector)
            ->place(&template->shapes[c], spike->shift, spike->gain, sign,
                    window->rows[c].residual + start, window->rows[c].variance + start);
}

/* The estimate is nudged towards the median magnitude, which no single potential can move far. */
void emg_window_follow_noise(emg_window *window, int first, int count) {
    EMG_FOR_CHANNELS (c, window->live) {
        emg_row *row = &window->rows[c];
        const float median = MEDIAN_OF_NORMAL * row->noise_sd;
        int above = 0;
        for (int i = 0; i < count; i += 2)
            above += emg_absf(row->residual[first + i]) > median;
        row->noise_sd *= 1.0f + NOISE_LEARNING * (2.0f * (float)above / (float)count - 0.5f);
        row->noise_sd = emg_clampf(row->noise_sd, LEAST_NOISE, MOST_NOISE);
    }
}
