#include "firmware.h"

#include "board.h"
#include "receiver.h"

typedef struct {
    emg_decoder *decoder;
    uint32_t rate_millihertz, next_counter;
    float units_per_count;
} session;

static void emit_events(emg_decoder *decoder) {
    for (emg_event event; emg_next_event(decoder, &event);)
        board_emit(&event);
}

static int describe(session *link, const framed_packet *packet, emg_config config,
                    const emg_model *model) {
    const float gain = framed_counts_per_mv(packet);
    link->units_per_count = gain == 0.0f ? 1.0f : 1.0f / gain;
    if (link->decoder)
        return framed_rate_millihertz(packet) == link->rate_millihertz ? EMG_OK
                                                                       : FIRMWARE_RATE_CHANGED;
    link->rate_millihertz = framed_rate_millihertz(packet);
    link->next_counter = packet->counter;
    config.rate_hz = link->rate_millihertz / 1000.0;
    const size_t bytes = emg_size(&config);
    link->decoder = board_memory(bytes);
    const int status =
        link->rate_millihertz ? emg_init(link->decoder, bytes, &config, model) : EMG_BAD_CONFIG;
    board_end_block();
    return status;
}

/* The start of a gap costs as much as signal does, so it is taken a millisecond at a time. */
static void skip_gap(session *link, uint32_t lost) {
    const uint32_t millisecond = link->rate_millihertz / 1000000;
    for (unsigned blocks = 0; lost; blocks++) {
        lost -= (uint32_t)emg_skip(link->decoder,
                                   blocks < 200 && lost > millisecond ? millisecond : lost);
        emit_events(link->decoder);
        board_end_block();
    }
}

static void decode(session *link, const framed_packet *packet) {
    float samples[EMG_FRAMED_MAX_WORDS];
    const size_t frames = packet->words / packet->channels;
    skip_gap(link, packet->counter - link->next_counter);
    link->next_counter = packet->counter + (uint32_t)frames;
    for (size_t i = 0; i < frames; i++)
        samples[i] = link->units_per_count * (float)framed_sample(packet, i, 0);
    for (size_t taken = 0; taken < frames; emit_events(link->decoder))
        taken += emg_feed(link->decoder, samples + taken, frames - taken);
    board_end_block();
}

int firmware_run(emg_config config, const emg_model *model) {
    framed_receiver receiver = {0};
    session link = {0};
    uint8_t bytes[32];
    for (size_t count; (count = board_receive(bytes, sizeof bytes));) {
        for (size_t taken = 0; taken < count;) {
            taken += framed_add(&receiver, bytes + taken, count - taken);
            for (framed_packet packet; framed_next(&receiver, &packet);) {
                int status = EMG_OK;
                if (packet.kind == EMG_FRAMED_DESCRIPTION)
                    status = describe(&link, &packet, config, model);
                else if (link.decoder)
                    decode(&link, &packet);
                if (status != EMG_OK)
                    return status;
            }
        }
    }
    if (!link.decoder)
        return FIRMWARE_NO_DESCRIPTION;
    emg_flush(link.decoder);
    emit_events(link.decoder);
    return EMG_OK;
}
