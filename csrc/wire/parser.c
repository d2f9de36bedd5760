#include "parser.h"

#include <string.h>

bool wire_parser_init(wire_parser *parser, wire_format format, unsigned channels, unsigned option) {
    memset(parser, 0, sizeof *parser);
    if (channels < 1 || channels > WIRE_MAX_CHANNELS)
        return false;
    if (format == WIRE_SPIKERBOX && channels <= WIRE_SPIKERBOX_MAX_CHANNELS &&
        (option == 10 || option == 14))
        parser->spikerbox.channels = channels, parser->spikerbox.bits = option;
    else if (format == WIRE_RAW && option <= 1)
        parser->raw.channels = channels, parser->raw.skip_bytes = option;
    else if (format == WIRE_LINES && option <= WIRE_MAX_DECIMALS)
        parser->lines.channels = channels, parser->lines.decimals = option;
    else if (format != WIRE_FRAMED)
        return false;
    parser->format = format;
    return true;
}

static void clear(wire_batch *batch) {
    batch->piece_count = batch->counts_used = batch->text_used = 0;
}

size_t wire_parse(wire_parser *parser, const uint8_t *bytes, size_t count, wire_batch *batch) {
    const size_t taken = count < WIRE_HELPING_BYTES ? count : WIRE_HELPING_BYTES;
    clear(batch);
    switch (parser->format) {
    case WIRE_FRAMED:
        wire_parse_framed(&parser->framed, bytes, taken, batch);
        break;
    case WIRE_SPIKERBOX:
        wire_parse_spikerbox(&parser->spikerbox, bytes, taken, batch);
        break;
    case WIRE_RAW:
        wire_parse_raw(&parser->raw, bytes, taken, batch);
        break;
    case WIRE_LINES:
        wire_parse_lines(&parser->lines, bytes, taken, batch);
        break;
    }
    return taken;
}

void wire_finish(wire_parser *parser, wire_batch *batch) {
    clear(batch);
    if (parser->format == WIRE_SPIKERBOX)
        wire_finish_spikerbox(&parser->spikerbox, batch);
}
