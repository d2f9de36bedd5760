/* Changes a saved model so that its checksum still holds. */
#ifndef SAVED_H
#define SAVED_H

#include <stddef.h>
#include <stdint.h>

static inline void saved_put(uint8_t *saved, size_t at, uint32_t word) {
    for (size_t i = 0; i < 4; i++)
        saved[at + i] = (uint8_t)(word >> 8 * i);
}

/* Makes the last four of `size` bytes their checksum. */
static inline void saved_seal(uint8_t *saved, size_t size) {
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < size - 4; i++) {
        crc ^= saved[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    saved_put(saved, size - 4, ~crc);
}

#endif
