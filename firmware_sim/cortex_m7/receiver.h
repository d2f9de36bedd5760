/* Finds `framed` packets (docs/framed.md) in a stream of bytes. */
#ifndef RECEIVER_H
#define RECEIVER_H

#include <stdbool.h>

#include "framed.h"

/* Start from {0}. */
typedef struct {
    size_t start, end;
    uint8_t bytes[2 * EMG_FRAMED_BYTES(EMG_FRAMED_MAX_WORDS)];
} framed_receiver;

/* `payload` points into the receiver, and is good until more bytes are added. */
typedef struct {
    unsigned kind, channels;
    uint32_t counter;
    size_t words;
    const uint8_t *payload;
} framed_packet;

/* Returns how many bytes it took: at least one, if every packet has been taken out. */
size_t framed_add(framed_receiver *receiver, const uint8_t *bytes, size_t count);

/* Takes out the next sound packet of samples or description, or returns false. */
bool framed_next(framed_receiver *receiver, framed_packet *packet);

int16_t framed_sample(const framed_packet *packet, size_t frame, unsigned channel);
uint32_t framed_rate_millihertz(const framed_packet *description);
float framed_counts_per_mv(const framed_packet *description);

#endif
