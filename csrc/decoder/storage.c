/* A model as bytes, for firmware to keep. docs/c-library.md gives the format. */
#include <string.h>

#include "state.h"

#define MAGIC 0x4D474D45u /* "EMGM" */
#define STORAGE_VERSION 1
/* The magic, the version, the size, the channels and the template length. */
#define HEADER_WORDS 5
#define SIZE_OFFSET 8
/* Of one channel's gain to another's. */
#define WIDEST_RATIO 1e15f

/* Words are little-endian. A cursor that has run past its end moves on, and touches nothing. */
typedef struct {
    uint8_t *bytes;
    size_t at, size;
} cursor;

static void put_word(cursor *out, uint32_t word) {
    for (int i = 0; i < 4; i++, out->at++)
        if (out->at < out->size)
            out->bytes[out->at] = (uint8_t)(word >> 8 * i);
}

EMG_NEVER_INLINE static uint32_t get_word(cursor *in) {
    uint32_t word = 0;
    for (int i = 0; i < 4; i++, in->at++)
        if (in->at < in->size)
            word |= (uint32_t)in->bytes[in->at] << 8 * i;
    return word;
}

static void put_float(cursor *out, float value) {
    put_word(out, (uint32_t)(emg_float_bits){value}.bits);
}

static float get_float(cursor *in) {
    return (emg_float_bits){.bits = (int32_t)get_word(in)}.value;
}

