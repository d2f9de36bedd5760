/* The serial formats behind one interface. Nothing here allocates or calls the system, and what is
 * found does not depend on how the bytes are cut into helpings. */
#ifndef WIRE_PARSER_H
#define WIRE_PARSER_H

#include "batch.h"

enum {
    WIRE_SPIKERBOX_MAX_CHANNELS = 6,
    WIRE_MAX_MESSAGE_BYTES = 512,
    WIRE_MARKER_BYTES = 6,
    WIRE_MAX_LINE_BYTES = 1024,
    WIRE_MAX_DECIMALS = 15,
    WIRE_RAW_WINDOW_FRAMES = 64
};

typedef enum { WIRE_FRAMED, WIRE_SPIKERBOX, WIRE_RAW, WIRE_LINES } wire_format;

typedef struct {
    wire_receiver receiver;
    bool has_counted;
    uint32_t next_counter;
    wire_piece description;
} wire_framed;

typedef struct {
    unsigned channels, bits;
    bool has_started;
    uint8_t last_bad_byte;
    uint32_t bad_bytes;
    size_t frame_used, held_used;
    uint8_t frame[2 * WIRE_SPIKERBOX_MAX_CHANNELS];
    uint8_t held[WIRE_HELPING_BYTES + WIRE_MAX_MESSAGE_BYTES + 2 * WIRE_MARKER_BYTES];
} wire_spikerbox;

typedef struct {
    unsigned channels, skip_bytes;
    bool uses_low_byte;
    size_t used, frame_start;
    uint8_t window[2 * WIRE_MAX_CHANNELS * WIRE_RAW_WINDOW_FRAMES];
} wire_raw;

typedef struct {
    unsigned channels, decimals;
    bool has_started, is_filled, is_too_long, has_been_large, has_been_unfit;
    uint32_t bad_lines, good_lines;
    size_t used;
    uint8_t line[WIRE_MAX_LINE_BYTES + 1];
} wire_lines;

typedef struct {
    wire_format format;
    union {
        wire_framed framed;
        wire_spikerbox spikerbox;
        wire_raw raw;
        wire_lines lines;
    };
} wire_parser;

/* `option` is a SpikerBox's bits (10 or 14), the bytes to skip before the first raw frame (0 or 1),
 * or the decimals of a line's numbers that a count keeps. False if an argument is out of range. */
bool wire_parser_init(wire_parser *parser, wire_format format, unsigned channels, unsigned option);

/* Replaces `batch` by what is in the next helping, and returns how many of `bytes` that took. */
size_t wire_parse(wire_parser *parser, const uint8_t *bytes, size_t count, wire_batch *batch);

/* Replaces `batch` by what was held back for a look at later bytes. Parsing may go on. */
void wire_finish(wire_parser *parser, wire_batch *batch);

/* Whether raw samples look as if they began one byte later. */
bool wire_raw_is_misaligned(const uint8_t *bytes, size_t count, unsigned channels,
                            bool uses_low_byte);

/* The formats, for wire_parse alone. Each adds at most a helping to the batch. */
void wire_parse_framed(wire_framed *, const uint8_t *bytes, size_t count, wire_batch *);
void wire_parse_spikerbox(wire_spikerbox *, const uint8_t *bytes, size_t count, wire_batch *);
void wire_parse_raw(wire_raw *, const uint8_t *bytes, size_t count, wire_batch *);
void wire_parse_lines(wire_lines *, const uint8_t *bytes, size_t count, wire_batch *);
void wire_finish_spikerbox(wire_spikerbox *, wire_batch *);

#endif
