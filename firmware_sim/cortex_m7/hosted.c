/* The board under an operating system: bytes on standard input, events on standard output. */
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

void *board_memory(size_t bytes) {
    return malloc(bytes);
}

size_t board_receive(uint8_t *bytes, size_t capacity) {
    return fread(bytes, 1, capacity, stdin);
}

uint32_t board_clock_ms(void) {
    return 0;
}

bool board_marks_effort(void) {
    return false;
}

void *board_storage(size_t *capacity) {
    *capacity = 0;
    return NULL;
}

void board_emit(const emg_event *event) {
    fwrite(event, sizeof *event, 1, stdout);
}

void board_end_block(void) {}
