/* The promises of pydecoder.h. */
#include "rig.h"

enum { UNITS = 4, LENGTH = 15000, LONGEST = 50000 };

static void start(rig *r, emg_config config) {
    config = supply_memory(r, config);
    CHECK(emg_init(r->decoder, r->bytes, &config, &source.model) == EMG_OK);
}

/* TP / (TP + FP + FN) over samples[first] to samples[end], whose times are `offset` later. */
static double accuracy(const rig *r, int first, int end, uint64_t offset) {
    const int reach = (int)(0.0005 * source.rate_hz);
    int true_count = 0, found = 0, right = 0;
    for (int i = first; i < end; i++)
        true_count += __builtin_popcount(centres[i]);
    for (int i = 0; i < r->count; i++) {
        const emg_event *event = &r->events[i];
        const uint64_t at = event->sample + (event->fraction > 0.5f) - offset;
        if (event->kind != EMG_DISCHARGE || at < (uint64_t)first || at >= (uint64_t)end)
            continue;
        uint32_t near = 0;
        for (int k = (int)at - reach; k <= (int)at + reach; k++)
            near |= k >= first && k < end ? centres[k] : 0;
        found++;
        right += event->unit <= source.model.unit_count && near >> (event->unit - 1) & 1;
    }
    CHECK(true_count > 0);
    return (double)right / (true_count + found - right);
}

#define CHECK_REFUSED(change, error)                                                               \
    do {                                                                                           \
        emg_config config = {0};                                                                   \
        emg_model model = source.model;                                                            \
        emg_unit_model units[UNITS];                                                               \
        model.units = memcpy(units, source.units, sizeof units);                                   \
        change;                                                                                    \
        CHECK(emg_init(one.decoder, one.bytes, &config, &model) == error);                         \
    } while (0)

static void test_bad_arguments_are_refused(void) {
    const float broken[EMG_MAX_TEMPLATE_LENGTH] = {[79] = NAN};
    const emg_config defaults = {0};
    record(10000, UNITS, 0);
    start(&one, defaults);
    CHECK_REFUSED(config.max_units = UNITS, EMG_OK);
    CHECK_REFUSED(config.max_units = EMG_MAX_SLOTS + 1, EMG_BAD_CONFIG);
    CHECK_REFUSED(config.beam_width = EMG_MAX_BEAM_WIDTH + 1, EMG_BAD_CONFIG);
    CHECK_REFUSED(config.flags = 1u << 31, EMG_BAD_CONFIG);
    CHECK_REFUSED(config.rate_hz = 9000, EMG_BAD_CONFIG);
    CHECK_REFUSED(config.rate_hz = 50001, EMG_BAD_CONFIG);
    CHECK_REFUSED(config.rate_hz = NAN, EMG_BAD_CONFIG);
    CHECK_REFUSED(config.scale = INFINITY, EMG_BAD_CONFIG);
    CHECK_REFUSED(config.max_units = UNITS - 1, EMG_OK);
    CHECK_REFUSED(model.unit_count = EMG_MAX_UNITS + 1, EMG_BAD_MODEL);
    CHECK_REFUSED(model.working_rate_hz = 3999, EMG_BAD_MODEL);
    CHECK_REFUSED(model.highpass_hz = NAN, EMG_BAD_MODEL);
    CHECK_REFUSED(model.noise_sd = 0, EMG_BAD_MODEL);
    CHECK_REFUSED(model.whitening = NULL, EMG_BAD_MODEL);
    CHECK_REFUSED(model.whitening_taps = 0, EMG_BAD_MODEL);
    CHECK_REFUSED(model.whitening_taps = EMG_MAX_WHITENING_TAPS + 1, EMG_BAD_MODEL);
    CHECK_REFUSED(model.template_length = 72, EMG_BAD_MODEL);
    CHECK_REFUSED(model.template_length = 88, EMG_BAD_MODEL);
    CHECK_REFUSED(model.units = NULL, EMG_BAD_MODEL);
    CHECK_REFUSED(units[1].id = units[0].id, EMG_BAD_MODEL);
    CHECK_REFUSED(units[1].waveform = NULL, EMG_BAD_MODEL);
    CHECK_REFUSED(units[1].waveform = broken, EMG_BAD_MODEL);
    CHECK_REFUSED(units[1].t0_s = units[1].refractory_s, EMG_BAD_MODEL);
    CHECK_REFUSED(units[1].amplitude_sd = 0, EMG_BAD_MODEL);
    CHECK(emg_size(NULL) == 0 && emg_size(&(emg_config){.max_units = EMG_MAX_SLOTS + 1}) == 0);
    CHECK(emg_init(one.decoder, one.bytes, NULL, &source.model) == EMG_BAD_CONFIG);
    CHECK(emg_init(one.decoder, one.bytes, &defaults, NULL) == EMG_BAD_CONFIG);
    CHECK(emg_init(NULL, one.bytes, &defaults, &source.model) == EMG_BAD_MEMORY);
    CHECK(emg_init(one.decoder, one.bytes - 1, &defaults, &source.model) == EMG_BAD_MEMORY);
    CHECK(emg_init((void *)((char *)one.decoder + 4), one.bytes, &defaults, &source.model) ==
          EMG_BAD_MEMORY);
}

