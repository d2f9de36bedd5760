/* Models as bytes. */
#include "decoder/state.h"
#include "rig.h"
#include "saved.h"

enum { UNITS = 3, SECOND = 10000, LENGTH = 5 * SECOND, ROOM = 16384 };
/* With one channel and one tap of whitening. */
enum { EFFORT_OFFSET = 4 * (5 + 6 + 8) };

static uint8_t saved[ROOM], changed[ROOM];
static size_t size;

static void learn(float gain) {
    record(10000, UNITS, LENGTH);
    for (int i = 0; i < LENGTH * channels; i++)
        samples[i] *= gain;
    start_cold(&one, (emg_config){0});
    feed(&one, 0, LENGTH, 100);
    CHECK(emg_mark_effort(one.decoder) == EMG_OK);
    CHECK(emg_set_force_map(one.decoder, &(emg_force_map){0.01f, 1.0f, 20.0f, 0.0f}) == EMG_OK);
    size = emg_save_model(one.decoder, saved, ROOM);
    CHECK(size <= ROOM && emg_saved_channels(saved, size) == (uint32_t)channels);
}

/* From a copy of the exact size, so that the sanitizer sees any reading past it. */
static int load(rig *r, emg_config config, const uint8_t *bytes, size_t count) {
    uint8_t *copy = memcpy(malloc(count + !count), bytes, count);
    config = supply_memory(r, config);
    const int status = emg_load_model(r->decoder, r->bytes, &config, copy, count);
    free(copy);
    return status;
}

static void test_what_was_learnt_decodes_at_once(void) {
    CHECK(load(&other, (emg_config){0}, saved, size) == EMG_OK);
    CHECK(emg_unit_count(other.decoder) == emg_unit_count(one.decoder));
    for (uint32_t u = 0; u < emg_unit_count(one.decoder); u++) {
        CHECK(emg_unit_id(other.decoder, u) == emg_unit_id(one.decoder, u));
        CHECK(emg_unit_grade(other.decoder, u) == emg_unit_grade(one.decoder, u));
        CHECK(emg_unit_channel(other.decoder, u) == emg_unit_channel(one.decoder, u));
    }
    CHECK(emg_save_model(other.decoder, NULL, 0) == size);
    feed(&other, 0, 2 * SECOND, 100);
    CHECK(!count_events(&other, EMG_UNIT_ADMITTED));
    CHECK(matched_accuracy(&other, 0, 2 * SECOND - 200, 0) > 0.9);
    CHECK(emg_effort_valid(other.decoder) && fabsf(emg_force(other.decoder) - 20.0f) < 6.0f);
    /* A page of flash is longer than what it holds. */
    CHECK(load(&one, (emg_config){0}, saved, ROOM) == EMG_OK);
    for (int at = 0; at < 2 * SECOND; at += 500) {
        move(&one);
        feed(&one, at, at + 500, 7);
    }
    check_events_agree(0.0f);
}

static void test_too_little_room_is_not_overrun(void) {
    const size_t needed = emg_save_model(one.decoder, NULL, 0);
    for (size_t room = needed - 1; room; room = room * 3 / 4) {
        uint8_t *bytes = malloc(room);
        CHECK(emg_save_model(one.decoder, bytes, room) == needed);
        CHECK(!emg_saved_channels(bytes, room));
        free(bytes);
    }
}

static void test_damage_is_refused(void) {
    const emg_config small = {.max_units = 1};
    CHECK(!emg_saved_channels(NULL, size));
    CHECK(emg_load_model(one.decoder, one.bytes, &small, NULL, size) == EMG_BAD_MODEL);
    CHECK(emg_load_model(one.decoder, 1000, &small, saved, size) == EMG_BAD_MEMORY);
    CHECK(emg_load_model(one.decoder, one.bytes, NULL, saved, size) == EMG_BAD_CONFIG);
    for (size_t at = 0; at < size; at += at < 24 || at > size - 64 ? 1 : 59) {
        CHECK(load(&other, small, saved, at) == EMG_BAD_MODEL);
        memcpy(changed, saved, size);
        changed[at] ^= (uint8_t)(1 << at % 8);
        CHECK(load(&other, small, changed, size) == EMG_BAD_MODEL);
    }
    /* With a good checksum: a later version, and sizes that are not those of the contents. */
    const uint32_t words[][2] = {{4, 2}, {8, (uint32_t)size - 4}, {8, (uint32_t)size + 4}};
    for (int i = 0; i < 3; i++) {
        memcpy(changed, saved, ROOM);
        saved_put(changed, words[i][0], words[i][1]);
        saved_seal(changed, i ? words[i][1] : size);
        CHECK(load(&other, small, changed, ROOM) == EMG_BAD_MODEL);
    }
}

