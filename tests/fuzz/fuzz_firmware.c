/* The `framed` encoder, the receiver and the firmware above it, on damaged streams. */
#include "board.h"
#include "check.h"
#include "firmware.h"
#include "input.h"
#include "muscle.h"
#include "receiver.h"

enum { LONGEST_PACKET = EMG_FRAMED_BYTES(EMG_FRAMED_MAX_WORDS), MOST_PIECES = 12 };

static uint8_t wire[MOST_PIECES * LONGEST_PACKET];
static input unread;
static size_t read_size;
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

void board_emit(const emg_event *event) {
    CHECK(event->fraction >= 0.0f && event->fraction < 1.0f);
}

void board_end_block(void) {}

/* Bytes as they come, or under a good CRC, which a fuzzer would otherwise never get past. */
static size_t write_piece(input *in, uint8_t *out, uint32_t *counter) {
    const uint8_t kind = take_byte(in), count = take_byte(in), channels = take_byte(in) % 18;
    if (kind & 4)
        *counter = take_word(in);
    if (kind % 4 == 0) {
        const uint32_t rate = kind & 8 ? take_word(in) : 10000000;
        return emg_framed_description(out, LONGEST_PACKET, *counter, channels, rate,
                                      take_float(in));
    }
    if (kind % 4 == 1) {
        int16_t samples[EMG_FRAMED_MAX_WORDS];
        for (int i = 0; i < EMG_FRAMED_MAX_WORDS; i++)
            samples[i] = (int16_t)(i < count ? take_byte(in) * 257 - 32768 : 0);
        *counter += count;
        return emg_framed_samples(out, LONGEST_PACKET, *counter - count, channels, samples, count);
    }
    size_t length = kind % 4 == 2 ? count : EMG_FRAMED_BYTES((size_t)count);
    for (size_t i = 0; i < length; i++)
        out[i] = take_byte(in);
    if (kind % 4 == 3) {
        out[0] = EMG_FRAMED_SYNC_0, out[1] = EMG_FRAMED_SYNC_1;
        out[4] = count, out[5] = 0xFF ^ out[2] ^ out[3] ^ count;
        const uint16_t crc = emg_framed_crc(out, length - 2);
        out[length - 2] = (uint8_t)crc, out[length - 1] = (uint8_t)(crc >> 8);
    }
    return length;
}

/* A digest of every packet found, with each field read as a user would. */
static uint32_t receive(size_t length, size_t piece) {
    framed_receiver receiver = {0};
    uint32_t digest = 0;
    for (size_t at = 0; at < length;) {
        const size_t taken =
            framed_add(&receiver, wire + at, length - at < piece ? length - at : piece);
        CHECK(taken > 0);
        at += taken;
        for (framed_packet packet; framed_next(&receiver, &packet);) {
            digest = 31 * digest + packet.counter + 1;
            for (size_t i = 0; packet.kind == EMG_FRAMED_SAMPLES && i < packet.words; i++)
                digest = 31 * digest +
                         (uint32_t)framed_sample(&packet, i / packet.channels, i % packet.channels);
        }
    }
    return digest;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static muscle source;
    input in = {bytes, size};
    uint32_t counter = 0;
    size_t length = 0;
    if (!source.rate_hz)
        muscle_init(&source, 10000, 2, 1);
    read_size = take_byte(&in) + 1u;
    for (int piece = 0; piece < MOST_PIECES && in.left; piece++)
        length += write_piece(&in, wire + length, &counter);
    CHECK(receive(length, read_size) == receive(length, length));
    unread = (input){wire, length};
    memory = NULL;
    firmware_run((emg_config){.max_units = 2}, &source.model);
    free(memory);
    return 0;
}
