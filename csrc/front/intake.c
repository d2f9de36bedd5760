#include "intake.h"

#include <string.h>

static float *resampling_table(emg_intake *intake) {
    return (float *)((char *)intake + emg_intake_size(&intake->geometry)) - EMG_RESAMPLER_TABLE;
}

void emg_intake_init(emg_intake *intake, const emg_geometry *geometry, float rate_hz,
                     const emg_model *model, float gain) {
    intake->geometry = *geometry;
    intake->health =
        (emg_health){.live = emg_all(geometry->channels), .last_blanked = -1, .last_loss = -1};
    intake->highpass_hz = model->highpass_hz;
    intake->whitening_taps = (int32_t)model->whitening_taps;
    for (int k = 0; k < intake->whitening_taps; k++)
        intake->whitening[k] = model->whitening[intake->whitening_taps - 1 - k];
    for (int c = 0; c < geometry->channels; c++) {
        emg_conditioner_init(&intake->channels[c].conditioner, rate_hz, model, gain,
                             geometry->vector);
        intake->channels[c].gain = intake->channels[c].mix.scale = 1.0f;
        intake->channels[c].screen.usual_power = 1.0f;
        intake->channels[c].screen.artefact_level = EMG_LEAST_ARTEFACT;
    }
    emg_resampler_tabulate(&intake->channels[0].conditioner.resampler, resampling_table(intake));
}

size_t emg_intake_feed(emg_intake *intake, const float *frames, size_t count, int pitch) {
    const int32_t filled = intake->filled;
    size_t taken = 0;
    /* Every channel's resampler is at the same phase, so each takes as many. */
    for (int c = 0; c < intake->geometry.channels; c++) {
        emg_channel *channel = &intake->channels[c];
        intake->filled = filled;
        taken = emg_conditioner_run(
            &channel->conditioner, resampling_table(intake),
            (emg_input){frames + c * pitch, count, (size_t)(pitch * intake->geometry.channels)},
            channel->highpassed + EMG_MAX_WHITENING_TAPS, channel->faults, &intake->filled,
            intake->geometry.step);
    }
    return taken;
}

void emg_intake_whiten(emg_intake *intake) {
    const int taps = intake->whitening_taps;
    emg_channel *const end = intake->channels + intake->geometry.channels;
    emg_cancel_subtract(intake);
    for (emg_channel *channel = intake->channels; channel < end; channel++)
        emg_kernels_for(intake->geometry.vector)
            ->correlate(channel->highpassed + EMG_MAX_WHITENING_TAPS + 1 - taps, intake->whitening,
                        taps, emg_samples(channel), EMG_STEP_ROOM);
    emg_cancel_learn(intake);
    for (emg_channel *channel = intake->channels; channel < end; channel++)
        for (int i = 0; i < EMG_STEP_ROOM; i++)
            emg_samples(channel)[i] *= channel->gain;
}

void emg_intake_mute_ungauged(emg_intake *intake) {
    if (intake->ungauged & intake->health.live)
        intake->health.last_blanked = intake->health.now + intake->geometry.step;
    EMG_FOR_CHANNELS (c, intake->ungauged)
        memset(emg_samples(&intake->channels[c]), 0, EMG_STEP_ROOM * sizeof(float));
}

void emg_intake_fold_gain(emg_intake *intake, int index) {
    emg_channel *channel = &intake->channels[index];
    emg_cancel_rescale(intake, index, channel->gain);
    emg_conditioner_scale(&channel->conditioner, channel->gain);
    for (int k = 0; k < EMG_MAX_WHITENING_TAPS + EMG_STEP_ROOM; k++)
        channel->highpassed[k] *= channel->gain;
    channel->gain = 1.0f;
}

void emg_intake_clear(emg_intake *intake) {
    const int step = intake->geometry.step;
    for (emg_channel *channel = intake->channels;
         channel < intake->channels + intake->geometry.channels; channel++) {
        float history[EMG_MAX_WHITENING_TAPS];
        memcpy(history, channel->highpassed + step, sizeof history);
        memcpy(channel->highpassed, history, sizeof history);
        memcpy(history, channel->whitened + step, EMG_LOUD_SAMPLES * sizeof(float));
        memcpy(channel->whitened, history, EMG_LOUD_SAMPLES * sizeof(float));
        memset(channel->faults, 0, sizeof channel->faults);
        channel->blanked = 0;
    }
    intake->filled = 0;
}

void emg_intake_resume(emg_intake *intake) {
    intake->health.flushing = false;
    for (int c = 0; c < intake->geometry.channels; c++) {
        intake->channels[c].conditioner.hold = 0;
        memset(intake->channels[c].faults, 0, sizeof intake->channels[c].faults);
    }
}