static void test_units_can_be_read(void) {
    emg_unit_model unit;
    float waveform[EMG_MAX_TEMPLATE_LENGTH];
    record(10000, UNITS, LENGTH);
    start(&one, (emg_config){.flags = EMG_FIXED_TEMPLATES | EMG_NO_NEW_UNITS});
    feed(&one, 0, LENGTH, 10);
    CHECK(emg_unit_count(one.decoder) == UNITS);
    for (uint32_t u = 0; u < UNITS; u++) {
        CHECK(emg_get_unit(one.decoder, u, &unit, waveform) && unit.waveform == waveform);
        CHECK(unit.id == u + 1 && emg_unit_id(one.decoder, u) == u + 1);
        CHECK(!memcmp(waveform, source.templates[u], sizeof waveform));
        CHECK(fabsf(emg_unit_rate_hz(one.decoder, u) - 10.2f) < 1.5f);
    }
    CHECK(!emg_get_unit(one.decoder, UNITS, &unit, waveform));
    CHECK(emg_unit_id(one.decoder, UINT32_MAX) == 0 && emg_unit_rate_hz(one.decoder, UNITS) == 0);
}

static void test_block_size_does_not_matter(double rate_hz) {
    const int length = (int)rate_hz, blocks[] = {7, 256, LONGEST};
    record(rate_hz, UNITS, length);
    start(&one, (emg_config){0});
    feed(&one, 0, length, 1);
    for (int i = 0; i < 3; i++) {
        start(&other, (emg_config){0});
        feed(&other, 0, length, blocks[i]);
        check_events_agree(0.0f);
    }
}

/* Moving at every block catches the decoder in the middle of each kind of work. */
static void test_a_copy_carries_on(void) {
    record(10000, 12, LENGTH / 3);
    start(&one, (emg_config){0});
    start(&other, (emg_config){0});
    feed(&one, 0, LENGTH / 3, 10);
    for (int at = 0; at < LENGTH / 3; at += 25) {
        move(&other);
        feed(&other, at, at + 25, 25);
    }
    check_events_agree(0.0f);
}

/* Every unit at once and a gap in every other millisecond make events as fast as they can come. */
static void test_an_unread_queue_loses_nothing(void) {
    const int length = 3000;
    record(10000, EMG_MAX_UNITS, length);
    for (int i = 0; i < length; i++)
        samples[i] = i > length / 2 && i % 20 == 0 ? NAN : 3.0f * samples[i];
    start(&one, (emg_config){.max_units = EMG_MAX_UNITS});
    start(&other, (emg_config){.max_units = EMG_MAX_UNITS});
    feed(&one, 0, length, 1);
    const size_t taken = emg_feed(other.decoder, samples, (size_t)length);
    CHECK(taken < (size_t)length && emg_feed(other.decoder, samples + taken, 1) == 0);
    CHECK(emg_skip(other.decoder, 1) == 0 && !emg_flush(other.decoder));
    drain(&other);
    feed(&other, (int)taken, length, length);
    check_events_agree(0.0f);
}

static void test_skipping_is_feeding_nans(int lost) {
    record(10000, UNITS, lost + 10000);
    start(&one, (emg_config){0});
    start(&other, (emg_config){0});
    feed(&one, 0, 5003, 64);
    skip(&one, (uint64_t)lost);
    feed(&one, 5003 + lost, lost + 10000, 64);
    for (int i = 0; i < lost; i++)
        samples[5003 + i] = NAN;
    feed(&other, 0, lost + 10000, 64);
    /* A leap leaves the overlap table's slow renewal at another point in its round. */
    check_events_agree(lost < 1000 ? 0.0f : 0.02f);
}

