/* The `ascii` format: one frame a line, its numbers separated by commas, tabs or spaces. Any other
 * line that is not blank is one lost frame. Every scan stops at the newline that ends its line. */
#include <string.h>

#include "parser.h"

enum { MOST_PADDING = 8, MOST_WHOLE_DIGITS = 12, MOST_FRACTION_DIGITS = 24 };

/* A signal that has reached this many counts loses nothing by rounding. It is given some lines to.
 */
enum { LARGE_COUNT = 1000, TRIAL_LINES = 256 };

typedef struct {
    int32_t counts[WIRE_MAX_CHANNELS];
    bool is_large, is_rounded, is_clipped;
} line_frame;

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

static bool read_count(const uint8_t **at, unsigned decimals, line_frame *frame, unsigned channel) {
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
    const int32_t count = size < INT32_MAX ? (int32_t)(size + 0.5) : INT32_MAX;
    frame->counts[channel] = sign * count;
    frame->is_large |= size >= LARGE_COUNT;
    frame->is_rounded |= size != count;
    frame->is_clipped |= size > INT32_MAX;
    return whole || fraction;
}

static bool read_frame(const wire_lines *parser, line_frame *frame) {
    const uint8_t *at = parser->line;
    skip_spaces(&at);
    for (unsigned i = 0; i < parser->channels; i++)
        if ((i && !skip_separator(&at)) || !read_count(&at, parser->decimals, frame, i))
            return false;
    for (int i = 0; i < MOST_PADDING && (*at == ' ' || *at == ',' || *at == '\t'); i++)
        at++;
    skip(&at, '\r');
    return *at == '\n';
}

static void judge_fit(wire_lines *parser, const line_frame *frame, wire_batch *batch) {
    parser->has_been_large |= frame->is_large;
    parser->good_lines += parser->good_lines < TRIAL_LINES;
    const bool is_spoilt = frame->is_clipped || (frame->is_rounded && !parser->has_been_large);
    if (is_spoilt && parser->good_lines == TRIAL_LINES && !parser->has_been_unfit) {
        parser->has_been_unfit = true;
        wire_add_piece(batch, WIRE_UNFIT, 0);
    }
}

static void end_line(wire_lines *parser, wire_batch *batch) {
    line_frame frame;
    frame.is_large = frame.is_rounded = frame.is_clipped = false;
    parser->line[parser->used] = '\n';
    /* The port may have been opened in the middle of the first line. */
    if (parser->has_started && !parser->is_too_long && read_frame(parser, &frame)) {
        if (parser->bad_lines)
            wire_add_piece(batch, WIRE_LEAST_GAP, parser->bad_lines);
        parser->bad_lines = 0;
        memcpy(wire_add_frames(batch, 1, parser->channels), frame.counts,
               parser->channels * sizeof *frame.counts);
        judge_fit(parser, &frame, batch);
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