/* Each word up to the first template takes wild values. What loads must run, and save again. */
static void test_wild_contents_are_refused_or_harmless(void) {
    static const uint32_t wild[] = {0, 1, 65, 0x7F7FFFFF, 0x7FC00000, 0xC2C80000, 0x58000000};
    const emg_config config = {.max_units = UNITS};
    int refused = 0, taken = 0;
    for (size_t at = 12; at < 192 + 32 * (size_t)channels; at += 4)
        for (size_t i = 0; i < sizeof wild / sizeof *wild; i++) {
            memcpy(changed, saved, size);
            saved_put(changed, at, wild[i]);
            saved_seal(changed, size);
            if (load(&other, config, changed, size) != EMG_OK) {
                refused++;
                continue;
            }
            taken++;
            feed(&other, 0, SECOND / 20, 100);
            CHECK(load(&other, config, changed, emg_save_model(other.decoder, changed, ROOM)) ==
                  EMG_OK);
        }
    CHECK(refused > 100 && taken > 20);
}

static void test_forms_parts_and_units_without_a_slot_are_kept(void) {
    record(10000, 6, 0);
    emg_config config = supply_memory(&one, (emg_config){0});
    CHECK(emg_init(one.decoder, one.bytes, &config, &source.model) == EMG_OK);
    const size_t plain = emg_save_model(one.decoder, NULL, 0);
    CHECK(emg_add_form(one.decoder, 1, source.templates[1]) == EMG_OK);
    CHECK(emg_add_part(one.decoder, 2, source.templates[2], 0.02f) == EMG_OK);
    size = emg_save_model(one.decoder, saved, ROOM);
    CHECK(size == plain + 2 * 4 * (2 + EMG_MAX_TEMPLATE_LENGTH));
    CHECK(load(&other, config, saved, size) == EMG_OK);
    CHECK(emg_save_model(other.decoder, NULL, 0) == size);
    CHECK(load(&other, (emg_config){.max_units = 2}, saved, size) == EMG_OK);
    CHECK(emg_unit_count(other.decoder) == 6 && emg_save_model(other.decoder, NULL, 0) == plain);
}

/* The signal fades, so that the decoder changes its gain and must convert 12 templates. */
static void test_a_model_saved_in_the_middle_of_a_change_is_whole(void) {
    float waveform[EMG_MAX_TEMPLATE_LENGTH], first_share = 0.0f;
    emg_unit_model unit;
    emg_effort_scale none = {0};
    int changes = 0;
    record(10000, 12, 0);
    emg_config config = supply_memory(&one, (emg_config){0});
    CHECK(emg_init(one.decoder, one.bytes, &config, &source.model) == EMG_OK);
    size = emg_save_model(one.decoder, saved, ROOM);
    /* With an effort scale the gain would stand. */
    memcpy(saved + EFFORT_OFFSET, &none, sizeof none);
    saved_seal(saved, size);
    CHECK(load(&one, config, saved, size) == EMG_OK);
    record(10000, 0, SECOND / 2);
    for (int i = 0; i < SECOND / 2; i++)
        samples[i] *= 0.02f;
    for (int at = 0; at < SECOND / 2; at += 10) {
        feed(&one, at, at + 10, 10);
        const bool is_changing = emg_is_changing(&one.decoder->conversion);
        if (at && !is_changing)
            continue;
        float energies[2] = {0};
        changes += is_changing;
        CHECK(load(&other, config, saved, emg_save_model(one.decoder, saved, ROOM)) == EMG_OK);
        for (uint32_t i = 0; i < 2; i++) {
            CHECK(emg_get_unit(other.decoder, 11 * i, &unit, waveform));
            for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
                energies[i] += waveform[k] * waveform[k];
        }
        first_share = at ? first_share : energies[0] / energies[1];
        CHECK(fabsf(logf(energies[0] / energies[1] / first_share)) < 2.0f);
    }
    CHECK(changes > 0);
}

int main(void) {
    test_a_model_saved_in_the_middle_of_a_change_is_whole();
    test_forms_parts_and_units_without_a_slot_are_kept();
    for (channels = 1; channels <= 3; channels += 2) {
        learn(channels == 1 ? 5e-6f : 40.0f);
        test_too_little_room_is_not_overrun();
        test_what_was_learnt_decodes_at_once();
        test_damage_is_refused();
        test_wild_contents_are_refused_or_harmless();
    }
    free(one.decoder);
    free(other.decoder);
    return 0;
}
