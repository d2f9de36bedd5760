#include "background.h"

#include <string.h>

/* The quietest looks, this share of them, are the background. */
#define QUIET_SHARE 0.6f
#define TALL_SHARE_OF_LOOKS 0.03f
/* A quantile's step, in nats, and what it is for the first look. */
#define LEAST_PACE 0.04f
#define FIRST_PACE 4.0f
/* A look with this many nats more than the background holds a potential. The muscle then counts as
 * active for so many looks; rest has another colour, and nothing to decode. */
#define POTENTIAL_NATS 1.5f
#define ACTIVE_LOOKS 50
/* The background is taken for no less than this many nats under the tall looks, which keeps a
 * noiseless simulation within what can be decoded. */
#define WIDEST_NATS 11.0f
/* A stretch of residual counts less, by this power, the further it is above this share of the
 * noise. So the filter whitens what lies between the small potentials, and leaves them their band.
 */
#define LOUDEST_BACKGROUND 0.9f
#define LAG_POWER 5.0f
/* Each fit needs this many stretches, and keeps this share of what earlier ones heard. */
#define LEAST_HEARD 16.0f
#define LAGS_KEPT 0.95f
#define LOOKS_PER_FIT 48
/* A new filter must leave this much less power, or a level be this many nats from 1, to be worth
 * converting every template for. */
#define WORTH_WHITENING 1.025f
#define WORTH_RAISING -4.5f
#define WORTH_LOWERING 3.5f
/* Past this many nats, a gain is applied before the high-pass. */
#define WIDEST_GAIN 9.0f

static void set_whitening(emg_intake *intake, const float taps[EMG_LAGS]) {
    intake->whitening_taps = EMG_LAGS;
    for (int k = 0; k < EMG_LAGS; k++)
        intake->whitening[k] = taps[EMG_LAGS - 1 - k];
}

void emg_background_init(emg_background *background, const emg_intake *intake) {
    background->mixed = intake->health.live;
    emg_usual_lags(background->lags);
}

void emg_background_start_cold(const emg_background *background, emg_intake *intake) {
    float taps[EMG_LAGS];
    emg_fit_whitening(background->lags, background->lags, taps);
    set_whitening(intake, taps);
    intake->ungauged = intake->health.live;
}

void emg_background_watch(emg_background *background, const emg_intake *intake) {
    if (background->filled >= EMG_LOOK)
        return;
    for (int c = 0; c < intake->geometry.channels; c++) {
        const emg_channel *channel = &intake->channels[c];
        emg_glimpse *glimpse = &background->glimpses[c];
        memcpy(glimpse->whitened + background->filled, emg_samples(channel),
               EMG_STEP_ROOM * sizeof(float));
        glimpse->is_spoilt = (background->filled && glimpse->is_spoilt) ||
                             emg_step_faults(channel, intake->geometry.step) ||
                             channel->conditioner.repeats > EMG_LOOK / 2;
    }
    background->filled += intake->geometry.step;
}

void emg_background_hear(emg_background *background, const emg_kernels *kernels, int channel,
                         const float *residual, float noise_variance) {
    if (!background->glimpses[channel].active_looks)
        return;
    float lags[EMG_LAGS];
    const float loudness = kernels->dot(residual, residual, EMG_LOOK + EMG_LAGS) /
                           ((EMG_LOOK + EMG_LAGS) * noise_variance);
    const float weight =
        emg_expf(-LAG_POWER * emg_logf(emg_maxf(loudness / LOUDEST_BACKGROUND, 1.0f)));
    kernels->correlate(residual, residual, EMG_LOOK, lags, EMG_LAGS);
    for (int k = 0; k < EMG_LAGS; k++)
        background->heard[k] += weight / noise_variance * lags[k];
    background->heard_weight += 1.0f;
}

static void take_heard(emg_background *background, const float taps[EMG_LAGS]) {
    float lags[EMG_LAGS];
    if (background->heard_weight < LEAST_HEARD)
        return;
    emg_unwhiten_lags(background->heard, taps, lags);
    background->lag_weight = LAGS_KEPT * background->lag_weight + background->heard_weight;
    const float share = background->heard_weight / background->lag_weight;
    for (int k = 0; k < EMG_LAGS; k++)
        background->lags[k] += share * (lags[k] / lags[0] - background->lags[k]);
    memset(background->heard, 0, sizeof background->heard);
    background->heard_weight = 0.0f;
}

static void follow_levels(emg_glimpse *glimpse, const emg_kernels *kernels) {
    const float log_power =
        emg_logf(kernels->dot(glimpse->whitened, glimpse->whitened, EMG_LOOK) / EMG_LOOK + 1e-30f);
    if (!glimpse->looks)
        glimpse->log_level = glimpse->log_tall = log_power;
    glimpse->looks += glimpse->looks < INT16_MAX;
    const float pace = emg_maxf(FIRST_PACE / (float)glimpse->looks, LEAST_PACE);
    const float excess = log_power - glimpse->log_level;
    /* Far from its mark, as after a switch of gain, it hurries down. */
    glimpse->log_level +=
        pace * (excess > 0.0f ? QUIET_SHARE : (QUIET_SHARE - 1.0f) * emg_maxf(1.0f, -excess));
    glimpse->log_tall += pace * ((float)(log_power > glimpse->log_tall) - TALL_SHARE_OF_LOOKS);
    glimpse->active_looks =
        excess > POTENTIAL_NATS ? ACTIVE_LOOKS : emg_max(glimpse->active_looks - 1, 0);
    /* The mixing learns from somewhat louder looks too. */
    glimpse->is_spoilt = excess > 0.5f * POTENTIAL_NATS;
}

