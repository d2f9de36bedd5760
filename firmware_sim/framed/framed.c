#include "framed.h"

#include <string.h>

static void put_u16(uint8_t *out, uint16_t value) {
    out[0] = (uint8_t)value;
    out[1] = (uint8_t)(value >> 8);
}

static void put_u32(uint8_t *out, uint32_t value) {
    put_u16(out, (uint16_t)value);
    put_u16(out + 2, (uint16_t)(value >> 16));
}

static int fits(size_t capacity, unsigned channels, size_t words) {
    return channels >= 1 && channels <= EMG_FRAMED_MAX_CHANNELS && words >= 1 &&
           words <= EMG_FRAMED_MAX_WORDS && capacity >= EMG_FRAMED_BYTES(words);
}

/* Puts the header and the CRC around a payload that is already in place. */
static size_t seal(uint8_t *out, unsigned kind, uint32_t counter, unsigned channels, size_t words) {
    size_t end = EMG_FRAMED_HEADER_BYTES + 2 * words;
    out[0] = EMG_FRAMED_SYNC_0;
    out[1] = EMG_FRAMED_SYNC_1;
    out[2] = (uint8_t)(EMG_FRAMED_VERSION << 4 | kind);
    out[3] = (uint8_t)channels;
    out[4] = (uint8_t)words;
    out[5] = (uint8_t)(0xFF ^ out[2] ^ out[3] ^ out[4]);
    put_u32(out + 6, counter);
    put_u16(out + end, emg_framed_crc(out, end));
    return end + 2;
}

uint16_t emg_framed_crc(const uint8_t *bytes, size_t length) {
    uint16_t crc = 0xFFFF;
    for (size_t i = 0; i < length; i++) {
        /* Eight steps of the division at once, which this polynomial allows without a table. */
        unsigned top = (unsigned)(crc >> 8) ^ bytes[i];
        top ^= top >> 4;
        crc = (uint16_t)((unsigned)crc << 8 ^ top << 12 ^ top << 5 ^ top);
    }
    return crc;
}

size_t emg_framed_samples(uint8_t *out, size_t capacity, uint32_t counter, unsigned channels,
                          const int16_t *samples, size_t frames) {
    size_t words = frames * channels;
    if (frames > EMG_FRAMED_MAX_WORDS || !fits(capacity, channels, words))
        return 0;
    for (size_t i = 0; i < words; i++)
        put_u16(out + EMG_FRAMED_HEADER_BYTES + 2 * i, (uint16_t)samples[i]);
    return seal(out, EMG_FRAMED_SAMPLES, counter, channels, words);
}

size_t emg_framed_description(uint8_t *out, size_t capacity, uint32_t counter, unsigned channels,
                              uint32_t rate_millihertz, float counts_per_mv) {
    uint32_t gain_bits;
    if (rate_millihertz == 0 || !fits(capacity, channels, EMG_FRAMED_DESCRIPTION_WORDS))
        return 0;
    memcpy(&gain_bits, &counts_per_mv, sizeof gain_bits);
    put_u32(out + EMG_FRAMED_HEADER_BYTES, rate_millihertz);
    put_u32(out + EMG_FRAMED_HEADER_BYTES + 4, gain_bits);
    return seal(out, EMG_FRAMED_DESCRIPTION, counter, channels, EMG_FRAMED_DESCRIPTION_WORDS);
}
