/* Any configuration; any model, saved or not, or none; and any sequence of calls with any samples.
 */
#include "check.h"
#include "input.h"
#include "muscle.h"
#include "saved.h"

/* Enough samples for units to be found, split and joined. */
enum { BLOCK = 256, MOST_SAMPLES = 60000, MOST_CHANNELS = 5 };

typedef struct {
    emg_decoder *decoder;
    emg_config config;
    size_t bytes;
    int channels;
    float gains[MOST_CHANNELS];
    uint64_t given;
    double last_discharge;
} subject;

static muscle source;

static void damage(input *in, emg_config *config, emg_model *model) {
    static float whitening[EMG_MAX_WHITENING_TAPS] = {0};
    const uint8_t u = take_byte(in) % EMG_MAX_UNITS, choice = take_byte(in) % 16;
    emg_unit_model *unit = &source.units[u];
    float *const floats[] = {
        &config->scale, &model->working_rate_hz, &model->highpass_hz, &model->noise_sd, &unit->t0_s,
        &unit->beta,    &unit->refractory_s,     &unit->amplitude_sd};
    uint32_t *const words[] = {&unit->id, &model->next_unit_id, &model->template_length};
    if (choice < 8) {
        *floats[choice] = take_float(in);
    } else if (choice < 11) {
        *words[choice - 8] = take_word(in);
    } else if (choice == 11) {
        config->rate_hz = take_float(in);
    } else if (choice == 12) {
        model->whitening = whitening;
        model->whitening_taps = take_byte(in) % (EMG_MAX_WHITENING_TAPS + 2);
        for (uint32_t k = 0; k < model->whitening_taps && k < EMG_MAX_WHITENING_TAPS; k++)
            whitening[k] = take_float(in);
    } else if (choice == 13) {
        const uint8_t k = take_byte(in) % EMG_MAX_TEMPLATE_LENGTH;
        source.templates[u][k] = take_float(in);
    } else if (choice == 14) {
        const float gain = take_float(in);
        for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
            source.templates[u][k] *= gain;
    } else {
        /* The muscle still has the unit, so the decoder may discover it. */
        model->unit_count -= model->unit_count > 0;
    }
}

static void drain(subject *s) {
    for (emg_event event; emg_next_event(s->decoder, &event);) {
        CHECK(event.fraction >= 0.0f && event.fraction < 1.0f && event.sample <= s->given);
        if (event.kind != EMG_DISCHARGE)
            continue;
        const double time = (double)event.sample + event.fraction;
        CHECK(time >= s->last_discharge);
        CHECK(event.amplitude > 0.0f && event.amplitude < 10.0f);
        CHECK(event.confidence >= 0.0f && event.confidence <= 1.0f);
        s->last_discharge = time;
    }
}

static uint8_t *save(const subject *s, size_t *size) {
    uint8_t *saved = malloc(*size = emg_save_model(s->decoder, NULL, 0));
    CHECK(emg_save_model(s->decoder, saved, *size) == *size);
    return saved;
}

/* What the decoder has learnt must be a model that it would itself accept. */
static void inspect(const subject *s) {
    float waveform[EMG_MAX_TEMPLATE_LENGTH];
    emg_unit_model unit;
    emg_status status;
    emg_get_status(s->decoder, &status);
    CHECK(status.unexplained >= 0.0f && status.unexplained <= 1.0f);
    CHECK(status.recent_unexplained >= 0.0f && status.recent_unexplained <= 1.0f);
    CHECK(status.noise_sd > 0.0f && isfinite(status.noise_sd) && status.blanked_s >= 0.0f);
    CHECK(emg_effort(s->decoder) >= 0.0f && isfinite(emg_effort(s->decoder)));
    for (uint32_t u = 0; u < emg_unit_count(s->decoder); u++) {
        const float rate_hz = emg_unit_rate_hz(s->decoder, u);
        CHECK(rate_hz >= 0.0f && rate_hz <= 1100.0f);
        CHECK(emg_get_unit(s->decoder, u, &unit, waveform));
        CHECK(unit.id == emg_unit_id(s->decoder, u) && unit.id < status.next_unit_id);
        CHECK(emg_unit_channel(s->decoder, u) < (uint32_t)s->channels);
        for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
            CHECK(isfinite(waveform[k]));
    }
    size_t size;
    uint8_t *saved = save(s, &size);
    emg_decoder *spare = malloc(s->bytes);
    CHECK(emg_load_model(spare, s->bytes, &s->config, saved, size) == EMG_OK);
    CHECK(emg_unit_count(spare) == emg_unit_count(s->decoder));
    free(spare);
    free(saved);
}

/* Starts again from what has been learnt, with some words changed under a good checksum. */
static bool reload(subject *s, input *in) {
    size_t size;
    uint8_t *saved = save(s, &size);
    for (int changes = take_byte(in) % 4; changes; changes--) {
        const size_t near = take_byte(in), word = near + (near & 1 ? 64u * take_byte(in) : 0);
        saved_put(saved, word / 2 % (size / 4) * 4, take_word(in));
    }
    saved_seal(saved, size);
    const bool loaded = emg_saved_channels(saved, size) == (uint32_t)s->channels &&
                        emg_load_model(s->decoder, s->bytes, &s->config, saved, size) == EMG_OK;
    s->given = 0, s->last_discharge = 0.0;
    free(saved);
    return loaded;
}

