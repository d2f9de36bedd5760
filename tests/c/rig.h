/* Two decoders side by side, and one recording of the made-up muscle to feed them. */
#ifndef RIG_H
#define RIG_H

#include "check.h"
#include "muscle.h"

enum { MOST_FRAMES = 80000, MOST_SAMPLES = 4 * MOST_FRAMES, MOST_EVENTS = 4096 };

typedef struct {
    emg_decoder *decoder;
    size_t bytes;
    int count;
    emg_event events[MOST_EVENTS];
} rig;

static muscle source;
static int channels = 1;
static float samples[MOST_SAMPLES];
static uint32_t centres[MOST_FRAMES];
static rig one, other;

static inline void record(double rate_hz, int unit_count, int length) {
    CHECK(length <= MOST_FRAMES && length * channels <= MOST_SAMPLES);
    muscle_init(&source, rate_hz, unit_count, 7);
    for (int i = 0; i < length; i++)
        centres[i] = muscle_frame(&source, channels, samples + i * channels);
}

/* The memory is dirty and of the exact size, as a caller's may be. Returns the whole `config`. */
static inline emg_config supply_memory(rig *r, emg_config config) {
    config.rate_hz = source.rate_hz;
    free(r->decoder);
    r->count = 0;
    r->bytes = emg_joint_size(&config, (uint32_t)channels);
    r->decoder = malloc(r->bytes);
    memset(r->decoder, r == &one ? 0xFF : 0x55, r->bytes);
    return config;
}

static inline void start_cold(rig *r, emg_config config) {
    config = supply_memory(r, config);
    CHECK((channels == 1
               ? emg_init(r->decoder, r->bytes, &config, NULL)
               : emg_joint_init(r->decoder, r->bytes, &config, (uint32_t)channels)) == EMG_OK);
}

static inline void move(rig *r) {
    emg_decoder *copy = memcpy(malloc(r->bytes), r->decoder, r->bytes);
    memset(r->decoder, 0xFF, r->bytes);
    free(r->decoder);
    r->decoder = copy;
}

static inline void drain(rig *r) {
    while (emg_next_event(r->decoder, &r->events[r->count]))
        CHECK(++r->count < MOST_EVENTS);
}

static inline void feed(rig *r, int first, int end, int block) {
    for (; first < end; drain(r)) {
        const int count = end - first < block ? end - first : block;
        const size_t taken = emg_feed(r->decoder, samples + first * channels, (size_t)count);
        CHECK(taken > 0);
        first += (int)taken;
    }
}

static inline void skip(rig *r, uint64_t count) {
    for (; count; drain(r))
        count -= emg_skip(r->decoder, count);
}

static inline void flush(rig *r) {
    CHECK(emg_flush(r->decoder));
    drain(r);
}

static inline void check_events_agree(float tolerance) {
    CHECK(one.count > 20 && one.count == other.count);
    for (int i = 0; i < one.count; i++) {
        const emg_event *a = &one.events[i], *b = &other.events[i];
        CHECK(a->kind == b->kind && a->unit == b->unit);
        CHECK(fabsf((float)(int64_t)(a->sample - b->sample) + (a->fraction - b->fraction)) <=
              tolerance);
        CHECK(fabsf(a->amplitude - b->amplitude) <= tolerance);
        CHECK(fabsf(a->confidence - b->confidence) <= tolerance);
    }
}

static inline int count_events(const rig *r, emg_event_kind kind) {
    int count = 0;
    for (int i = 0; i < r->count; i++)
        count += r->events[i].kind == kind;
    return count;
}

/* TP / (TP + FP + FN) over frames `first` to `end`, whose times are `offset` later, with each true
 * unit matched to the id that has most of its discharges. */
static inline double matched_accuracy(const rig *r, int first, int end, uint64_t offset) {
    enum { MOST_IDS = 64 };
    const int reach = (int)(0.0015 * source.rate_hz);
    int hits[EMG_MAX_UNITS][MOST_IDS] = {{0}}, total = 0, right = 0;
    for (int i = first; i < end; i++)
        total += __builtin_popcount(centres[i]);
    CHECK(total > 0);
    for (const emg_event *event = r->events; event < r->events + r->count; event++) {
        const uint64_t at = event->sample - offset;
        if (event->kind != EMG_DISCHARGE || at < (uint64_t)first || at >= (uint64_t)end)
            continue;
        CHECK(event->unit < MOST_IDS);
        total++;
        for (int k = (int)at - reach; k <= (int)at + reach; k++)
            for (uint32_t near = k >= first && k < end ? centres[k] : 0; near; near &= near - 1)
                hits[__builtin_ctz(near)][event->unit]++;
    }
    for (uint32_t u = 0; u < source.model.unit_count; u++) {
        int most = 0;
        for (int id = 0; id < MOST_IDS; id++)
            most = hits[u][id] > most ? hits[u][id] : most;
        right += most;
    }
    return (double)right / (total - right);
}

#endif
