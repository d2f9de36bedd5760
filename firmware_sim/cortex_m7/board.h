/* What the firmware needs of the machine under it: mps2.c supplies it on the emulated Cortex-M7,
 * and hosted.c under an operating system. */
#ifndef BOARD_H
#define BOARD_H

#include "pydecoder.h"

/* Memory for the decoder, or NULL if the board has less. */
void *board_memory(size_t bytes);

/* Waits for bytes from the amplifier. Returns how many, or 0 when the stream has ended. */
size_t board_receive(uint8_t *bytes, size_t capacity);

/* Milliseconds, modulo 2^32. On a board whose wire is a file, no time passes. */
uint32_t board_clock_ms(void);

/* Whether the button was pressed that makes the last 2 s an effort of 1. */
bool board_marks_effort(void);

/* Memory that outlasts a loss of power. Only a firmware with no model asks for it. */
void *board_storage(size_t *capacity);

void board_emit(const emg_event *event);

/* Ends a block: the initialisation, a packet of samples, a millisecond of a gap, or a mark. */
void board_end_block(void);

#endif
