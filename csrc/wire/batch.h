/* What a parser found in one helping of bytes: runs of frames, and the pieces between them. */
#ifndef WIRE_BATCH_H
#define WIRE_BATCH_H

#include "packets.h"

enum {
    WIRE_HELPING_BYTES = 4096,
    /* A helping and all that a parser can have held back. No count or piece takes under a byte. */
    WIRE_BATCH_ROOM = WIRE_HELPING_BYTES + 2048
};

typedef enum {
    WIRE_FRAMES,      /* `count` frames of `channels`, next in `counts` */
    WIRE_EXACT_GAP,   /* of `count` frames; a counter's jump, even backwards, modulo 2^32 */
    WIRE_LEAST_GAP,   /* of at least that many */
    WIRE_GUESSED_GAP, /* of perhaps that many */
    WIRE_POSITION,    /* `count` is the counter of the first frame heard */
    WIRE_DESCRIPTION, /* new or changed: `channels`, `count` millihertz and `counts_per_mv` */
    WIRE_MESSAGE,     /* `count` bytes, next in `text` */
    WIRE_UNFIT        /* once: lines hold numbers that their counts cannot */
} wire_kind;

typedef struct {
    uint16_t kind, channels;
    uint32_t count;
    float counts_per_mv;
} wire_piece;

typedef struct {
    size_t piece_count, counts_used, text_used;
    wire_piece pieces[WIRE_BATCH_ROOM];
    int32_t counts[WIRE_BATCH_ROOM];
    uint8_t text[WIRE_BATCH_ROOM];
} wire_batch;

static inline void wire_add_piece(wire_batch *batch, wire_kind kind, uint32_t count) {
    batch->pieces[batch->piece_count++] = (wire_piece){.kind = (uint16_t)kind, .count = count};
}

/* Returns where to put their counts. */
static inline int32_t *wire_add_frames(wire_batch *batch, size_t frames, unsigned channels) {
    const size_t count = batch->piece_count;
    if (!count || batch->pieces[count - 1].kind != WIRE_FRAMES ||
        batch->pieces[count - 1].channels != channels)
        wire_add_piece(batch, WIRE_FRAMES, 0);
    wire_piece *run = &batch->pieces[batch->piece_count - 1];
    run->channels = (uint16_t)channels;
    run->count += (uint32_t)frames;
    batch->counts_used += frames * channels;
    return batch->counts + batch->counts_used - frames * channels;
}

#endif
