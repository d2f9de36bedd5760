#include "stimulus.h"

/* A train of pulses is given up after this much lost signal. */
#define FORGETTING_STEPS 50
#define LOST (1u << EMG_GAP | 1u << EMG_FLAT)

/* A bit each for EMG_CLIPPING and EMG_ARTEFACT. */
static unsigned excesses(const emg_channel *channel, int step, float energy) {
    const float level = channel->screen.artefact_level;
    unsigned faults = emg_step_faults(channel, step) & 1 << EMG_CLIPPING;
    for (int i = 0; energy > level * level && i < step; i++)
        faults |= (unsigned)(emg_absf(emg_samples(channel)[i]) > level) << EMG_ARTEFACT;
    return faults;
}

emg_verdict emg_stimulus_step(emg_stimulus *stimulus, emg_intake *intake, emg_events *events) {
    const emg_health *health = &intake->health;
    const int step = intake->geometry.step;
    emg_pulses *pulses = &stimulus->pulses;
    if (health->flushing)
        return EMG_CLEAN;
    /* Pulses are timed on whichever channel is loudest. */
    const emg_channel *loudest = intake->channels;
    float energy = -1.0f;
    EMG_FOR_CHANNELS (c, health->live) {
        const float own = emg_step_energy(&intake->channels[c], step);
        if (own > energy)
            energy = own, loudest = &intake->channels[c];
    }
    const bool is_lost = emg_step_faults(loudest, step) & LOST;
    const uint32_t last_pulse = pulses->pulse.time;
    if (is_lost && health->blank_run > FORGETTING_STEPS * step)
        emg_pulses_forget(pulses, events);
    const unsigned faults = excesses(loudest, step, energy);
    const bool is_pulse =
        emg_pulses_step(pulses, &intake->geometry, emg_samples(loudest), energy, faults, events);
    const bool is_new_train = pulses->count == 1 && pulses->pulse.time != last_pulse;
    for (int c = 0; is_new_train && c < intake->geometry.channels; c++)
        emg_evoked_start(&stimulus->evoked[c], intake->channels[c].screen.usual_power);
    if (!pulses->count || is_lost)
        return EMG_CLEAN;
    if (is_pulse || is_new_train)
        return EMG_SPOILT;
    int verdict = EMG_CLEAN;
    EMG_FOR_CHANNELS (c, health->live)
        verdict = emg_max(verdict, (int)emg_evoked_step(&stimulus->evoked[c], pulses, step,
                                                        emg_samples(&intake->channels[c]), faults));
    return (emg_verdict)verdict;
}
