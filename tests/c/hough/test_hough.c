/* The Hough search in slices, and the admission of units that rests on it. */
#include "check.h"
#include "hough/hough.h"
#include "muscle.h"

enum { TRAIN = 30, SPIKES = TRAIN + TRAIN / 3 };

/* A train at 100 ms, with a stray in every third interval. */
static void make_spikes(emg_hough_spike spikes[SPIKES], bool is_own[SPIKES]) {
    uint64_t seed = 5;
    float time = 0.0f;
    for (int i = 0, count = 0; i < TRAIN; i++, time += 0.1f + 0.008f * random_normal(&seed)) {
        is_own[count] = true;
        spikes[count++].time = time;
        if (i % 3 == 0) {
            is_own[count] = false;
            spikes[count++].time = time + random_between(&seed, 0.03f, 0.07f);
        }
    }
}

static void test_slices_are_bounded_and_change_nothing(void) {
    emg_hough_spike spikes[SPIKES];
    bool is_own[SPIKES];
    emg_hough whole, sliced;
    make_spikes(spikes, is_own);
    emg_hough_init(&whole);
    emg_hough_start(&whole, SPIKES, 0.02f, 0.4f, EMG_HOUGH_MAX_PEAKS);
    sliced = whole;
    emg_hough_advance(&whole, spikes, 1 << 30);
    while (!sliced.finished)
        CHECK(emg_hough_advance(&sliced, spikes, 1) <= EMG_HOUGH_LARGEST_SLICE);
    CHECK(whole.finished && !memcmp(&whole.train, &sliced.train, sizeof whole.train));
    CHECK(fabsf(whole.train.interval - 0.1f) < 0.005f && whole.train.evidence > 10.0f);
    for (int i = 0; i < SPIKES; i++)
        CHECK(spikes[i].is_member == is_own[i]);
}

static void test_simultaneous_spikes_are_no_train(void) {
    for (int count = 0; count <= 300; count += 1 + count) {
        emg_hough_spike *spikes = calloc((size_t)count, sizeof *spikes);
        emg_hough search;
        emg_hough_init(&search);
        emg_hough_start(&search, count, 0.02f, 0.4f, EMG_HOUGH_MAX_PEAKS);
        emg_hough_advance(&search, spikes, 1 << 30);
        CHECK(search.finished && !search.train.members);
        free(spikes);
    }
}

static void test_units_are_admitted_from_an_empty_model(uint32_t slots, int expected) {
    static muscle source;
    const emg_config config = {.max_units = slots};
    int counts[EMG_CHANNEL_RESTORED + 1] = {0};
    muscle_init(&source, 10000, 3, 7);
    emg_model empty = source.model;
    empty.unit_count = 0;
    emg_decoder *decoder = malloc(emg_size(&config));
    CHECK(emg_init(decoder, emg_size(&config), &config, &empty) == EMG_OK);
    for (int i = 0; i < 40000; i++) {
        uint32_t centres;
        const float sample = muscle_sample(&source, &centres);
        CHECK(emg_feed(decoder, &sample, 1) == 1);
        for (emg_event event; emg_next_event(decoder, &event);)
            counts[event.kind]++;
    }
    CHECK(counts[EMG_UNIT_ADMITTED] - counts[EMG_UNIT_RETIRED] == expected);
    CHECK(counts[EMG_DISCHARGE] > 20 * expected && (counts[EMG_SLOTS_FULL] > 0) == (expected < 3));
    free(decoder);
}

int main(void) {
    test_slices_are_bounded_and_change_nothing();
    test_simultaneous_spikes_are_no_train();
    test_units_are_admitted_from_an_empty_model(16, 3);
    test_units_are_admitted_from_an_empty_model(2, 2);
    return 0;
}
