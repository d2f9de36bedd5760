/* The `framed` encoder and the firmware, on damaged streams. */
#include "board.h"
#include "check.h"
#include "firmware.h"
#include "input.h"
#include "muscle.h"
#include "packet_writer.h"

enum { MOST_PIECES = 12 };

static uint8_t wire[MOST_PIECES * LONGEST_PACKET];
static input unread;
static size_t read_size;
static uint32_t clock_step;
static void *memory;

void *board_memory(size_t bytes) {
    return memory = malloc(bytes);
}

size_t board_receive(uint8_t *bytes, size_t capacity) {
    size_t count = 0;
    while (count < capacity && count < read_size && unread.left)
        bytes[count++] = take_byte(&unread);
    return count;
}

uint32_t board_clock_ms(void) {
    return (uint32_t)unread.left * clock_step;
}

void board_emit(const emg_event *event) {
    CHECK(event->fraction >= 0.0f && event->fraction < 1.0f);
}

void board_end_block(void) {}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static muscle source;
    input in = {bytes, size};
    uint32_t counter = 0;
    size_t length = 0;
    if (!source.rate_hz)
        muscle_init(&source, 10000, 2, 1);
    read_size = take_byte(&in) + 1u;
    clock_step = take_word(&in);
    for (int piece = 0; piece < MOST_PIECES && in.left; piece++)
        length += write_piece(&in, wire + length, &counter);
    unread = (input){wire, length};
    memory = NULL;
    firmware_run((emg_config){.max_units = 2}, &source.model, NULL);
    free(memory);
    return 0;
}
