/* Backyard Brains SpikerBox: two 7-bit bytes a channel, with bit 7 marking a frame's start. A block
 * of messages may come anywhere, even inside a frame. */
#include <string.h>

#include "parser.h"

static const uint8_t BLOCK_START[WIRE_MARKER_BYTES] = {0xFF, 0xFF, 0x01, 0x01, 0x80, 0xFF};
static const uint8_t BLOCK_END[WIRE_MARKER_BYTES] = {0xFF, 0xFF, 0x01, 0x01, 0x81, 0xFF};

/* More than one fault's worth may be text or line noise rather than damaged frames. */
enum { MOST_DAMAGED_FRAMES = 4 };

static unsigned top_high_byte(const wire_spikerbox *box) {
    return (1u << (box->bits - 7)) - 1;
}

static bool is_whole(const wire_spikerbox *box) {
    bool is_in_range = box->frame_used == 2 * box->channels;
    for (size_t i = 0; i < box->frame_used; i += 2)
        is_in_range &= (box->frame[i] & 0x7Fu) <= top_high_byte(box);
    return is_in_range;
}

static void reject(wire_spikerbox *box, size_t count, uint8_t last) {
    box->bad_bytes += box->bad_bytes < INT32_MAX ? (uint32_t)count : 0;
    box->last_bad_byte = last;
    box->frame_used = 0;
}

static void accept(wire_spikerbox *box, wire_batch *batch) {
    /* A lone byte that no frame could start with was added, and stands for nothing. */
    const bool is_stray = box->bad_bytes == 1 && box->last_bad_byte > 0x80 + top_high_byte(box);
    if (box->bad_bytes && box->has_started && !is_stray) {
        const uint32_t frames = (box->bad_bytes - 1) / (2 * box->channels) + 1;
        wire_add_piece(batch, frames <= MOST_DAMAGED_FRAMES ? WIRE_LEAST_GAP : WIRE_GUESSED_GAP,
                       frames);
    }
    int32_t *counts = wire_add_frames(batch, 1, box->channels);
    for (unsigned i = 0; i < box->channels; i++)
        counts[i] =
            ((box->frame[2 * i] & 0x7F) << 7 | box->frame[2 * i + 1]) - (1 << (box->bits - 1));
    box->has_started = true;
    box->frame_used = box->bad_bytes = 0;
}

/* Only the next frame's first byte shows that a frame had the right length. */
static void take_frame_byte(wire_spikerbox *box, uint8_t byte, wire_batch *batch) {
    if (byte & 0x80) {
        if (is_whole(box))
            accept(box, batch);
        else if (box->frame_used)
            reject(box, box->frame_used, box->frame[box->frame_used - 1]);
    } else if (!box->frame_used || box->frame_used == 2 * box->channels) {
        reject(box, box->frame_used + 1, byte);
        return;
    }
    box->frame[box->frame_used++] = byte;
}

/* Takes the block that `bytes` start with and returns its length, or 0 if more must come first.
 * Of one that never ends, only the marker is taken. */
static size_t take_block(const uint8_t *bytes, size_t count, wire_batch *batch) {
    for (size_t length = 0; length <= WIRE_MAX_MESSAGE_BYTES; length++) {
        if (length + 2 * WIRE_MARKER_BYTES > count)
            return 0;
        if (!memcmp(bytes + WIRE_MARKER_BYTES + length, BLOCK_END, WIRE_MARKER_BYTES)) {
            wire_add_piece(batch, WIRE_MESSAGE, (uint32_t)length);
            memcpy(batch->text + batch->text_used, bytes + WIRE_MARKER_BYTES, length);
            batch->text_used += length;
            return length + 2 * WIRE_MARKER_BYTES;
        }
    }
    return WIRE_MARKER_BYTES;
}

static bool may_start_block(const uint8_t *bytes, size_t count) {
    return bytes[0] == BLOCK_START[0] &&
           !memcmp(bytes, BLOCK_START, count < WIRE_MARKER_BYTES ? count : WIRE_MARKER_BYTES);
}

void wire_parse_spikerbox(wire_spikerbox *box, const uint8_t *bytes, size_t count,
                          wire_batch *batch) {
    const size_t end = box->held_used + count;
    size_t at = 0;
    memcpy(box->held + box->held_used, bytes, count);
    for (size_t taken = 1; at < end && taken; at += taken) {
        taken = 1;
        if (may_start_block(box->held + at, end - at))
            taken = take_block(box->held + at, end - at, batch);
        else
            take_frame_byte(box, box->held[at], batch);
    }
    box->held_used = end - at;
    memmove(box->held, box->held + at, box->held_used);
}

void wire_finish_spikerbox(wire_spikerbox *box, wire_batch *batch) {
    if (is_whole(box))
        accept(box, batch);
}
