/* Counts the instructions of each block on QEMU's mps2-an500. */
#ifndef METER_H
#define METER_H

#include <stdint.h>

typedef struct {
    uint32_t total; /* in ticks of the timer */
    uint32_t sample_count;
} meter_block;

#define METER_MAX_SAMPLES 65536
extern uint32_t meter_samples[METER_MAX_SAMPLES];

/* Notes the program counter every `sample_ticks`, unless that is 0. Returns the ticks taken by
 * 200,000 instructions, by which the clock can be checked. */
uint32_t meter_init(uint32_t sample_ticks);

void meter_resume(void);
void meter_pause(void);

/* While paused: returns what was counted since the last call. */
meter_block meter_take(void);

void meter_sample_handler(void);

/* In an audited build each payment adds three samples: its address, its price and the ticks so far.
 */
void meter_price_handler(void);

#endif
