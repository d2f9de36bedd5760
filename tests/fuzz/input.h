/* Reads values from a fuzzer's bytes. When they run out, every value is zero. */
#ifndef INPUT_H
#define INPUT_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    const uint8_t *bytes;
    size_t left;
} input;

static inline uint8_t take_byte(input *in) {
    return in->left ? (in->left--, *in->bytes++) : 0;
}

static inline uint32_t take_word(input *in) {
    uint32_t word = 0;
    for (int shift = 0; shift < 32; shift += 8)
        word |= (uint32_t)take_byte(in) << shift;
    return word;
}

/* Any float at all: NaNs, infinities and denormals too. */
static inline float take_float(input *in) {
    const uint32_t bits = take_word(in);
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline float take_between(input *in, float low, float high) {
    return low + (high - low) * (float)take_byte(in) / 255.0f;
}

#endif
