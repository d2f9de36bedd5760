#include "packets.h"

#include <string.h>

enum { HEADER_BYTES = 10, CRC_BYTES = 2, DESCRIPTION_WORDS = 4 };

static uint16_t get_u16(const uint8_t *bytes) {
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static uint32_t get_u32(const uint8_t *bytes) {
    return get_u16(bytes) | (uint32_t)get_u16(bytes + 2) << 16;
}

static bool has_good_crc(const uint8_t *bytes, size_t length) {
    uint16_t crc = 0xFFFF;
    for (size_t i = 0; i < length - CRC_BYTES; i++) {
        /* Eight steps of the division at once, which this polynomial allows without a table. */
        unsigned top = (unsigned)(crc >> 8) ^ bytes[i];
        top ^= top >> 4;
        crc = (uint16_t)((unsigned)crc << 8 ^ top << 12 ^ top << 5 ^ top);
    }
    return crc == get_u16(bytes + length - CRC_BYTES);
}

/* Without the header's check, a damaged length would hold up the good packets behind it. */
static bool is_header(const uint8_t *bytes) {
    return bytes[0] == 0xA5 && bytes[1] == 0x5A &&
           (bytes[2] ^ bytes[3] ^ bytes[4] ^ bytes[5]) == 0xFF;
}

static bool is_usable(const wire_packet *packet) {
    if (packet->channels < 1 || packet->channels > WIRE_MAX_CHANNELS)
        return false;
    if (packet->kind == WIRE_PACKET_DESCRIPTION)
        return packet->words >= DESCRIPTION_WORDS;
    return packet->kind == WIRE_PACKET_SAMPLES && packet->words &&
           packet->words % packet->channels == 0;
}

size_t wire_receive(wire_receiver *receiver, const uint8_t *bytes, size_t count) {
    if (receiver->start) {
        receiver->end -= receiver->start;
        memmove(receiver->bytes, receiver->bytes + receiver->start, receiver->end);
        receiver->start = 0;
    }
    const size_t room = sizeof receiver->bytes - receiver->end;
    const size_t taken = count < room ? count : room;
    memcpy(receiver->bytes + receiver->end, bytes, taken);
    receiver->end += taken;
    return taken;
}

bool wire_next_packet(wire_receiver *receiver, wire_packet *packet) {
    while (receiver->end - receiver->start >= HEADER_BYTES) {
        const uint8_t *bytes = receiver->bytes + receiver->start;
        const size_t length = HEADER_BYTES + 2 * (size_t)bytes[4] + CRC_BYTES;
        if (is_header(bytes) && receiver->end - receiver->start < length)
            return false;
        if (!is_header(bytes) || !has_good_crc(bytes, length)) {
            receiver->start++;
            continue;
        }
        receiver->start += length;
        receiver->has_heard_packet = true;
        *packet = (wire_packet){.kind = bytes[2] & 15u,
                                .channels = bytes[3],
                                .counter = get_u32(bytes + 6),
                                .words = bytes[4],
                                .payload = bytes + HEADER_BYTES};
        if (bytes[2] >> 4 != WIRE_PACKET_VERSION) {
            receiver->has_heard_other = true;
            receiver->other_version = bytes[2] >> 4;
        } else if (is_usable(packet)) {
            return true;
        }
    }
    return false;
}

uint32_t wire_packet_rate_millihertz(const wire_packet *description) {
    return get_u32(description->payload);
}

float wire_packet_counts_per_mv(const wire_packet *description) {
    const uint32_t bits = get_u32(description->payload + 4), exponent = 0x7F800000;
    float gain;
    memcpy(&gain, &bits, sizeof gain);
    /* By its bits, since -ffast-math removes a test for NaN. */
    return (bits & exponent) == exponent ? 0.0f : gain;
}

bool wire_is_restart(uint64_t jump, uint64_t by_clock, uint32_t frames_per_s, bool reconnected) {
    /* A second, and 2% for the drift of the clocks. */
    const uint64_t slack = frames_per_s + (by_clock >> 6) + (by_clock >> 8);
    const uint64_t apart = jump > by_clock ? jump - by_clock : by_clock - jump;
    return reconnected ? apart > slack : jump >= frames_per_s && apart > 5 * slack;
}
