/* Finds `framed` packets (docs/framed.md) in a stream of bytes, for the live link and for firmware.
 * This file and packets.c need no other. */
#ifndef WIRE_PACKETS_H
#define WIRE_PACKETS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    WIRE_MAX_CHANNELS = 64,
    WIRE_PACKET_VERSION = 1,
    WIRE_PACKET_SAMPLES = 0,
    WIRE_PACKET_DESCRIPTION = 1,
    WIRE_PACKET_MAX_WORDS = 255,
    WIRE_PACKET_MAX_BYTES = 12 + 2 * WIRE_PACKET_MAX_WORDS
};

/* Start from {0}. */
typedef struct {
    size_t start, end;
    bool has_heard_packet; /* with a good CRC, usable or not */
    bool has_heard_other;  /* of `other_version` */
    uint8_t other_version;
    uint8_t bytes[2 * WIRE_PACKET_MAX_BYTES];
} wire_receiver;

/* `payload` points into the receiver, and is good until more bytes are added. */
typedef struct {
    unsigned kind, channels;
    uint32_t counter;
    size_t words;
    const uint8_t *payload;
} wire_packet;

/* Returns how many bytes it took: at least one, if every packet has been taken out. */
size_t wire_receive(wire_receiver *receiver, const uint8_t *bytes, size_t count);

/* Takes out the next sound packet of samples or description, or returns false. */
bool wire_next_packet(wire_receiver *receiver, wire_packet *packet);

uint32_t wire_packet_rate_millihertz(const wire_packet *description);

/* 0 if the stream does not know its gain. */
float wire_packet_counts_per_mv(const wire_packet *description);

/* Whether a counter that jumped by `jump` frames was restarted, when the reader's own clock says
 * that `by_clock` are missing. A counter that goes back jumps by nearly its span. A new connection
 * holds nothing old, so after one the two must agree more closely. */
bool wire_is_restart(uint64_t jump, uint64_t by_clock, uint32_t frames_per_s, bool reconnected);

/* A little-endian sample. The lowest value is raised, as it marks a missing one in recordings. */
static inline int32_t wire_int16(const uint8_t *bytes) {
    const int32_t value = ((bytes[0] | bytes[1] << 8) ^ 0x8000) - 0x8000;
    return value < -INT16_MAX ? -INT16_MAX : value;
}

#endif