static float log_level_of(const emg_glimpse *glimpse) {
    return emg_maxf(glimpse->log_level, glimpse->log_tall - WIDEST_NATS);
}

/* `log_growth` is what a new filter does to the background's power. */
static void regauge(emg_glimpse *glimpse, emg_intake *intake, int index, float log_growth,
                    bool is_known) {
    emg_channel *channel = &intake->channels[index];
    const float log_power = is_known ? log_level_of(glimpse) + log_growth : log_growth;
    glimpse->factor = emg_expf(-0.5f * log_power);
    glimpse->log_level += log_growth - log_power;
    glimpse->log_tall += log_growth - log_power;
    channel->gain *= glimpse->factor;
    if (emg_absf(emg_logf(channel->gain)) > WIDEST_GAIN)
        emg_intake_fold_gain(intake, index);
    emg_conditioner_expect_noise(&channel->conditioner, channel->gain);
}

static bool is_gaugeable(const emg_glimpse *glimpse) {
    return glimpse->looks >= LOOKS_PER_FIT / 2;
}

static bool refit_whitening(emg_background *background, emg_intake *intake) {
    float former[EMG_LAGS] = {0}, taps[EMG_LAGS], ratio[EMG_CONVERSION_TAPS];
    for (int k = 0; k < intake->whitening_taps; k++)
        former[k] = intake->whitening[intake->whitening_taps - 1 - k];
    take_heard(background, former);
    bool is_due = emg_fit_whitening(background->lags, former, taps) > WORTH_WHITENING;
    EMG_FOR_CHANNELS (c, intake->health.live)
        is_due |=
            is_gaugeable(&background->glimpses[c]) &&
            (emg_has(intake->ungauged, c) ||
             !emg_within(log_level_of(&background->glimpses[c]), WORTH_RAISING, WORTH_LOWERING));
    if (!is_due)
        return false;
    const float log_growth = emg_logf(emg_filtered_power(background->lags, taps) /
                                      emg_filtered_power(background->lags, former));
    for (int c = 0; c < intake->geometry.channels; c++) {
        const bool is_known = is_gaugeable(&background->glimpses[c]);
        regauge(&background->glimpses[c], intake, c, log_growth, is_known);
        intake->ungauged &= is_known ? ~emg_only(c) : ~(emg_set)0;
    }
    emg_divide_filters(taps, former, ratio, EMG_CONVERSION_TAPS);
    for (int k = 0; k < EMG_CONVERSION_TAPS; k++)
        background->conversion[k] = ratio[EMG_CONVERSION_TAPS - 1 - k];
    set_whitening(intake, taps);
    memset(background->heard, 0, sizeof background->heard);
    background->heard_weight = 0.0f;
    return true;
}

static void expect_no_change(emg_background *background, const emg_intake *intake) {
    memset(background->conversion, 0, sizeof background->conversion);
    background->conversion[EMG_CONVERSION_TAPS - 1] = 1.0f;
    for (int c = 0; c < intake->geometry.channels; c++) {
        background->glimpses[c].factor = 1.0f;
        background->glimpses[c].former = intake->channels[c].mix;
    }
}

bool emg_background_learn(emg_background *background, emg_intake *intake, bool adapts,
                          bool may_change, emg_budget *budget) {
    const emg_kernels *kernels = emg_kernels_for(intake->geometry.vector);
    const int channels = intake->geometry.channels;
    if (background->filled >= EMG_LOOK && emg_afford(budget, emg_price_look(channels))) {
        for (int c = 0; c < channels; c++)
            if (!background->glimpses[c].is_spoilt)
                follow_levels(&background->glimpses[c], kernels);
        if (channels > 1)
            emg_mixing_learn(background, intake);
        background->filled = 0;
        background->looks += background->looks < LOOKS_PER_FIT;
    }
    if ((background->looks < LOOKS_PER_FIT && background->mixed == intake->health.live) ||
        !may_change || !emg_afford(budget, emg_price_fit(channels)))
        return false;
    background->looks = background->filled = 0;
    expect_no_change(background, intake);
    const bool is_whitened_anew = adapts && refit_whitening(background, intake);
    return (channels > 1 && emg_mixing_fit(background, intake)) || is_whitened_anew;
}

void emg_background_convert(const emg_background *background, const emg_intake *intake,
                            float *waveform) {
    const int channels = intake->geometry.channels, length = intake->geometry.length;
    for (int c = 0; c < channels; c++)
        emg_unmix(&background->glimpses[c].former, c, waveform);
    for (int c = 0; c < channels; c++) {
        float padded[EMG_CONVERSION_TAPS + EMG_MAX_TEMPLATE_LENGTH] = {0};
        float *wave = waveform + c * EMG_MAX_TEMPLATE_LENGTH;
        for (int k = 0; k < length; k++)
            padded[EMG_CONVERSION_TAPS - 1 + k] = background->glimpses[c].factor * wave[k];
        emg_kernels_for(intake->geometry.vector)
            ->correlate(padded, background->conversion, EMG_CONVERSION_TAPS, wave, length);
    }
    for (int c = channels - 1; c >= 0; c--)
        emg_remix(&intake->channels[c].mix, c, waveform);
}
