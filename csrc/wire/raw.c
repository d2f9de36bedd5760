/* Interleaved little-endian int16, with nothing to mark where a sample starts. The alignment is
 * judged after every window, and a slip is taken to be one lost byte. */
#include "parser.h"

enum { QUIET_STEP = 64, ROUGHER_BY = 6, ROUGH_PERCENT = 40 };

static int32_t step_at(const uint8_t *bytes, unsigned channels) {
    const int32_t step = wire_int16(bytes + 2 * channels) - wire_int16(bytes);
    return step < 0 ? -step : step;
}

static bool has_low_bytes(const uint8_t *bytes, size_t count) {
    uint8_t any = 0;
    for (size_t i = 0; i < count; i += 2)
        any |= bytes[i];
    return any;
}

/* Read one byte off, the restless low byte becomes the high one and the signal turns rough. */
bool wire_raw_is_misaligned(const uint8_t *bytes, size_t count, unsigned channels,
                            bool uses_low_byte) {
    size_t steps = 0, rough = 0;
    /* An 8-bit ADC shifted into the high byte is rough in the same way, and rightly so. */
    if (channels > WIRE_MAX_CHANNELS || !(uses_low_byte || has_low_bytes(bytes, count)))
        return false;
    for (size_t at = 0; at + 2 * channels + 3 <= count; at += 2, steps++)
        rough += step_at(bytes + at, channels) >
                 ROUGHER_BY * step_at(bytes + at + 1, channels) + QUIET_STEP;
    return 100 * rough > ROUGH_PERCENT * steps;
}

static void judge_window(wire_raw *parser, wire_batch *batch) {
    parser->uses_low_byte |= has_low_bytes(parser->window, parser->used);
    if (wire_raw_is_misaligned(parser->window, parser->used, parser->channels,
                               parser->uses_low_byte)) {
        parser->skip_bytes = 2 * parser->channels - 1;
        wire_add_piece(batch, WIRE_GUESSED_GAP, 1);
    }
    parser->used = parser->frame_start = 0;
}

void wire_parse_raw(wire_raw *parser, const uint8_t *bytes, size_t count, wire_batch *batch) {
    const size_t frame_bytes = 2 * parser->channels;
    for (size_t at = 0; at < count; at++) {
        if (parser->skip_bytes) {
            parser->skip_bytes--;
            continue;
        }
        parser->window[parser->used++] = bytes[at];
        if (parser->used < parser->frame_start + frame_bytes)
            continue;
        int32_t *counts = wire_add_frames(batch, 1, parser->channels);
        for (unsigned i = 0; i < parser->channels; i++)
            counts[i] = wire_int16(parser->window + parser->frame_start + 2 * i);
        parser->frame_start = parser->used;
        if (parser->used == WIRE_RAW_WINDOW_FRAMES * frame_bytes)
            judge_window(parser, batch);
    }
}
