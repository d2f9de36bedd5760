/* The firmware's time line when the amplifier's counter jumps, on a board with a clock. */
#include "../../../firmware_sim/cortex_m7/firmware.c"
#include "../../../firmware_sim/framed/framed.c"
#include "check.h"
#include "muscle.h"

enum { FRAMES = 10, PACKETS = 200, BEFORE = PACKETS / 2 * FRAMES };

/* Halfway through, the counter jumps and the wire pauses. */
static struct {
    uint32_t jump, pause_ms, sent;
    uint64_t gap_from, gap_until;
    void *memory;
} script;

void *board_memory(size_t bytes) {
    return script.memory = malloc(bytes);
}

/* Starts just short of wrapping. */
uint32_t board_clock_ms(void) {
    return UINT32_MAX - 150 + script.sent + (script.sent > PACKETS / 2 + 1) * script.pause_ms;
}

size_t board_receive(uint8_t *bytes, size_t capacity) {
    static uint32_t noise = 1;
    const uint32_t packet = script.sent++, first = 5000;
    int16_t samples[FRAMES];
    for (int i = 0; i < FRAMES; i++)
        samples[i] = (int16_t)((noise = 1664525 * noise + 1013904223) >> 28) - 8;
    if (!packet)
        return emg_framed_description(bytes, capacity, first, 1, 10000000, 1000.0f);
    const uint32_t counter = first + (packet - 1) * FRAMES + (packet > PACKETS / 2) * script.jump;
    return packet > PACKETS ? 0 : emg_framed_samples(bytes, capacity, counter, 1, samples, FRAMES);
}

void board_emit(const emg_event *event) {
    if (event->kind == EMG_GAP)
        script.gap_from = event->sample;
    if (event->kind == EMG_SIGNAL_OK)
        script.gap_until = event->sample;
}

bool board_marks_effort(void) {
    return false;
}

void board_end_block(void) {}

static muscle source;

static int start(emg_decoder *decoder, size_t bytes, const emg_config *config) {
    return emg_init(decoder, bytes, config, &source.model);
}

/* The signal is announced as back a few milliseconds after it is. */
static void check_gap(uint32_t jump, uint32_t pause_ms, uint64_t expected) {
    muscle_init(&source, 10000, 2, 1);
    memset(&script, 0, sizeof script);
    script.jump = jump, script.pause_ms = pause_ms;
    CHECK(firmware_run((emg_config){0}, 1, start) == EMG_OK);
    CHECK(script.gap_from + 50 > BEFORE && script.gap_from < BEFORE + 50);
    CHECK(script.gap_until + 50 > BEFORE + expected && script.gap_until < BEFORE + expected + 300);
    free(script.memory);
}

int main(void) {
    check_gap(3000, 0, 3000);                /* lost packets */
    check_gap(600000, 59000, 600000);        /* a long loss, which the clock confirms */
    check_gap((uint32_t)-FRAMES, 0, 1);      /* a repeated packet */
    check_gap((uint32_t)-6000, 2000, 20000); /* a restart that took two seconds */
    check_gap(1u << 30, 500, 5000);          /* a restart after days, which looks like a loss */
    return 0;
}
