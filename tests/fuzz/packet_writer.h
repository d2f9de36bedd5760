/* Makes `framed` packets, sound or not, from a fuzzer's bytes. */
#ifndef PACKET_WRITER_H
#define PACKET_WRITER_H

#include "framed.h"
#include "input.h"

enum { LONGEST_PACKET = EMG_FRAMED_BYTES(EMG_FRAMED_MAX_WORDS) };

/* Bytes as they come, or under a good CRC, which a fuzzer would otherwise never get past. */
static size_t write_piece(input *in, uint8_t *out, uint32_t *counter) {
    const uint8_t kind = take_byte(in), count = take_byte(in), channels = take_byte(in) % 18;
    if (kind & 4)
        *counter = take_word(in);
    if (kind % 4 == 0) {
        const uint32_t rate = kind & 8 ? take_word(in) : 10000000;
        return emg_framed_description(out, LONGEST_PACKET, *counter, channels, rate,
                                      take_float(in));
    }
    if (kind % 4 == 1) {
        int16_t samples[EMG_FRAMED_MAX_WORDS];
        for (int i = 0; i < EMG_FRAMED_MAX_WORDS; i++)
            samples[i] = (int16_t)(i < count ? take_byte(in) * 257 - 32768 : 0);
        *counter += count;
        return emg_framed_samples(out, LONGEST_PACKET, *counter - count, channels, samples, count);
    }
    size_t length = kind % 4 == 2 ? count : EMG_FRAMED_BYTES((size_t)count);
    for (size_t i = 0; i < length; i++)
        out[i] = take_byte(in);
    if (kind % 4 == 3) {
        out[0] = EMG_FRAMED_SYNC_0, out[1] = EMG_FRAMED_SYNC_1;
        out[4] = count, out[5] = 0xFF ^ out[2] ^ out[3] ^ count;
        const uint16_t crc = emg_framed_crc(out, length - 2);
        out[length - 2] = (uint8_t)crc, out[length - 1] = (uint8_t)(crc >> 8);
    }
    return length;
}

#endif
