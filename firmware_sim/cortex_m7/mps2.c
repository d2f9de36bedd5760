/* The board on QEMU's mps2-an500: start-up, and files on the host in place of serial ports. */
#include <string.h>

#include "board.h"
#include "meter.h"

#ifndef SAMPLE_TICKS
#define SAMPLE_TICKS 0
#endif

/* The button is pressed after this many blocks, if that is not 0. */
#ifndef MARK_AT_BLOCK
#define MARK_AT_BLOCK 0
#endif

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
#define STACK_PAINT 0x5AC35AC3u
#define FAULT_STATUS 99

/* From mps2.ld. */
extern uint32_t stack_bottom[], stack_top[];
extern char data_image[], data_start[], data_end[], bss_end[], free_start[], free_end[];

int main(void);

/* ARM semihosting. */
enum { HOST_OPEN = 0x01, HOST_WRITE = 0x05, HOST_READ = 0x06, HOST_EXIT = 0x20 };
enum { MODE_READ = 1, MODE_WRITE = 5, APPLICATION_EXIT = 0x20026 };

static uint32_t wire, events, blocks, samples, block_count;
static uint8_t storage[64 * 1024] __attribute__((section(".instruments")));
static struct {
    uint32_t ruler_ticks, state_bytes, stack_bytes;
} summary;

static uint32_t ask_host(uint32_t operation, uintptr_t first, uintptr_t second, uintptr_t third) {
    const uintptr_t arguments[] = {first, second, third};
    register uint32_t result __asm__("r0") = operation;
    register const uintptr_t *pointer __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(result) : "r"(pointer) : "memory");
    return result;
}

#define host_open(name, mode) ask_host(HOST_OPEN, (uintptr_t)name, mode, sizeof name - 1)

static void host_write(uint32_t file, const void *data, size_t bytes) {
    if (bytes)
        ask_host(HOST_WRITE, file, (uintptr_t)data, bytes);
}

void *board_memory(size_t bytes) {
    summary.state_bytes = bytes;
    return bytes <= (size_t)(free_end - free_start) ? free_start : NULL;
}

size_t board_receive(uint8_t *bytes, size_t capacity) {
    return capacity - ask_host(HOST_READ, wire, (uintptr_t)bytes, capacity);
}

uint32_t board_clock_ms(void) {
    return 0;
}

bool board_marks_effort(void) {
    return block_count == MARK_AT_BLOCK;
}

void *board_storage(size_t *capacity) {
    *capacity = sizeof storage;
    return storage;
}

void board_emit(const emg_event *event) {
    host_write(events, event, sizeof *event);
}

void board_end_block(void) {
    meter_pause();
    block_count++;
    const meter_block block = meter_take();
    host_write(blocks, &block, sizeof block);
    host_write(samples, meter_samples, block.sample_count * sizeof(uint32_t));
    meter_resume();
}

static void paint_stack(void) {
    uint32_t *pointer;
    __asm__ volatile("mov %0, sp" : "=r"(pointer));
    for (volatile uint32_t *word = stack_bottom; word < pointer; word++)
        *word = STACK_PAINT;
}

static uint32_t stack_used(void) {
    const uint32_t *word = stack_bottom;
    while (*word == STACK_PAINT)
        word++;
    return (uint32_t)(stack_top - word) * sizeof *word;
}

__attribute__((noinline)) static void run(void) {
    memcpy(data_start, data_image, (size_t)(data_end - data_start));
    memset(data_end, 0, (size_t)(bss_end - data_end));
    paint_stack();
    wire = host_open("wire.bin", MODE_READ);
    events = host_open("events.bin", MODE_WRITE);
    blocks = host_open("blocks.bin", MODE_WRITE);
    samples = host_open("samples.bin", MODE_WRITE);
    ask_host(HOST_READ, host_open("storage.bin", MODE_READ), (uintptr_t)storage, sizeof storage);
    summary.ruler_ticks = meter_init(SAMPLE_TICKS);
    meter_resume();
    const int status = main();
    meter_pause();
    summary.stack_bytes = stack_used();
    host_write(host_open("storage.bin", MODE_WRITE), storage, sizeof storage);
    host_write(host_open("summary.bin", MODE_WRITE), &summary, sizeof summary);
    ask_host(HOST_EXIT, APPLICATION_EXIT, (uintptr_t)status, 0);
}

void reset(void) {
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb" : : : "memory");
    run();
}

__attribute__((used)) static void report_fault(void) {
    ask_host(HOST_EXIT, APPLICATION_EXIT, FAULT_STATUS, 0);
}

/* The stack may be what failed. */
__attribute__((naked)) static void fault(void) {
    __asm__ volatile("ldr r0, =stack_top\n mov sp, r0\n b report_fault");
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {stack_top,
             {reset, fault, fault, fault, fault, fault, [10] = meter_price_handler,
              [14] = meter_sample_handler}};