static int feed_block(subject *s, input *in, uint8_t kind) {
    float block[BLOCK * MOST_CHANNELS];
    const int count = take_byte(in) + 1, period = take_byte(in) + 1;
    const float level = kind & 16 ? take_float(in) : take_between(in, 0.5f, 4.0f);
    if (kind % 16 == 1)
        for (int u = 0; u < EMG_MAX_UNITS; u++)
            source.until_onset[u] = u * period % 64;
    for (int i = 0; i < count; i++) {
        float *frame = block + i * s->channels;
        muscle_frame(&source, s->channels, frame);
        for (int c = 0; c < s->channels; c++)
            frame[c] = level * (kind % 16 < 2    ? s->gains[c] * frame[c]
                                : kind % 16 == 2 ? 30.0f * random_normal(&source.seed)
                                : kind % 16 == 3 ? (i / period % 2 ? 30.0f : -30.0f)
                                                 : take_float(in));
    }
    s->given += emg_feed(s->decoder, block, (size_t)count);
    return count;
}

/* The muscle goes on for a while, after one of its units or one of the channels has changed. */
static int feed_muscle(subject *s, input *in, uint8_t kind) {
    const int count = 64 * take_byte(in), which = take_byte(in);
    const float gain = kind & 16 ? take_float(in) : take_between(in, 0.0f, 3.0f);
    float frame[MOST_CHANNELS], *wave = source.waves[which % 8];
    if (kind % 16 == 9)
        for (int c = 0; c < s->channels; c++)
            s->gains[c] = which >> c & 1 ? s->gains[c] : gain;
    for (int k = 0; kind % 16 == 10 && k < source.wave_length; k++)
        wave[k] = gain * source.waves[which / 8 % 8][k] + (which & 64 ? wave[k] : 0.0f);
    for (int i = 0; i < count; i++) {
        muscle_frame(&source, s->channels, frame);
        for (int c = 0; c < s->channels; c++)
            frame[c] = s->gains[c] * frame[kind & 32 && c == 2 ? 0 : c];
        drain(s);
        s->given += emg_feed(s->decoder, frame, 1);
    }
    return count;
}

static void add_template(subject *s, input *in, bool is_part) {
    const uint32_t id = take_byte(in) % (EMG_MAX_UNITS + 2);
    const float *waveform = source.templates[take_byte(in) % EMG_MAX_UNITS];
    if (is_part)
        emg_add_part(s->decoder, id, waveform, take_between(in, -0.06f, 0.06f));
    else
        emg_add_form(s->decoder, id, waveform);
}

static bool start(subject *s, input *in) {
    static const double rates_hz[] = {10000, 4000, 4500, 7300, 10500, 10501, 22050, 50000};
    const int cold_channels = take_byte(in) % (2 * MOST_CHANNELS) - MOST_CHANNELS + 1;
    s->channels = cold_channels > 0 ? cold_channels : 1;
    s->config.rate_hz = rates_hz[take_byte(in) % 8];
    muscle_init(&source, s->config.rate_hz, take_byte(in) % (EMG_MAX_UNITS + 1), 1);
    emg_model model = source.model;
    s->config.max_units = take_byte(in) % (EMG_MAX_SLOTS + 2);
    s->config.beam_width = take_byte(in) % (EMG_MAX_BEAM_WIDTH + 2);
    s->config.flags = take_byte(in) % 32;
    s->config.flags *= s->config.flags <= 16;
    for (int changes = take_byte(in) % 8; changes; changes--)
        damage(in, &s->config, &model);
    s->bytes = emg_joint_size(&s->config, (uint32_t)s->channels);
    s->decoder = malloc(s->bytes);
    if ((cold_channels > 0 ? emg_joint_init(s->decoder, s->bytes, &s->config, (uint32_t)s->channels)
                           : emg_init(s->decoder, s->bytes, &s->config, &model)) != EMG_OK)
        return false;
    for (int added = take_byte(in) % 8; added; added--)
        add_template(s, in, added % 2);
    if (in->left % 2)
        emg_set_delay_ms(s->decoder, take_between(in, 7.0f, 16.0f));
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    input in = {bytes, size};
    subject s = {.gains = {1, 1, 1, 1, 1}};
    bool runs = start(&s, &in);
    for (int work = 0; runs && in.left && work * s.channels < MOST_SAMPLES;) {
        const uint8_t call = take_byte(&in), kind = call % 16;
        if (kind < 5) {
            work += 4 * feed_block(&s, &in, call);
        } else if (kind == 5) {
            const uint64_t count = take_byte(&in), shift = call & 16 ? take_byte(&in) % 45 : 0;
            s.given += emg_skip(s.decoder, count << shift);
            work += shift ? MOST_SAMPLES / 16 : (int)count;
        } else if (kind == 6) {
            emg_flush(s.decoder);
        } else if (kind == 7) {
            inspect(&s);
        } else if (kind == 8) {
            emg_mark_effort(s.decoder);
        } else if (kind < 15) {
            work += feed_muscle(&s, &in, call);
        } else {
            runs = reload(&s, &in);
        }
        work += kind == 7 || kind == 15 ? MOST_SAMPLES / 16 : BLOCK;
        if (runs && call < 192)
            drain(&s);
    }
    if (runs) {
        drain(&s);
        inspect(&s);
    }
    free(s.decoder);
    return 0;
}
