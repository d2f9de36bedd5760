/* Effort and stimulation under the sanitizers. */
#include "check.h"
#include "muscle.h"

static muscle source;

static emg_decoder *start(double rate_hz, uint64_t seed) {
    const emg_config config = {.rate_hz = rate_hz, .max_units = 4};
    emg_decoder *decoder = malloc(emg_size(&config));
    muscle_init(&source, rate_hz, 4, seed);
    CHECK(emg_init(decoder, emg_size(&config), &config, &source.model) == EMG_OK);
    return decoder;
}

static float pulse_and_wave(double since_s) {
    return (float)(since_s < 0.0003 ? 5000.0 : 0.0) + 8.0f * muscle_potential(1, since_s - 0.006);
}

/* Returns how many trains were announced. Each train ends before the next starts. */
static int stimulate(emg_decoder *decoder, double period_s, float jitter_s, bool *stimulated) {
    double since_s = 0.0, due_s = period_s;
    int started = 0;
    for (int i = 0; i < (int)(1.5 * source.rate_hz); i++, since_s += 1.0 / source.rate_hz) {
        if (since_s >= due_s) {
            since_s = 0.0;
            due_s = period_s + random_between(&source.seed, -jitter_s, jitter_s);
        }
        uint32_t centres;
        const float sample = muscle_sample(&source, &centres) + pulse_and_wave(since_s);
        CHECK(emg_feed(decoder, &sample, 1) == 1);
        for (emg_event event; emg_next_event(decoder, &event);) {
            if (event.kind != EMG_STIMULATION_STARTED && event.kind != EMG_STIMULATION_STOPPED)
                continue;
            CHECK(*stimulated == (event.kind == EMG_STIMULATION_STOPPED));
            started += *stimulated = !*stimulated;
        }
        const float effort = emg_effort(decoder);
        CHECK(effort >= 0.0f && effort < 20.0f && (effort == 0.0f || emg_effort_valid(decoder)));
    }
    return started;
}

static void test_trains_of_every_period_are_followed(double rate_hz) {
    static const double periods_s[] = {0.0105, 0.02, 0.0465, 0.0515, 0.054, 0.1, 0.19};
    emg_decoder *decoder = start(rate_hz, 3);
    bool stimulated = false;
    for (size_t i = 0; i < sizeof periods_s / sizeof *periods_s; i++) {
        emg_stimulation stimulation;
        stimulate(decoder, periods_s[i], 0.0f, &stimulated);
        emg_get_stimulation(decoder, &stimulation);
        CHECK(stimulated && fabs(stimulation.rate_hz * periods_s[i] - 1.0) < 0.03);
    }
    CHECK(emg_effort_valid(decoder));
    /* An unsteady train is lost and found again and again. */
    CHECK(stimulate(decoder, 0.05, 0.004f, &stimulated) > 0);
    free(decoder);
}

static void test_a_bad_scale_or_map_changes_nothing(void) {
    emg_decoder *decoder = start(10000.0, 1);
    emg_effort_scale scale = {0.4f, 2.0f, 0.5f};
    CHECK(emg_set_effort_scale(decoder, &scale) == EMG_OK);
    CHECK(emg_set_effort_scale(decoder, &(emg_effort_scale){NAN, 1.0f, 1.0f}) == EMG_BAD_MODEL);
    CHECK(emg_set_effort_scale(decoder, &(emg_effort_scale){1.0f, 0.0f, 1.0f}) == EMG_BAD_MODEL);
    CHECK(emg_set_force_map(decoder, &(emg_force_map){-1.0f, 1.0f, 1.0f, 0.0f}) == EMG_BAD_MODEL);
    emg_get_effort_scale(decoder, &scale);
    CHECK(scale.level == 0.4f && fabsf(scale.reference_sd - 2.0f) < 1e-3f && scale.rest_sd == 0.5f);
    CHECK(!emg_effort_valid(decoder) && emg_force(decoder) == 0.0f);
    free(decoder);
}

int main(void) {
    test_trains_of_every_period_are_followed(4400.0);
    test_trains_of_every_period_are_followed(10000.0);
    test_trains_of_every_period_are_followed(24000.0);
    test_a_bad_scale_or_map_changes_nothing();
    return 0;
}
