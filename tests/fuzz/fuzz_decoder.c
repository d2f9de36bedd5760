/* Any configuration, any model, and any sequence of calls with any samples. */
#include "check.h"
#include "input.h"
#include "muscle.h"

enum { BLOCK = 256, MOST_SAMPLES = 12000 };

typedef struct {
    emg_decoder *decoder;
    emg_config config;
    size_t bytes;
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

/* What the decoder has learned must be a model that it would itself accept. */
static void inspect(const subject *s, emg_model model) {
    static float waveforms[EMG_MAX_UNITS][EMG_MAX_TEMPLATE_LENGTH];
    emg_unit_model units[EMG_MAX_UNITS];
    emg_status status;
    emg_get_status(s->decoder, &status);
    CHECK(status.unexplained >= 0.0f && status.unexplained <= 1.0f);
    CHECK(status.recent_unexplained >= 0.0f && status.recent_unexplained <= 1.0f);
    CHECK(status.noise_sd > 0.0f && isfinite(status.noise_sd) && status.blanked_s >= 0.0f);
    model.units = units;
    model.unit_count = emg_unit_count(s->decoder);
    model.next_unit_id = status.next_unit_id;
    for (uint32_t u = 0; u < model.unit_count; u++) {
        const float rate_hz = emg_unit_rate_hz(s->decoder, u);
        CHECK(rate_hz >= 0.0f && rate_hz <= 1100.0f);
        CHECK(emg_get_unit(s->decoder, u, &units[u], waveforms[u]));
        CHECK(units[u].id == emg_unit_id(s->decoder, u) && units[u].id < status.next_unit_id);
    }
    CHECK(emg_init(NULL, 0, &s->config, &model) == EMG_BAD_MEMORY);
}

static int make_block(input *in, uint8_t kind, float block[BLOCK]) {
    const int count = take_byte(in) + 1, period = take_byte(in) + 1;
    const float level = kind & 8 ? take_float(in) : take_between(in, 0.5f, 4.0f);
    uint32_t centres;
    if (kind % 8 == 1)
        for (int u = 0; u < EMG_MAX_UNITS; u++)
            source.until_onset[u] = u * period % 64;
    for (int i = 0; i < count; i++)
        block[i] = level * (kind % 8 < 2    ? muscle_sample(&source, &centres)
                            : kind % 8 == 2 ? 30.0f * random_normal(&source.seed)
                            : kind % 8 == 3 ? (i / period % 2 ? 30.0f : -30.0f)
                                            : take_float(in));
    return count;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static const double rates_hz[] = {10000, 4000, 4500, 7300, 10500, 10501, 22050, 50000};
    input in = {bytes, size};
    subject s = {.config.rate_hz = rates_hz[take_byte(&in) % 8]};
    muscle_init(&source, s.config.rate_hz, take_byte(&in) % (EMG_MAX_UNITS + 1), 1);
    emg_model model = source.model;
    s.config.max_units = take_byte(&in) % (EMG_MAX_UNITS + 2);
    s.config.beam_width = take_byte(&in) % (EMG_MAX_BEAM_WIDTH + 2);
    s.config.flags = take_byte(&in) % 17;
    for (int changes = take_byte(&in) % 8; changes; changes--)
        damage(&in, &s.config, &model);
    s.bytes = emg_size(&s.config);
    s.decoder = malloc(s.bytes);
    const bool accepted = emg_init(s.decoder, s.bytes, &s.config, &model) == EMG_OK;
    if (accepted && size % 2)
        emg_set_delay_ms(s.decoder, take_between(&in, 7.0f, 16.0f));
    for (int work = 0; accepted && in.left && work < MOST_SAMPLES;) {
        const uint8_t call = take_byte(&in);
        if (call % 8 < 5) {
            float block[BLOCK];
            const int count = make_block(&in, call, block);
            s.given += emg_feed(s.decoder, block, (size_t)count);
            work += count;
        } else if (call % 8 == 5) {
            const uint64_t count = take_byte(&in), shift = call & 8 ? take_byte(&in) % 45 : 0;
            s.given += emg_skip(s.decoder, count << shift);
            work += shift ? MOST_SAMPLES / 4 : (int)count;
        } else if (call % 8 == 6) {
            emg_flush(s.decoder);
            work += BLOCK;
        } else {
            inspect(&s, model);
        }
        if (call < 192)
            drain(&s);
    }
    if (accepted) {
        drain(&s);
        inspect(&s, model);
    }
    free(s.decoder);
    return 0;
}
