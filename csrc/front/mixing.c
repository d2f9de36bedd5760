/* Whitens across channels, or a background that they share would count as evidence many times.
 *
 * Each channel has taken from it what a few earlier ones predict. That keeps the cost in proportion
 * to the channels, and leaves a potential on the channels near its own. */
#include "background.h"

#define SHARED_MEMORY 1000
#define LEAST_SHARED_LOOKS 12
/* Looks are taken less often on a larger array, where each costs more. */
#define CHANNELS_PER_LOOK 8
/* A parent must predict this share of what is left. */
#define LEAST_PREDICTED 0.08f
/* Potentials vary, so no channel is trusted to have less than this share of noise of its own. */
#define OWN_NOISE 0.02f
/* A channel repeats another that predicts this share of it, in this many quiet looks on end. */
#define DUPLICATE_SHARE 0.999f
#define DUPLICATE_LOOKS 6
/* The former mixing stands unless it leaves this many nats more on some channel. */
#define WORTH_MIXING 0.3f

static void note_twin(emg_glimpse *glimpse, bool has_twin) {
    glimpse->twin_looks =
        (uint8_t)emg_min(emg_max(glimpse->twin_looks + (has_twin ? 1 : -1), 0), DUPLICATE_LOOKS);
    if (glimpse->twin_looks % DUPLICATE_LOOKS == 0)
        glimpse->is_duplicate = glimpse->twin_looks;
}

void emg_mixing_learn(emg_background *background, const emg_intake *intake) {
    const emg_kernels *kernels = emg_kernels_for(intake->geometry.vector);
    const int channels = intake->geometry.channels;
    emg_glimpse *glimpses = background->glimpses;
    float energies[EMG_MAX_CHANNELS];
    if (background->looks % ((channels - 1) / CHANNELS_PER_LOOK + 1))
        return;
    bool learns = background->shared_looks < LEAST_SHARED_LOOKS;
    EMG_FOR_CHANNELS (c, intake->health.live)
        learns |= glimpses[c].active_looks > 0;
    background->shared_looks = emg_min(background->shared_looks + learns, SHARED_MEMORY);
    const float weight = learns ? 1.0f / (float)background->shared_looks : 0.0f;
    for (int c = 0; c < channels; c++) {
        float *covariances = emg_covariances(background, channels) + c * channels;
        bool has_twin = false;
        for (int other = c; other >= 0; other--) {
            const float product =
                glimpses[c].is_spoilt || glimpses[other].is_spoilt
                    ? 0.0f
                    : kernels->dot(glimpses[c].whitened, glimpses[other].whitened, EMG_LOOK);
            /* The small constant keeps a dead channel from ending in denormals. */
            covariances[other] += weight * (product + 1e-20f - covariances[other]);
            if (other == c)
                energies[c] = product + 1e-20f;
            else if (emg_has(intake->health.live, other))
                has_twin |= product / energies[c] * product > DUPLICATE_SHARE * energies[other];
        }
        if (!glimpses[c].is_spoilt)
            note_twin(&glimpses[c], has_twin);
    }
}

typedef struct {
    const float *covariances;
    int channels;
} covariance_table;

static float shared(covariance_table table, int a, int b) {
    return table.covariances[emg_max(a, b) * table.channels + emg_min(a, b)] *
           (a == b ? 1.0f + OWN_NOISE : 1.0f);
}

/* The share of a channel's power that a mixing leaves, before it is scaled. */
static float left_by(covariance_table table, const emg_mix *mix, int channel) {
    float left = shared(table, channel, channel);
    for (int i = 0; i < EMG_PARENTS; i++) {
        left -= 2.0f * mix->weights[i] * shared(table, channel, mix->parents[i]);
        for (int j = 0; j < EMG_PARENTS; j++)
            left +=
                mix->weights[i] * mix->weights[j] * shared(table, mix->parents[i], mix->parents[j]);
    }
    return emg_maxf(left / (shared(table, channel, channel) + 1e-30f), 0.5f * OWN_NOISE);
}

/* Chooses parents one at a time, by a Cholesky factor that grows with them. */
static emg_mix fit_mix(covariance_table table, int channel, emg_set candidates) {
    emg_mix mix = {.scale = 1.0f};
    float factor[EMG_PARENTS][EMG_PARENTS], targets[EMG_PARENTS];
    float left = shared(table, channel, channel);
    int count = 0;
    for (; count < EMG_PARENTS; count++) {
        float most = LEAST_PREDICTED * left;
        bool is_found = false;
        EMG_FOR_CHANNELS (c, candidates) {
            float row[EMG_PARENTS], own = shared(table, c, c), common = shared(table, channel, c);
            for (int i = 0; i < count; i++) {
                row[i] = shared(table, c, mix.parents[i]);
                for (int j = 0; j < i; j++)
                    row[i] -= factor[i][j] * row[j];
                row[i] /= factor[i][i];
                own -= row[i] * row[i], common -= row[i] * targets[i];
            }
            if (own < 1e-10f || common * common <= most * own)
                continue;
            most = common * common / own, is_found = true;
            for (int i = 0; i < count; i++)
                factor[count][i] = row[i];
            factor[count][count] = emg_sqrtf(own);
            targets[count] = common / factor[count][count];
            mix.parents[count] = (uint8_t)c;
        }
        if (!is_found)
            break;
        candidates &= ~emg_only(mix.parents[count]);
        left -= most;
    }
    for (int i = count - 1; i >= 0; i--) {
        for (int j = i + 1; j < count; j++)
            targets[i] -= factor[j][i] * mix.weights[j];
        mix.weights[i] = emg_clampf(targets[i] / factor[i][i], -EMG_MOST_WEIGHT, EMG_MOST_WEIGHT);
    }
    mix.scale = count ? 1.0f / emg_sqrtf(left_by(table, &mix, channel)) : 1.0f;
    return mix;
}

