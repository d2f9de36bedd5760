#include "receiver.h"

#include <string.h>

static uint16_t get_u16(const uint8_t *bytes) {
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static uint32_t get_u32(const uint8_t *bytes) {
    return get_u16(bytes) | (uint32_t)get_u16(bytes + 2) << 16;
}

size_t framed_add(framed_receiver *receiver, const uint8_t *bytes, size_t count) {
    receiver->end -= receiver->start;
    memmove(receiver->bytes, receiver->bytes + receiver->start, receiver->end);
    receiver->start = 0;
    const size_t room = sizeof receiver->bytes - receiver->end;
    const size_t taken = count < room ? count : room;
    memcpy(receiver->bytes + receiver->end, bytes, taken);
    receiver->end += taken;
    return taken;
}

static bool is_header(const uint8_t *bytes) {
    return bytes[0] == EMG_FRAMED_SYNC_0 && bytes[1] == EMG_FRAMED_SYNC_1 &&
           (bytes[2] ^ bytes[3] ^ bytes[4] ^ bytes[5]) == 0xFF;
}

static bool is_usable(const framed_packet *packet) {
    if (packet->channels < 1 || packet->channels > EMG_FRAMED_MAX_CHANNELS)
        return false;
    if (packet->kind == EMG_FRAMED_DESCRIPTION)
        return packet->words >= EMG_FRAMED_DESCRIPTION_WORDS;
    return packet->kind == EMG_FRAMED_SAMPLES && packet->words % packet->channels == 0;
}

bool framed_next(framed_receiver *receiver, framed_packet *packet) {
    while (receiver->end - receiver->start >= EMG_FRAMED_HEADER_BYTES) {
        const uint8_t *bytes = receiver->bytes + receiver->start;
        const size_t length = EMG_FRAMED_BYTES((size_t)bytes[4]);
        if (is_header(bytes) && receiver->end - receiver->start < length)
            return false;
        if (!is_header(bytes) || emg_framed_crc(bytes, length - 2) != get_u16(bytes + length - 2)) {
            receiver->start++;
            continue;
        }
        receiver->start += length;
        *packet = (framed_packet){.kind = bytes[2] & 15u,
                                  .channels = bytes[3],
                                  .counter = get_u32(bytes + 6),
                                  .words = bytes[4],
                                  .payload = bytes + EMG_FRAMED_HEADER_BYTES};
        if (bytes[2] >> 4 == EMG_FRAMED_VERSION && is_usable(packet))
            return true;
    }
    return false;
}

int16_t framed_sample(const framed_packet *packet, size_t frame, unsigned channel) {
    int16_t sample = (int16_t)get_u16(packet->payload + 2 * (frame * packet->channels + channel));
    return sample == INT16_MIN ? -INT16_MAX : sample;
}

uint32_t framed_rate_millihertz(const framed_packet *description) {
    return get_u32(description->payload);
}

float framed_counts_per_mv(const framed_packet *description) {
    const uint32_t bits = get_u32(description->payload + 4);
    float gain;
    memcpy(&gain, &bits, sizeof gain);
    return gain;
}
