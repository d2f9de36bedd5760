/* Under `-icount`, QEMU's timers advance by the same amount for every instruction. */
#include "meter.h"

#include <stdbool.h>

#define TIMER ((volatile uint32_t *)0x40000000)
#define SYSTICK ((volatile uint32_t *)0xE000E010)
enum { TIMER_CONTROL, TIMER_VALUE, TIMER_RELOAD };
enum { SYSTICK_CONTROL, SYSTICK_RELOAD, SYSTICK_VALUE };

uint32_t meter_samples[METER_MAX_SAMPLES] __attribute__((section(".instruments")));
static meter_block block;
static volatile bool running;

static inline uint32_t now(void) {
    return ~TIMER[TIMER_VALUE];
}

uint32_t meter_init(uint32_t sample_ticks) {
    TIMER[TIMER_RELOAD] = TIMER[TIMER_VALUE] = UINT32_MAX;
    TIMER[TIMER_CONTROL] = 1;
    uint32_t turns = 100000, start = now();
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc", "memory");
    const uint32_t ruler = now() - start;
    if (sample_ticks) {
        SYSTICK[SYSTICK_RELOAD] = sample_ticks;
        SYSTICK[SYSTICK_VALUE] = 0;
        SYSTICK[SYSTICK_CONTROL] = 7;
    }
    return ruler;
}

void meter_resume(void) {
    running = true;
    block.total -= now();
}

void meter_pause(void) {
    block.total += now();
    running = false;
}

meter_block meter_take(void) {
    const meter_block taken = block;
    block = (meter_block){0};
    return taken;
}

__attribute__((used)) static void note_sample(uint32_t address) {
    if (running && block.sample_count < METER_MAX_SAMPLES)
        meter_samples[block.sample_count++] = address;
}

/* The interrupted address is the seventh word that the processor has just stacked. */
__attribute__((naked)) void meter_sample_handler(void) {
    __asm__ volatile("ldr r0, [sp, #24]\n b note_sample");
}

__attribute__((used)) static void note_price(const uint32_t *stacked) {
    block.total += now();
    if (block.sample_count + 3 <= METER_MAX_SAMPLES) {
        meter_samples[block.sample_count++] = stacked[6];
        meter_samples[block.sample_count++] = stacked[4];
        meter_samples[block.sample_count++] = block.total;
    }
    block.total -= now();
}

/* audit.h leaves the price in r12, which is the fifth word stacked. */
__attribute__((naked)) void meter_price_handler(void) {
    __asm__ volatile("mov r0, sp\n b note_price");
}
