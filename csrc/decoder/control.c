/* The public calls that serve a rig: effort, force, stimulation and mains. */
#include "inspect.h"
#include "state.h"

float emg_effort(const emg_decoder *decoder) {
    return emg_effort_valid(decoder) ? emg_effort_of(decoder)->value : 0.0f;
}

bool emg_effort_valid(const emg_decoder *decoder) {
    return emg_effort_is_valid(emg_effort_of(decoder), emg_health_of(decoder));
}

float emg_force(const emg_decoder *decoder) {
    return emg_effort_valid(decoder) ? emg_effort_force(emg_effort_of(decoder)) : 0.0f;
}

int emg_set_effort_scale(emg_decoder *decoder, const emg_effort_scale *scale) {
    const emg_effort_scale own = {scale->level, scale->reference_sd / decoder->noise_sd,
                                  scale->rest_sd / decoder->noise_sd};
    if (!emg_within(own.level, 0.0099f, 101.0f) || !emg_within(own.reference_sd, 1e-7f, 1e7f) ||
        !emg_within(own.rest_sd, 1e-7f, 1e7f))
        return EMG_BAD_MODEL;
    emg_effort_set_scale(emg_effort_of(decoder), own);
    return EMG_OK;
}

void emg_guess_effort(emg_decoder *decoder, const emg_model *model) {
    emg_effort_init(emg_effort_of(decoder), model);
}

int emg_mark_effort(emg_decoder *decoder) {
    const int status = emg_effort_mark(emg_effort_of(decoder), emg_matcher_of(decoder));
    const emg_roster *roster = emg_roster_of(decoder);
    EMG_FOR_EACH (index, status == EMG_OK ? roster->named : 0)
        emg_unit_at(roster, index)->is_founder = true;
    return status;
}

void emg_get_effort_scale(const emg_decoder *decoder, emg_effort_scale *scale) {
    *scale = emg_effort_get_scale(emg_effort_of(decoder));
    scale->reference_sd *= decoder->noise_sd;
    scale->rest_sd *= decoder->noise_sd;
}

int emg_set_force_map(emg_decoder *decoder, const emg_force_map *map) {
    if (!emg_within(map->lag_s, 0.0f, 2.0f) || !emg_within(map->power, 0.25f, 4.0f) ||
        !emg_within(map->gain, -1e15f, 1e15f) || !emg_within(map->offset, -1e15f, 1e15f))
        return EMG_BAD_MODEL;
    emg_effort_of(decoder)->force_map = *map;
    return EMG_OK;
}

void emg_get_stimulation(const emg_decoder *decoder, emg_stimulation *stimulation) {
    const emg_pulses *pulses = &emg_stimulus_of(decoder)->pulses;
    const float rate_hz = emg_geometry_of(decoder)->rate_hz;
    *stimulation = (emg_stimulation){
        .rate_hz = pulses->count ? rate_hz / pulses->period : 0.0f,
        .blanked_s = (float)emg_health_of(decoder)->spoilt / rate_hz,
    };
}

void emg_get_mains(const emg_decoder *decoder, emg_mains_status *mains) {
    const emg_intake *intake = emg_intake_of(decoder);
    *mains = (emg_mains_status){.frequency_hz = emg_cancel_frequency(intake)};
    EMG_FOR_CHANNELS (c, intake->health.live)
        mains->rms = emg_maxf(mains->rms, emg_cancel_rms(intake, c) * decoder->scale /
                                              intake->channels[c].conditioner.input_gain);
}