static void test_a_gap_is_announced_and_stops_the_rates(void) {
    emg_status status;
    record(10000, UNITS, LENGTH);
    start(&one, (emg_config){0});
    feed(&one, 0, LENGTH, 10);
    one.count = 0;
    skip(&one, 10);
    emg_get_status(one.decoder, &status);
    CHECK(!status.signal_ok && one.count > 0 && one.events[0].kind == EMG_GAP);
    CHECK(one.events[0].sample == LENGTH);
    skip(&one, 6000);
    for (uint32_t u = 0; u < UNITS; u++)
        CHECK(emg_unit_rate_hz(one.decoder, u) == 0.0f);
}

static void test_flushing_decides_the_rest_and_keeps_time(void) {
    int cut = 5000;
    record(10000, UNITS, LENGTH);
    while (!centres[cut - 50])
        cut++;
    start(&one, (emg_config){0});
    feed(&one, 0, cut, 10);
    CHECK(accuracy(&one, cut - 60, cut - 40, 0) == 0.0);
    flush(&one);
    CHECK(accuracy(&one, cut - 60, cut - 40, 0) == 1.0);
    const int count = one.count;
    flush(&one);
    CHECK(one.count == count);
    feed(&one, cut, LENGTH, 10);
    CHECK(accuracy(&one, cut + 100, LENGTH - 200, 0) > 0.9);
}

static void test_discharges_are_right_in_order_and_in_time(double rate_hz, emg_config config,
                                                           float delay_ms) {
    const int length = (int)rate_hz;
    double last = 0.0;
    record(rate_hz, UNITS, length);
    start(&one, config);
    CHECK(!delay_ms || emg_set_delay_ms(one.decoder, delay_ms) == EMG_OK);
    const uint32_t delay = emg_delay_samples(one.decoder);
    CHECK(delay <= (delay_ms ? 0.001001 * delay_ms * rate_hz : 0.015 * rate_hz + 1));
    for (int at = 0, seen = 0; at < length; at++)
        for (feed(&one, at, at + 1, 1); seen < one.count; seen++) {
            const emg_event *event = &one.events[seen];
            const double time = (double)event->sample + event->fraction;
            if (event->kind != EMG_DISCHARGE)
                continue;
            CHECK(time >= last && at - time <= delay);
            last = time;
        }
    CHECK(accuracy(&one, 0, length - (int)delay, 0) > 0.85);
}

static void test_a_delay_is_refused_out_of_range_or_too_late(void) {
    record(10000, UNITS, 1);
    start(&one, (emg_config){0});
    const uint32_t delay = emg_delay_samples(one.decoder);
    for (int i = 0; i < 3; i++)
        CHECK(emg_set_delay_ms(one.decoder, (float[]){7.9f, 15.1f, NAN}[i]) == EMG_BAD_CONFIG);
    feed(&one, 0, 1, 1);
    CHECK(emg_set_delay_ms(one.decoder, 10) == EMG_BAD_CONFIG);
    CHECK(emg_delay_samples(one.decoder) == delay);
}

static void test_the_longest_skip_overflows_no_clock(void) {
    record(4000, UNITS, 4000);
    start(&one, (emg_config){0});
    skip(&one, UINT64_MAX);
    feed(&one, 0, 4000, 100);
    CHECK(one.count > 20 && one.events[one.count - 1].sample >> 61 <= 2);
}

static void test_every_number_of_slots(void) {
    for (uint32_t slots = 1; slots <= EMG_MAX_UNITS; slots++) {
        const int length = slots <= 8 ? 10000 : 2000;
        record(10000, (int)slots, length);
        start(&one, (emg_config){.max_units = slots, .beam_width = 2 * slots});
        feed(&one, 0, length, 100);
        CHECK(accuracy(&one, 0, length - 200, 0) > (slots <= 8 ? 0.8 : 0.3));
    }
}

/* The decoder that is about to pass `boundary` finds what one at an early time does. */
static void test_time_passes(uint64_t boundary, double rate_hz) {
    const int length = (int)rate_hz;
    const uint64_t offset = boundary - (uint64_t)length / 2;
    record(rate_hz, UNITS, length);
    start(&one, (emg_config){0});
    start(&other, (emg_config){0});
    skip(&one, offset);
    feed(&one, 0, length, 100);
    feed(&other, 0, length, 100);
    const int end = length - (int)emg_delay_samples(one.decoder);
    CHECK(accuracy(&other, 0, end, 0) > 0.85);
    CHECK(fabs(accuracy(&one, 0, end, offset) - accuracy(&other, 0, end, 0)) < 0.03);
    CHECK(fabsf(emg_unit_rate_hz(one.decoder, 0) - emg_unit_rate_hz(other.decoder, 0)) < 0.1f);
}

