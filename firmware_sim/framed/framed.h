/* Encoder for pydecoder's `framed` wire protocol, version 1 (docs/framed.md).
   Copy this file and framed.c into your firmware. They keep no state and allocate nothing. */
#ifndef EMG_FRAMED_H
#define EMG_FRAMED_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    EMG_FRAMED_SYNC_0 = 0xA5,
    EMG_FRAMED_SYNC_1 = 0x5A,
    EMG_FRAMED_VERSION = 1,
    EMG_FRAMED_SAMPLES = 0,
    EMG_FRAMED_DESCRIPTION = 1,
    EMG_FRAMED_HEADER_BYTES = 10,
    EMG_FRAMED_MAX_CHANNELS = 64,
    EMG_FRAMED_MAX_WORDS = 255,
    EMG_FRAMED_DESCRIPTION_WORDS = 4
};

/* Size of a packet whose payload is `words` 16-bit words: frames times channels, for samples. */
#define EMG_FRAMED_BYTES(words) (EMG_FRAMED_HEADER_BYTES + 2 * (words) + 2)

/* Both encoders return the number of bytes written to `out`, or 0, with nothing written, if an
   argument is out of range or `capacity` is too small. */

/* `samples` holds `frames` interleaved frames. `counter` is the index of the first since power-up;
   it wraps, and it must also advance over frames that you drop. */
size_t emg_framed_samples(uint8_t *out, size_t capacity, uint32_t counter, unsigned channels,
                          const int16_t *samples, size_t frames);

/* Send this first, then every 100 ms. `counter` is the index of the next frame. `counts_per_mv`
   is the gain from the electrode to the samples, or 0 if it is unknown. */
size_t emg_framed_description(uint8_t *out, size_t capacity, uint32_t counter, unsigned channels,
                              uint32_t rate_millihertz, float counts_per_mv);

/* CRC-16 with polynomial 0x1021 and initial value 0xFFFF. */
uint16_t emg_framed_crc(const uint8_t *bytes, size_t length);

#ifdef __cplusplus
}
#endif

#endif
