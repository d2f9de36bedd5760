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

bool board_marks_effort(void) {
    return unread.left % 8 == 0;
}

void board_end_block(void) {}

static muscle source;
static uint32_t channels;

static int start(emg_decoder *decoder, size_t bytes, const emg_config *config) {
    return channels == 1 ? emg_init(decoder, bytes, config, &source.model)
                         : emg_joint_init(decoder, bytes, config, channels);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    input in = {bytes, size};
    uint32_t counter = 0;
    size_t length = 0;
    if (!source.rate_hz)
        muscle_init(&source, 10000, 2, 1);
    read_size = take_byte(&in) + 1u;
    channels = 1 + take_byte(&in) / 192u;
    clock_step = take_word(&in);
    for (int piece = 0; piece < MOST_PIECES && in.left; piece++)
        length += write_piece(&in, wire + length, &counter);
    unread = (input){wire, length};
    memory = NULL;
    firmware_run((emg_config){.max_units = 2}, channels, start);
    free(memory);
    return 0;
}
