/* Seeded random numbers that are the same on every target. */
#ifndef RANDOM_H
#define RANDOM_H

#include <stdint.h>

/* SplitMix64. */
static inline uint32_t random_bits(uint64_t *state) {
    uint64_t z = *state += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return (uint32_t)(z >> 32);
}

static inline uint32_t random_below(uint64_t *state, uint32_t limit) {
    return (uint32_t)((uint64_t)random_bits(state) * limit >> 32);
}

static inline float random_between(uint64_t *state, float low, float high) {
    return low + (high - low) * (float)(random_bits(state) >> 8) / (1 << 24);
}

/* Nearly normal, with mean 0 and deviation 1: the sum of four bytes. */
static inline float random_normal(uint64_t *state) {
    const uint32_t bits = random_bits(state);
    const uint32_t sum = (bits & 255) + (bits >> 8 & 255) + (bits >> 16 & 255) + (bits >> 24);
    return ((float)sum - 510.0f) / 147.8f;
}

#endif
