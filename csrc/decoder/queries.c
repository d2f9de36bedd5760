/* The public calls that read a decoder. */
#include "state.h"

/* Rates are zero once the signal has been lost for this long. */
#define STALE_STEPS 50

uint32_t emg_unit_count(const emg_decoder *decoder) {
    return (uint32_t)emg_matcher_of(decoder)->count;
}

uint32_t emg_unit_id(const emg_decoder *decoder, uint32_t index) {
    return index < emg_unit_count(decoder) ? emg_tracker_of(decoder)->units[index].id : 0;
}

float emg_unit_rate_hz(const emg_decoder *decoder, uint32_t index) {
    if (index >= emg_unit_count(decoder) ||
        (decoder->window.fault &&
         decoder->window.blank_run > STALE_STEPS * decoder->window.geometry.step))
        return 0.0f;
    return emg_intervals_rate_hz(&emg_trains_of(decoder)->units[index].intervals,
                                 decoder->window.origin + emg_horizon(&decoder->window));
}

bool emg_get_unit(const emg_decoder *decoder, uint32_t index, emg_unit_model *unit,
                  float waveform[EMG_MAX_TEMPLATE_LENGTH]) {
    if (index >= emg_unit_count(decoder))
        return false;
    const emg_unit *tracked = &emg_tracker_of(decoder)->units[index];
    for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
        waveform[k] = tracked->learned[k] * decoder->noise_sd;
    unit->id = tracked->id;
    unit->waveform = waveform;
    unit->amplitude_sd = emg_matcher_of(decoder)->templates[index].amplitude_sd;
    emg_intervals_describe(&emg_trains_of(decoder)->units[index].intervals, unit);
    return true;
}

void emg_get_status(const emg_decoder *decoder, emg_status *status) {
    const emg_monitor *monitor = &decoder->monitor;
    float signal = (float)monitor->total_signal;
    float residual = (float)monitor->total_residual;
    *status = (emg_status){
        .signal_ok = !decoder->window.fault,
        .fit_ok = monitor->fit_ok,
        .noise_sd = monitor->noise_sd * decoder->noise_sd,
        .unexplained = residual < signal ? residual / signal : 1.0f,
        .recent_unexplained = monitor->recent_residual < monitor->recent_signal
                                  ? monitor->recent_residual / monitor->recent_signal
                                  : 1.0f,
        .blanked_s = (float)decoder->window.blanked / decoder->conditioner.rate_hz,
        .overloads = decoder->overloads + decoder->events.lost,
        .next_unit_id = emg_tracker_of(decoder)->next_unit_id,
    };
}

const char *emg_kernel_name(const emg_decoder *decoder) {
    return emg_kernels_for(decoder->window.geometry.vector)->name;
}
