/* A decoder that starts with no model, on one channel and on several. */
#include "rig.h"

enum { UNITS = 3, SECOND = 10000, LENGTH = 6 * SECOND };

static bool ends_well(const rig *r, int length, uint64_t offset) {
    return matched_accuracy(r, length - 2 * (int)source.rate_hz, length - 200, offset) > 0.9;
}

static void test_bad_arguments_are_refused(void) {
    const emg_config config = {.rate_hz = 10000};
    record(10000, UNITS, 0);
    start_cold(&one, config);
    for (int i = 0; i < 4; i++) {
        const emg_config bad = {.rate_hz = (double[]){0, 3999, 50001, NAN}[i]};
        CHECK(emg_init(one.decoder, one.bytes, &bad, NULL) == EMG_BAD_CONFIG);
    }
    CHECK(emg_joint_size(&config, 1) == emg_size(&config) && !emg_joint_size(&config, 0));
    CHECK(!emg_joint_size(&config, EMG_MAX_CHANNELS + 1) && !emg_joint_size(NULL, 2));
    CHECK(emg_joint_init(one.decoder, one.bytes, &config, 0) == EMG_BAD_CONFIG);
    CHECK(emg_joint_init(one.decoder, one.bytes, NULL, 1) == EMG_BAD_CONFIG);
    CHECK(emg_joint_init(one.decoder, one.bytes, &config, 2) == EMG_BAD_MEMORY);
    CHECK(emg_joint_init(NULL, one.bytes, &config, 1) == EMG_BAD_MEMORY);
}

/* The noise has a deviation of `gain`. */
static void test_units_are_found(double rate_hz, float gain, float offset) {
    const int length = 6 * (int)rate_hz;
    emg_status status;
    record(rate_hz, UNITS, length);
    for (int i = 0; i < length * channels; i++)
        samples[i] = offset ? rintf(gain * samples[i] + offset) : gain * samples[i];
    start_cold(&one, (emg_config){0});
    feed(&one, 0, length, 100);
    emg_get_status(one.decoder, &status);
    CHECK(status.signal_ok && status.fit_ok && emg_unit_count(one.decoder) == UNITS);
    CHECK(status.noise_sd > 0.2f * fabsf(gain) && status.noise_sd < 5.0f * fabsf(gain));
    CHECK(ends_well(&one, length, 0));
    for (uint32_t u = 0; u < UNITS; u++)
        CHECK(emg_unit_channel(one.decoder, u) < (uint32_t)channels);
}

/* The blocks end in the middle of each kind of work. */
static void test_blocks_and_copies_change_nothing(double rate_hz) {
    const int length = 3 * (int)rate_hz;
    record(rate_hz, UNITS, length);
    start_cold(&one, (emg_config){.max_units = 8});
    feed(&one, 0, length, 1);
    start_cold(&other, (emg_config){.max_units = 8});
    feed(&other, 0, length, length);
    check_events_agree(0.0f);
    start_cold(&other, (emg_config){.max_units = 8});
    for (int at = 0; at < length; at += 75) {
        move(&other);
        feed(&other, at, at + 75, 37);
    }
    check_events_agree(0.0f);
}

static void test_effort_waits_to_be_marked(void) {
    emg_effort_scale scale;
    record(10000, UNITS, LENGTH);
    start_cold(&one, (emg_config){0});
    CHECK(emg_mark_effort(one.decoder) == EMG_TOO_LITTLE_SIGNAL);
    feed(&one, 0, LENGTH - SECOND, 100);
    emg_get_effort_scale(one.decoder, &scale);
    CHECK(!emg_effort_valid(one.decoder) && emg_effort(one.decoder) == 0.0f && !scale.level);
    CHECK(emg_mark_effort(one.decoder) == EMG_OK);
    feed(&one, LENGTH - SECOND, LENGTH, 100);
    CHECK(emg_effort_valid(one.decoder) && fabsf(emg_effort(one.decoder) - 1.0f) < 0.3f);
    skip(&one, SECOND);
    CHECK(emg_mark_effort(one.decoder) == EMG_TOO_LITTLE_SIGNAL);
}

static void test_noise_is_no_unit_and_no_contraction(void) {
    record(10000, 0, 4 * SECOND);
    start_cold(&one, (emg_config){0});
    feed(&one, 0, 4 * SECOND, 100);
    CHECK(!count_events(&one, EMG_UNIT_ADMITTED) && !count_events(&one, EMG_DISCHARGE));
    CHECK(emg_mark_effort(one.decoder) == EMG_NO_CONTRACTION);
}

/* The finder keeps 32 bits of each time. The gap comes while it holds groups that have no seat. */
static void test_finding_carries_on_after_days(uint64_t gap) {
    const int before = SECOND / 2;
    record(10000, UNITS, LENGTH);
    start_cold(&one, (emg_config){0});
    feed(&one, 0, before, 100);
    skip(&one, gap);
    feed(&one, before, LENGTH, 100);
    CHECK(emg_unit_count(one.decoder) == UNITS && ends_well(&one, LENGTH, gap));
}

static void test_a_bad_channel_is_set_aside(float level, emg_event_kind kind) {
    record(10000, UNITS, LENGTH);
    for (int i = 2 * SECOND; i < LENGTH; i++)
        samples[i * channels + 2] = level * samples[i * channels + 1];
    start_cold(&one, (emg_config){0});
    feed(&one, 0, LENGTH, 100);
    CHECK(count_events(&one, kind) == 1 && ends_well(&one, LENGTH, 0));
    for (int i = 0; i < one.count; i++)
        CHECK(one.events[i].kind != kind || one.events[i].unit == 2);
}

static void test_the_most_channels_and_slots(void) {
    const int length = MOST_SAMPLES / EMG_MAX_CHANNELS;
    channels = EMG_MAX_CHANNELS;
    record(4000, UNITS, length);
    start_cold(&one, (emg_config){.max_units = EMG_MAX_SLOTS, .beam_width = EMG_MAX_BEAM_WIDTH});
    feed(&one, 0, length, 100);
    flush(&one);
    emg_status status;
    emg_get_status(one.decoder, &status);
    CHECK(status.signal_ok && status.recent_unexplained < 1.0f);
}

int main(void) {
    test_bad_arguments_are_refused();
    for (int i = 0; i < 4; i++)
        test_units_are_found(10000, (float[]){1e-12f, 5e-6f, -1.0f, 1e9f}[i], 0.0f);
    test_units_are_found(10000, 4.0f, 2048.0f);
    test_units_are_found(6000, 1.0f, 0.0f);
    test_units_are_found(12500, 1.0f, 0.0f);
    test_blocks_and_copies_change_nothing(22050);
    test_effort_waits_to_be_marked();
    test_noise_is_no_unit_and_no_contraction();
    test_finding_carries_on_after_days((uint64_t)3 << 30);
    test_finding_carries_on_after_days(((uint64_t)1 << 32) - SECOND);
    channels = 4;
    test_units_are_found(10000, 5e-6f, 0.0f);
    test_blocks_and_copies_change_nothing(10000);
    test_effort_waits_to_be_marked();
    test_a_bad_channel_is_set_aside(0.0f, EMG_CHANNEL_DEAD);
    test_a_bad_channel_is_set_aside(NAN, EMG_CHANNEL_DEAD);
    test_the_most_channels_and_slots();
    free(one.decoder);
    free(other.decoder);
    return 0;
}
