/* The `ascii` format: one frame a line, its numbers separated by commas, tabs or spaces. Any other
 * line that is not blank is one lost frame. Every scan stops at the newline that ends its line. */
#include <string.h>

#include "parser.h"

enum { MOST_PADDING = 8, MOST_WHOLE_DIGITS = 12, MOST_FRACTION_DIGITS = 24 };

static bool skip(const uint8_t **at, uint8_t wanted) {
    return **at == wanted && ++*at;
}

static int skip_spaces(const uint8_t **at) {
    int count = 0;
    while (count < MOST_PADDING && skip(at, ' '))
        count++;
    return count;
}

static bool skip_separator(const uint8_t **at) {
    const int spaces = skip_spaces(at);
    if (!skip(at, ',') && !skip(at, '\t'))
        return spaces;
    skip_spaces(at);
    return true;
}

/* Appends up to `most` digits to `value`, and returns how many there were. */
static int read_digits(const uint8_t **at, int most, double *value) {
    int count = 0;
    for (; count < most && **at >= '0' && **at <= '9'; count++)
        *value = 10.0 * *value + (*(*at)++ - '0');
    return count;
}

static int read_sign(const uint8_t **at) {
    if (skip(at, '-'))
        return -1;
    skip(at, '+');
    return 1;
}

static bool read_count(const uint8_t **at, unsigned decimals, int32_t *count) {
    const int sign = read_sign(at);
    double size = 0.0, exponent = 0.0, scale = 1.0;
    const int whole = read_digits(at, MOST_WHOLE_DIGITS, &size);
    const int fraction = skip(at, '.') ? read_digits(at, MOST_FRACTION_DIGITS, &size) : 0;
    int power = (int)decimals - fraction;
    if (skip(at, 'e') || skip(at, 'E')) {
        const int direction = read_sign(at);
        if (!read_digits(at, 2, &exponent))
            return false;
        power += direction * (int)exponent;
    }
    for (int i = power < 0 ? -power : power; i; i--)
        scale *= 10.0;
    size = power < 0 ? size / scale : size * scale;
    *count = sign * (size < INT32_MAX ? (int32_t)(size + 0.5) : INT32_MAX);
    return whole || fraction;
}

static bool read_frame(const wire_lines *parser, int32_t *counts) {
    const uint8_t *at = parser->line;
    skip_spaces(&at);
    for (unsigned i = 0; i < parser->channels; i++)
        if ((i && !skip_separator(&at)) || !read_count(&at, parser->decimals, &counts[i]))
            return false;
    for (int i = 0; i < MOST_PADDING && (*at == ' ' || *at == ',' || *at == '\t'); i++)
        at++;
    skip(&at, '\r');
    return *at == '\n';
}

static void end_line(wire_lines *parser, wire_batch *batch) {
    int32_t counts[WIRE_MAX_CHANNELS];
    parser->line[parser->used] = '\n';
    /* The port may have been opened in the middle of the first line. */
    if (parser->has_started && !parser->is_too_long && read_frame(parser, counts)) {
        if (parser->bad_lines)
            wire_add_piece(batch, WIRE_LEAST_GAP, parser->bad_lines);
        parser->bad_lines = 0;
        memcpy(wire_add_frames(batch, 1, parser->channels), counts,
               parser->channels * sizeof *counts);
    } else {
        parser->bad_lines += parser->is_filled && parser->bad_lines < INT32_MAX;
    }
    parser->has_started = true;
    parser->is_filled = parser->is_too_long = false;
    parser->used = 0;
}

void wire_parse_lines(wire_lines *parser, const uint8_t *bytes, size_t count, wire_batch *batch) {
    for (size_t at = 0; at < count; at++) {
        const uint8_t byte = bytes[at];
        parser->is_filled |= byte != ' ' && (byte < '\t' || byte > '\r');
        if (byte == '\n')
            end_line(parser, batch);
        else if (parser->used < WIRE_MAX_LINE_BYTES)
            parser->line[parser->used++] = byte;
        else
            parser->is_too_long = true;
    }
}
