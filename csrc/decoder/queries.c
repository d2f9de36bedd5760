/* The public calls that read a decoder's health. */
#include "state.h"

void emg_get_status(const emg_decoder *decoder, emg_status *status) {
    const emg_monitor *monitor = &decoder->monitor;
    float signal = monitor->total_signal.sum;
    float residual = monitor->total_residual.sum;
    *status = (emg_status){
        .signal_ok =
            !emg_health_of(decoder)->fault && !emg_effort_is_disturbed(emg_effort_of(decoder)),
        .fit_ok = monitor->fit_ok,
        .noise_sd = emg_window_noise_sd(emg_window_of(decoder)) * decoder->noise_sd,
        .unexplained = residual < signal ? residual / signal : 1.0f,
        .recent_unexplained = monitor->recent_residual < monitor->recent_signal
                                  ? monitor->recent_residual / monitor->recent_signal
                                  : 1.0f,
        .blanked_s = (float)emg_health_of(decoder)->blanked / emg_conditioner_of(decoder)->rate_hz,
        .overloads = decoder->overloads + decoder->events.lost,
        .next_unit_id = emg_roster_of(decoder)->next_unit_id,
    };
}

const char *emg_kernel_name(const emg_decoder *decoder) {
    return emg_kernels_for(emg_geometry_of(decoder)->vector)->name;
}