static bool has_lost_parent(const emg_mix *mix, emg_set live) {
    for (int i = 0; i < EMG_PARENTS; i++)
        if (mix->weights[i] != 0.0f && !emg_has(live, mix->parents[i]))
            return true;
    return false;
}

/* After a change of gains, the covariances and each mixing must mean what they did. */
static void follow_gains(emg_background *background, emg_intake *intake) {
    const int channels = intake->geometry.channels;
    const emg_glimpse *glimpses = background->glimpses;
    for (int c = 0; c < channels; c++) {
        emg_mix *mix = &intake->channels[c].mix;
        for (int other = 0; other <= c; other++)
            emg_covariances(background, channels)[c * channels + other] *=
                glimpses[c].factor * glimpses[other].factor;
        for (int i = 0; i < EMG_PARENTS; i++)
            mix->weights[i] =
                emg_clampf(mix->weights[i] * glimpses[c].factor / glimpses[mix->parents[i]].factor,
                           -EMG_MOST_WEIGHT, EMG_MOST_WEIGHT);
    }
}

bool emg_mixing_fit(emg_background *background, emg_intake *intake) {
    const covariance_table table = {emg_covariances(background, intake->geometry.channels),
                                    intake->geometry.channels};
    const emg_set live = intake->health.live;
    const bool is_known = background->shared_looks >= LEAST_SHARED_LOOKS;
    bool has_changed = background->mixed != live;
    follow_gains(background, intake);
    background->mixed = live;
    for (int c = 0; c < table.channels; c++) {
        emg_mix *mix = &intake->channels[c].mix;
        const emg_set earlier = is_known ? live & emg_all(c) & ~intake->ungauged : 0;
        const emg_mix fitted = fit_mix(table, c, emg_has(live, c) ? earlier : 0);
        if (has_lost_parent(mix, live) ||
            (is_known && emg_has(live, c) &&
             emg_logf(left_by(table, mix, c) / left_by(table, &fitted, c)) > WORTH_MIXING)) {
            *mix = fitted;
            has_changed = true;
        }
    }
    return has_changed;
}

static bool has_parent(const emg_mix *mix, int i) {
    return EMG_MOST_CHANNELS > 1 && i < EMG_PARENTS && mix->weights[i] != 0.0f;
}

void emg_mixing_step(emg_intake *intake) {
    for (int c = intake->geometry.channels - 1; c >= 0; c--) {
        emg_channel *channel = &intake->channels[c];
        const emg_mix *mix = &channel->mix;
        float *restrict samples = channel->mixed;
        const bool is_decoded = emg_has(intake->health.live & ~intake->ungauged, c);
        const float scale = is_decoded ? mix->scale : 0.0f;
        for (int k = 0; k < EMG_STEP_ROOM; k++)
            samples[k] = scale * emg_samples(channel)[k];
        channel->blanked |= is_decoded ? 0 : UINT16_MAX;
        for (int i = 0; has_parent(mix, i); i++) {
            const emg_channel *parent = &intake->channels[mix->parents[i]];
            for (int k = 0; k < EMG_STEP_ROOM; k++)
                samples[k] -= scale * mix->weights[i] * emg_samples(parent)[k];
            channel->blanked |= parent->blanked;
        }
    }
}

static void add_parents(const emg_mix *mix, int channel, float sign, float *waveform) {
    for (int i = 0; has_parent(mix, i); i++)
        for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
            waveform[channel * EMG_MAX_TEMPLATE_LENGTH + k] +=
                sign * mix->weights[i] * waveform[mix->parents[i] * EMG_MAX_TEMPLATE_LENGTH + k];
}

void emg_unmix(const emg_mix *mix, int channel, float *waveform) {
    for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
        waveform[channel * EMG_MAX_TEMPLATE_LENGTH + k] *= 1.0f / mix->scale;
    add_parents(mix, channel, 1.0f, waveform);
}

void emg_remix(const emg_mix *mix, int channel, float *waveform) {
    add_parents(mix, channel, -1.0f, waveform);
    for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
        waveform[channel * EMG_MAX_TEMPLATE_LENGTH + k] *= mix->scale;
}
