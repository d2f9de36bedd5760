/* Decides which channels of an array are decoded. */
#include "background.h"

/* A channel is set aside once it alone has had a fault in this share of about this many steps, and
 * is taken back when that has fallen tenfold. */
#define MOST_TROUBLE 0.02f
#define TROUBLE_STEPS 500.0f
#define LONGEST_POTENTIAL_STEPS 20
/* It is noisy if it shows no potential, and has this many nats more power than the others do: for
 * its gain, or in the input's own units. */
#define NOISY_NATS 3.2f
#define QUIET_AGAIN_NATS 2.2f
#define LEAST_LOOKS 48
#define LEAST_ASIDE_STEPS 1500

static float log_input_level(const emg_glimpse *glimpse, const emg_channel *channel) {
    return glimpse->log_level - 2.0f * emg_logf(emg_absf(emg_channel_gain(channel)));
}

static bool is_noisy(const emg_background *background, const emg_intake *intake, int channel) {
    const emg_glimpse *own = &background->glimpses[channel];
    const emg_set others = intake->health.live & ~intake->ungauged & ~emg_only(channel);
    float level = 0.0f, input_level = 0.0f;
    bool are_active = false;
    if (!others || emg_has(intake->ungauged, channel) || own->looks < LEAST_LOOKS)
        return false;
    EMG_FOR_CHANNELS (c, others) {
        level += background->glimpses[c].log_level;
        input_level += log_input_level(&background->glimpses[c], &intake->channels[c]);
        are_active |= background->glimpses[c].active_looks > 0;
    }
    const bool was_noisy = intake->channels[channel].aside == EMG_CHANNEL_NOISY;
    const float share = 1.0f / (float)emg_count(others);
    const float limit = was_noisy ? QUIET_AGAIN_NATS : NOISY_NATS;
    return own->log_level - share * level > limit ||
           (log_input_level(own, &intake->channels[channel]) - share * input_level > limit &&
            own->log_tall - own->log_level < 1.0f && (are_active || was_noisy));
}

static emg_event_kind state_of(const emg_background *background, const emg_intake *intake,
                               int channel) {
    const emg_glimpse *glimpse = &background->glimpses[channel];
    if (glimpse->trouble > MOST_TROUBLE * (emg_has(intake->health.live, channel) ? 1.0f : 0.1f))
        return glimpse->fault == EMG_CLIPPING   ? EMG_CHANNEL_CLIPPED
               : glimpse->fault == EMG_ARTEFACT ? EMG_CHANNEL_NOISY
                                                : EMG_CHANNEL_DEAD;
    if (glimpse->is_duplicate)
        return EMG_CHANNEL_DUPLICATE;
    return is_noisy(background, intake, channel) ? EMG_CHANNEL_NOISY : EMG_CHANNEL_RESTORED;
}

void emg_contacts_step(emg_background *background, emg_intake *intake, emg_events *events) {
    const int step = intake->geometry.step;
    emg_health *health = &intake->health;
    if (health->step_faults || health->verdict == EMG_SPOILT)
        return;
    for (int c = 0; c < intake->geometry.channels; c++) {
        emg_glimpse *glimpse = &background->glimpses[c];
        const emg_channel *own = &intake->channels[c];
        /* A brief artefact on one channel is more likely a giant potential. */
        const unsigned faults =
            emg_step_faults(own, step) &
            ~((unsigned)(own->screen.held_steps < LONGEST_POTENTIAL_STEPS) << EMG_ARTEFACT);
        glimpse->trouble += ((float)(faults != 0) + 1e-9f - glimpse->trouble) / TROUBLE_STEPS;
        if (faults && (faults != 1u << EMG_ARTEFACT || glimpse->trouble < MOST_TROUBLE))
            glimpse->fault = (uint8_t)emg_lowest_bit(faults);
    }
    /* The channels take turns. */
    const int channel = background->turn = (background->turn + 1) % intake->geometry.channels;
    /* Rails that cut into a channel's own noise show only against the noise of another. */
    if (intake->channels[channel].aside == EMG_CHANNEL_NOISY)
        intake->channels[channel].conditioner.least_span =
            intake->channels[emg_first(health->live)].conditioner.least_span;
    const emg_event_kind state = state_of(background, intake, channel);
    emg_glimpse *glimpse = &background->glimpses[channel];
    const bool is_live = emg_has(health->live, channel);
    /* Clipping comes with noise, and is the more useful thing to know. */
    const bool is_news =
        is_live ? state != EMG_CHANNEL_RESTORED && health->live != emg_only(channel)
        : state == EMG_CHANNEL_RESTORED
            ? health->now - glimpse->last_unfit > LEAST_ASIDE_STEPS * step
            : state < EMG_CHANNEL_NOISY && intake->channels[channel].aside == EMG_CHANNEL_NOISY;
    if (state != EMG_CHANNEL_RESTORED)
        glimpse->last_unfit = health->now;
    if (!is_news)
        return;
    health->live = state == EMG_CHANNEL_RESTORED ? health->live | emg_only(channel)
                                                 : health->live & ~emg_only(channel);
    intake->channels[channel].aside = (uint8_t)state;
    emg_report(events, state, 0.0f)->unit = (uint32_t)channel;
}