/* CRC-32, as zlib computes it, four bits at a time. */
static uint32_t checksum_of(const uint8_t *bytes, size_t count) {
    uint32_t table[16], crc = UINT32_MAX;
    for (uint32_t i = 0; i < 16; i++) {
        table[i] = i;
        for (int bit = 0; bit < 4; bit++)
            table[i] = table[i] >> 1 ^ (table[i] & 1 ? 0xEDB88320u : 0);
    }
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

static void put_template(cursor *out, const emg_decoder *decoder, const emg_wave *waveform,
                         bool is_stale, bool is_part, float lag_s) {
    const emg_geometry *geometry = emg_geometry_of(decoder);
    /* For a few steps after the filters change, some waveforms have yet to follow. */
    if (is_stale) {
        waveform = memcpy(emg_waveform_of(decoder), waveform, emg_waveform_size(geometry));
        emg_background_convert(emg_background_of(decoder), emg_intake_of(decoder),
                               emg_waveform_of(decoder)->at);
    }
    put_word(out, is_part);
    put_float(out, emg_clampf(lag_s, -0.99f * EMG_LONGEST_LAG_S, 0.99f * EMG_LONGEST_LAG_S));
    for (int c = 0; c < geometry->channels; c++)
        for (int k = 0; k < geometry->length; k++)
            put_float(out, decoder->noise_sd * emg_clampf(waveform[c].at[k], -0.2f * EMG_TALLEST,
                                                          0.2f * EMG_TALLEST));
}

static void put_unit(cursor *out, const emg_decoder *decoder, int index) {
    const emg_roster *roster = emg_roster_of(decoder);
    const emg_unit *unit = emg_unit_at(roster, index);
    const emg_habit habit =
        emg_unit_habit(roster, emg_trains_of(decoder), emg_matcher_of(decoder), index);
    const emg_set others =
        unit->forms ? (unit->forms | unit->parts) & ~emg_only(emg_present_form(roster, unit)) : 0;
    put_word(out, unit->id);
    put_word(out, emg_grade_now(unit));
    put_word(out, unit->channel);
    put_float(out, habit.t0_s), put_float(out, habit.beta);
    put_float(out, habit.refractory_s), put_float(out, habit.amplitude_sd);
    put_word(out, 1 + (uint32_t)emg_count(others));
    put_template(out, decoder, emg_unit_waveform(roster, index),
                 unit->forms ? decoder->conversion.slots & unit->forms & ~others
                             : emg_has(decoder->conversion.sleepers, index),
                 false, 0.0f);
    EMG_FOR_EACH (slot, others)
        put_template(out, decoder, emg_learned(roster, slot),
                     emg_has(decoder->conversion.slots, slot), emg_has(unit->parts, slot),
                     (float)emg_trains_of(decoder)->units[slot].lag /
                         emg_geometry_of(decoder)->rate_hz);
}

static void put_conditioning(cursor *out, const emg_decoder *decoder) {
    const emg_intake *intake = emg_intake_of(decoder);
    put_float(out, decoder->working_rate_hz);
    put_float(out, intake->highpass_hz);
    put_float(out, decoder->noise_sd * emg_window_noise_sd(emg_window_of(decoder)));
    put_word(out, (uint32_t)intake->whitening_taps);
    for (int k = intake->whitening_taps - 1; k >= 0; k--)
        put_float(out, intake->whitening[k]);
    put_word(out, emg_roster_of(decoder)->next_unit_id);
    for (int c = 0; c < intake->geometry.channels; c++) {
        const emg_mix *mix = &intake->channels[c].mix;
        const float gain =
            emg_channel_gain(&intake->channels[c]) * decoder->noise_sd / decoder->scale;
        put_float(out, emg_clampf(gain, 1.0f / WIDEST_RATIO, WIDEST_RATIO));
        put_float(out, mix->scale);
        for (int i = 0; i < EMG_PARENTS; i++)
            put_word(out, mix->parents[i]), put_float(out, mix->weights[i]);
    }
}

size_t emg_save_model(const emg_decoder *decoder, void *bytes, size_t capacity) {
    const emg_roster *roster = emg_roster_of(decoder);
    const emg_force_map *map = &emg_effort_of(decoder)->force_map;
    cursor out = {bytes, 0, bytes ? capacity : 0};
    emg_effort_scale scale;
    emg_get_effort_scale(decoder, &scale);
    const uint32_t header[HEADER_WORDS] = {MAGIC, STORAGE_VERSION, 0,
                                           (uint32_t)emg_geometry_of(decoder)->channels,
                                           (uint32_t)emg_geometry_of(decoder)->length};
    const float control[] = {scale.level, scale.reference_sd, scale.rest_sd, map->lag_s,
                             map->power,  map->gain,          map->offset};
    for (int i = 0; i < HEADER_WORDS; i++)
        put_word(&out, header[i]);
    put_conditioning(&out, decoder);
    for (size_t i = 0; i < sizeof control / sizeof *control; i++)
        put_float(&out, control[i]);
    put_word(&out, (uint32_t)roster->listed);
    for (int i = 0; i < roster->listed; i++)
        put_unit(&out, decoder, roster->list[i]);
    const size_t size = out.at + 4;
    put_word(&(cursor){out.bytes, SIZE_OFFSET, out.size}, (uint32_t)size);
    if (size <= out.size)
        put_word(&out, checksum_of(out.bytes, out.at));
    return size;
}

uint32_t emg_saved_channels(const void *saved, size_t size) {
    cursor in = {(uint8_t *)saved, 0, saved ? size : 0};
    if (get_word(&in) != MAGIC || get_word(&in) != STORAGE_VERSION)
        return 0;
    const uint32_t stated = get_word(&in), channels = get_word(&in);
    if (stated > size || stated < 4 * (HEADER_WORDS + 1) || channels > EMG_MAX_CHANNELS)
        return 0;
    in.at = stated - 4;
    return get_word(&in) == checksum_of(saved, stated - 4) ? channels : 0;
}

static bool get_channel(cursor *in, emg_intake *intake, int index) {
    emg_channel *channel = &intake->channels[index];
    emg_mix *mix = &channel->mix;
    const float gain = get_float(in);
    mix->scale = get_float(in);
    bool is_valid = emg_within(gain, 1.0f / WIDEST_RATIO, WIDEST_RATIO) &&
                    emg_within(mix->scale, 0.01f, 100.0f);
    for (int i = 0; i < EMG_PARENTS; i++) {
        const uint32_t parent = get_word(in);
        mix->weights[i] = get_float(in);
        mix->parents[i] = mix->weights[i] != 0.0f ? (uint8_t)parent : 0;
        is_valid &= mix->weights[i] == 0.0f ||
                    (parent < (uint32_t)index && emg_absf(mix->weights[i]) <= EMG_MOST_WEIGHT);
    }
    channel->gain = is_valid ? gain : 1.0f;
    emg_intake_fold_gain(intake, index);
    return is_valid;
}

static int get_control(cursor *in, emg_decoder *decoder) {
    emg_effort_scale scale;
    emg_force_map map;
    scale.level = get_float(in), scale.reference_sd = get_float(in), scale.rest_sd = get_float(in);
    map.lag_s = get_float(in), map.power = get_float(in);
    map.gain = get_float(in), map.offset = get_float(in);
    const int status = scale.level == 0.0f ? EMG_OK : emg_set_effort_scale(decoder, &scale);
    return status || map.power == 0.0f ? status : emg_set_force_map(decoder, &map);
}

static bool get_waveform(cursor *in, emg_decoder *decoder) {
    const emg_geometry *geometry = emg_geometry_of(decoder);
    bool is_valid = true;
    for (int c = 0; c < geometry->channels; c++)
        for (int k = 0; k < geometry->length; k++) {
            const float value = get_float(in) * (1.0f / decoder->noise_sd);
            is_valid &= emg_within(value, -EMG_TALLEST, EMG_TALLEST);
            emg_waveform_of(decoder)[c].at[k] = value;
        }
    return is_valid && in->at <= in->size;
}

static bool get_unit(cursor *in, emg_decoder *decoder) {
    emg_unit_model unit = {.id = get_word(in)};
    const uint32_t grade = get_word(in), channel = get_word(in);
    unit.t0_s = get_float(in), unit.beta = get_float(in);
    unit.refractory_s = get_float(in), unit.amplitude_sd = get_float(in);
    const uint32_t templates = get_word(in);
    if (!emg_within((float)templates, 1.0f, EMG_MAX_SLOTS) ||
        channel >= (uint32_t)emg_geometry_of(decoder)->channels)
        return false;
    for (uint32_t i = 0; i < templates; i++) {
        const bool is_part = get_word(in);
        const float lag_s = get_float(in);
        if (!get_waveform(in, decoder) ||
            (i ? emg_enter_template(decoder, unit.id, is_part ? &lag_s : NULL, true)
               : emg_enter_unit(decoder, &unit, (int)channel)) == EMG_BAD_MODEL)
            return false;
    }
    return grade <= EMG_GOOD && emg_set_grade(decoder, unit.id, (emg_grade)grade) == EMG_OK;
}

int emg_load_model(emg_decoder *decoder, size_t bytes, const emg_config *config, const void *saved,
                   size_t size) {
    const uint32_t channels = emg_saved_channels(saved, size);
    /* Whatever follows the stated size, such as the rest of a page of flash, is not read. */
    cursor in = {(uint8_t *)saved, SIZE_OFFSET, channels ? size : 0};
    in.size = channels ? get_word(&in) - 4 : 0;
    in.at = 4 * (HEADER_WORDS - 1);
    float whitening[EMG_MAX_WHITENING_TAPS];
    emg_model model = {.whitening = whitening, .template_length = get_word(&in)};
    model.working_rate_hz = get_float(&in), model.highpass_hz = get_float(&in);
    model.noise_sd = get_float(&in);
    model.whitening_taps = get_word(&in);
    for (uint32_t k = 0; k < model.whitening_taps && k < EMG_MAX_WHITENING_TAPS; k++)
        whitening[k] = get_float(&in);
    model.next_unit_id = get_word(&in);
    int status = channels ? emg_build(decoder, bytes, config, channels, &model) : EMG_BAD_MODEL;
    if (status != EMG_OK)
        return status;
    emg_effort_init(emg_effort_of(decoder), NULL);
    for (int c = 0; c < (int)channels; c++)
        status = get_channel(&in, emg_intake_of(decoder), c) ? status : EMG_BAD_MODEL;
    status = status ? status : get_control(&in, decoder);
    for (uint32_t units = get_word(&in); units && !status; units--)
        status = get_unit(&in, decoder) ? EMG_OK : EMG_BAD_MODEL;
    if (status || in.at != in.size)
        return EMG_BAD_MODEL;
    emg_match_finish_table(emg_matcher_of(decoder), emg_spare_rows_of(decoder));
    return EMG_OK;
}