static void test_forms_parts_and_grades_are_checked_and_take_slots(void) {
    float bad[EMG_MAX_TEMPLATE_LENGTH] = {NAN};
    record(10000, UNITS, LENGTH);
    start(&one, (emg_config){.max_units = UNITS + 2});
    CHECK(emg_add_form(one.decoder, 99, source.templates[0]) == EMG_BAD_MODEL);
    CHECK(emg_add_form(one.decoder, 1, NULL) == EMG_BAD_MODEL);
    CHECK(emg_add_form(one.decoder, 1, bad) == EMG_BAD_MODEL);
    CHECK(emg_add_part(one.decoder, 1, source.templates[1], 0.06f) == EMG_BAD_MODEL);
    CHECK(emg_set_grade(one.decoder, 1, (emg_grade)4) == EMG_BAD_MODEL);
    CHECK(emg_add_form(one.decoder, 1, source.templates[0]) == EMG_OK);
    CHECK(emg_add_part(one.decoder, 1, source.templates[1], 0.02f) == EMG_OK);
    CHECK(emg_add_form(one.decoder, 2, source.templates[1]) == EMG_BAD_CONFIG);
    CHECK(emg_set_grade(one.decoder, 2, EMG_DOUBTFUL) == EMG_OK);
    CHECK(emg_unit_count(one.decoder) == UNITS);
    CHECK(emg_unit_grade(one.decoder, 0) == EMG_UNGRADED);
    CHECK(emg_unit_grade(one.decoder, 1) == EMG_DOUBTFUL);
    CHECK(emg_unit_grade(one.decoder, UNITS) == EMG_UNGRADED);
    feed(&one, 0, LENGTH, 100);
    CHECK(emg_unit_grade(one.decoder, 0) >= EMG_FAIR);
}

static void test_a_copy_is_merged_and_a_slip_is_followed(void) {
    const int length = MOST_FRAMES;
    record(10000, UNITS, length);
    /* After the merger, or the two copies together would fit the taller potential. */
    for (int i = length - 25000; i < length; i++)
        samples[i] *= 1.8f;
    source.units[UNITS] = source.units[0];
    source.units[UNITS].id = 9;
    source.model.unit_count++;
    start(&one, (emg_config){0});
    feed(&one, 0, length, 100);
    int mergers = 0, late[UNITS + 1] = {0};
    for (const emg_event *event = one.events; event < one.events + one.count; event++) {
        if (event->kind == EMG_UNIT_MERGED)
            mergers += event->unit == 9 && event[1].kind == EMG_MERGED_INTO && event[1].unit == 1;
        if (event->kind == EMG_DISCHARGE && event->sample > MOST_FRAMES - 10000)
            late[event->unit <= UNITS ? event->unit : 0]++;
    }
    CHECK(mergers == 1 && !late[0]);
    for (int id = 1; id <= UNITS; id++)
        CHECK(late[id] >= 8 && late[id] <= 13);
}

int main(void) {
    const double rates_hz[] = {4000,  4499,     5000,  6000,  7000,  8000,    9000,
                               10000, 10050.25, 10500, 10501, 20000, 42661.5, 50000};
    test_bad_arguments_are_refused();
    test_units_can_be_read();
    test_forms_parts_and_grades_are_checked_and_take_slots();
    test_a_copy_is_merged_and_a_slip_is_followed();
    test_block_size_does_not_matter(10000);
    test_block_size_does_not_matter(22050);
    test_a_copy_carries_on();
    test_an_unread_queue_loses_nothing();
    test_skipping_is_feeding_nans(3);
    test_skipping_is_feeding_nans(30007);
    test_a_gap_is_announced_and_stops_the_rates();
    test_flushing_decides_the_rest_and_keeps_time();
    for (size_t i = 0; i < sizeof rates_hz / sizeof *rates_hz; i++)
        for (int j = 0; j < 4; j++)
            test_discharges_are_right_in_order_and_in_time(rates_hz[i], (emg_config){0},
                                                           (float[]){0, 8, 10, 15}[j]);
    for (uint32_t flag = 1; flag <= EMG_PLAIN_KERNELS; flag *= 2)
        test_discharges_are_right_in_order_and_in_time(10000, (emg_config){.flags = flag}, 0);
    test_a_delay_is_refused_out_of_range_or_too_late();
    test_the_longest_skip_overflows_no_clock();
    test_every_number_of_slots();
    for (int bits = 31; bits <= 33; bits++)
        test_time_passes((uint64_t)1 << bits, 10000);
    test_time_passes((uint64_t)1 << 32, 44100);
    test_time_passes((uint64_t)1 << 52, 44100);
    free(one.decoder);
    free(other.decoder);
    return 0;
}
