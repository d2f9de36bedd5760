/* emg_resolve under the sanitizers, in exactly the memory that it asks for. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "random.h"
#include "resolve/resolve.h"

enum { LENGTH = 40, SAMPLES = 96, UNITS = 3 };

static float wavelet(int unit, float time) {
    const float centred = time - LENGTH / 2;
    return expf(-centred * centred / 32) * cosf((0.7f + 0.5f * (float)unit) * centred);
}

static emg_resolve_status run(const emg_resolve_config *config, const float *waveform,
                              const float *templates, int filler, emg_resolve_fit *fit) {
    const size_t bytes = emg_resolve_get_size(config);
    void *memory = malloc(bytes);
    CHECK(bytes && memory);
    memset(memory, filler, bytes);
    const emg_resolve_status status = emg_resolve(config, waveform, templates, memory, bytes, fit);
    free(memory);
    return status;
}

static void test_finds_an_overlap(void) {
    const float shifts[UNITS] = {25.3f, 29.75f, 27.1f}, gains[UNITS] = {0.8f, 1.2f, 0.0f};
    float waveform[SAMPLES] = {0}, templates[UNITS * LENGTH];
    for (int unit = 0; unit < UNITS; unit++) {
        for (int t = 0; t < LENGTH; t++)
            templates[unit * LENGTH + t] = wavelet(unit, (float)t);
        for (int t = 0; t < SAMPLES; t++)
            waveform[t] += gains[unit] * wavelet(unit, (float)t - shifts[unit]);
    }
    const emg_resolve_config config = {.samples = SAMPLES,
                                       .template_count = UNITS,
                                       .template_samples = LENGTH,
                                       .method = EMG_RESOLVE_FHRBC};
    emg_resolve_fit fit;
    CHECK(run(&config, waveform, templates, 0, &fit) == EMG_RESOLVE_OK);
    for (int unit = 0; unit < 2; unit++) {
        CHECK(fabsf(fit.shifts[unit] - shifts[unit]) < 0.02f);
        CHECK(fabsf(fit.gains[unit] - gains[unit]) < 0.02f);
    }
    CHECK(isnan(fit.shifts[2]) && isnan(fit.gains[2]) && fit.unexplained < 1e-3f);
}

static void test_refusals(void) {
    const emg_resolve_config good = {.samples = 8, .template_count = 1, .template_samples = 4};
    float waveform[8] = {0, 1, -1}, shape[4] = {1, -1};
    emg_resolve_fit fit = {.steps = 77};
    emg_resolve_config bad[] = {good, good, good, good, good, good, good};
    bad[0].samples = EMG_RESOLVE_MAX_SAMPLES + 1;
    bad[1].template_count = 0;
    bad[2].template_count = EMG_RESOLVE_MAX_TEMPLATES + 1;
    bad[3].template_samples = 9;
    bad[4].template_samples = 0;
    bad[5].method = (emg_resolve_method)4;
    bad[6].template_count = EMG_RESOLVE_MAX_EXHAUSTIVE + 1;
    bad[6].exhaustive = true;
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        CHECK(emg_resolve_get_size(&bad[i]) == 0);
        CHECK(emg_resolve(&bad[i], waveform, shape, NULL, 0, &fit) == EMG_RESOLVE_BAD_CONFIG);
    }
    uint64_t little[4];
    CHECK(emg_resolve(&good, waveform, shape, little, sizeof little, &fit) == EMG_RESOLVE_NO_ROOM);
    CHECK(run(&good, waveform, (float[4]){0}, 0, &fit) == EMG_RESOLVE_FLAT_TEMPLATE);
    waveform[7] = NAN;
    CHECK(run(&good, waveform, shape, 0, &fit) == EMG_RESOLVE_NOT_FINITE);
    CHECK(fit.steps == 77);
}

static float *random_signal(uint64_t *random, uint32_t count, float size) {
    float *signal = malloc(count * sizeof *signal);
    CHECK(signal);
    for (uint32_t t = 0; t < count; t++)
        signal[t] = random_between(random, -size, size);
    return signal;
}

/* The answer must not depend on what the memory held before. */
static void test_random_problems(void) {
    static const float sizes[] = {0.0f, 1e-4f, 1.0f, 3.0f, 1e3f};
    uint64_t random = 1;
    for (int trial = 0; trial < 600; trial++) {
        const uint32_t flags = random_bits(&random);
        const bool exhaustive = flags & 1, crowded = !exhaustive && trial % 20 == 0;
        emg_resolve_config config = {
            .samples = EMG_RESOLVE_MIN_SAMPLES + random_below(&random, 70),
            .template_count = crowded ? EMG_RESOLVE_MAX_TEMPLATES : 1 + random_below(&random, 5),
            .method = (emg_resolve_method)random_below(&random, 4),
            .exhaustive = exhaustive,
            .known = flags & 2,
            .destructive = flags & 4,
            .budget = flags & 8 || crowded ? 1 + random_below(&random, 3000) : 0,
        };
        config.template_samples = 3 + random_below(&random, config.samples - 2);
        float *waveform = random_signal(&random, config.samples, sizes[trial / 20 % 5]);
        float *shapes = random_signal(&random, config.template_count * config.template_samples, 1);
        emg_resolve_fit fit = {0}, again = {0};
        CHECK(run(&config, waveform, shapes, 0, &fit) == EMG_RESOLVE_OK);
        CHECK(run(&config, waveform, shapes, 0xFF, &again) == EMG_RESOLVE_OK);
        CHECK(memcmp(&fit, &again, sizeof fit) == 0);
        CHECK(isfinite(fit.unexplained));
        for (uint32_t unit = 0; unit < config.template_count; unit++) {
            if (!config.known && isnan(fit.shifts[unit]))
                continue;
            CHECK(fabsf(fit.shifts[unit]) <= (float)config.samples);
            CHECK(isfinite(fit.gains[unit]) && fit.gains[unit] >= 0);
        }
        free(waveform);
        free(shapes);
    }
}

int main(void) {
    test_finds_an_overlap();
    test_refusals();
    test_random_problems();
    return 0;
}
