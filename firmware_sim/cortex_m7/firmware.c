#include "firmware.h"

#include <string.h>

#include "board.h"
#include "wire/packets.h"

typedef struct {
    emg_decoder *decoder;
    uint32_t channels, rate_millihertz, next_counter, heard_at_ms;
    float units_per_count;
    uint64_t frames, effort_due; /* decoded or skipped so far */
} session;

static void emit_events(emg_decoder *decoder) {
    for (emg_event event; emg_next_event(decoder, &event);)
        board_emit(&event);
}

static void emit_effort(session *link, bool valid) {
    emg_event event = {.sample = link->frames, .kind = FIRMWARE_EFFORT, .confidence = valid};
    event.amplitude = valid ? emg_effort(link->decoder) : 0.0f;
    board_emit(&event);
    event.kind = FIRMWARE_FORCE;
    event.amplitude = valid ? emg_force(link->decoder) : 0.0f;
    board_emit(&event);
}

static void end_block(session *link, uint64_t frames) {
    const uint32_t period = link->rate_millihertz / 100000;
    link->frames += frames;
    if (link->frames >= link->effort_due + period) {
        link->effort_due += period;
        if (link->frames >= link->effort_due + period)
            link->effort_due = link->frames;
        emit_effort(link, emg_effort_valid(link->decoder));
    }
    board_end_block();
}

/* For a positive number. A cast would bring in 2 KB of routines for doubles. */
static double widened(float value) {
    uint32_t bits;
    double wide;
    memcpy(&bits, &value, sizeof bits);
    const uint64_t wide_bits = ((uint64_t)bits << (52 - 23)) + ((uint64_t)(1023 - 127) << 52);
    memcpy(&wide, &wide_bits, sizeof wide);
    return wide;
}

static int describe(session *link, const wire_packet *packet, emg_config config,
                    firmware_start *start) {
    const float gain = wire_packet_counts_per_mv(packet);
    link->units_per_count = gain == 0.0f ? 1.0f : 1.0f / gain;
    if (link->decoder)
        return wire_packet_rate_millihertz(packet) == link->rate_millihertz ? EMG_OK
                                                                            : FIRMWARE_RATE_CHANGED;
    link->rate_millihertz = wire_packet_rate_millihertz(packet);
    link->next_counter = packet->counter;
    link->heard_at_ms = board_clock_ms();
    config.rate_hz = widened((float)link->rate_millihertz / 1000.0f);
    const size_t bytes = emg_joint_size(&config, link->channels);
    link->decoder = board_memory(bytes);
    const int status =
        link->rate_millihertz ? start(link->decoder, bytes, &config) : EMG_BAD_CONFIG;
    board_end_block();
    return status;
}

/* The start of a gap costs as much as signal does, so it is taken a millisecond at a time. */
static void skip_gap(session *link, uint64_t lost) {
    const uint32_t millisecond = link->rate_millihertz / 1000000;
    for (unsigned blocks = 0; lost; blocks++) {
        const uint64_t skipped =
            emg_skip(link->decoder, blocks < 200 && lost > millisecond ? millisecond : lost);
        lost -= skipped;
        emit_events(link->decoder);
        end_block(link, skipped);
    }
}

/* A repeated packet or a restarted amplifier shows as a jump that the time passed cannot explain.
 * Its gap is then measured by the board's clock, and is at least a frame. */
static uint64_t lost_frames(const session *link, uint32_t jump, uint32_t passed_ms, size_t come) {
    const uint32_t per_s = link->rate_millihertz / 1000;
    const uint64_t due = (uint64_t)(passed_ms / 1000) * per_s + passed_ms % 1000 * per_s / 1000;
    const uint64_t by_clock = due > come ? due - come : 1;
    return wire_is_restart(jump, by_clock, per_s, false) ? by_clock : jump;
}

static void decode(session *link, const wire_packet *packet) {
    float samples[WIRE_PACKET_MAX_WORDS];
    const size_t frames = packet->words / packet->channels;
    const uint32_t jump = packet->counter - link->next_counter, now_ms = board_clock_ms();
    if (jump)
        skip_gap(link, lost_frames(link, jump, now_ms - link->heard_at_ms, frames));
    link->heard_at_ms = now_ms;
    link->next_counter = packet->counter + (uint32_t)frames;
    for (size_t i = 0; i < frames; i++)
        for (size_t c = 0; c < link->channels; c++)
            samples[i * link->channels + c] =
                link->units_per_count *
                (float)wire_int16(packet->payload + 2 * (i * packet->channels + c));
    for (size_t taken = 0; taken < frames; emit_events(link->decoder))
        taken += emg_feed(link->decoder, samples + taken * link->channels, frames - taken);
    end_block(link, frames);
    if (board_marks_effort()) {
        emg_mark_effort(link->decoder);
        board_end_block();
    }
}

int firmware_run(emg_config config, uint32_t channels, firmware_start *start) {
    wire_receiver receiver = {0};
    session link = {.channels = channels};
    uint8_t bytes[32];
    for (size_t count; (count = board_receive(bytes, sizeof bytes));) {
        for (size_t taken = 0; taken < count;) {
            taken += wire_receive(&receiver, bytes + taken, count - taken);
            for (wire_packet packet; wire_next_packet(&receiver, &packet);) {
                int status = EMG_OK;
                if (packet.channels < channels)
                    status = FIRMWARE_TOO_FEW_CHANNELS;
                else if (packet.kind == WIRE_PACKET_DESCRIPTION)
                    status = describe(&link, &packet, config, start);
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
    emit_effort(&link, false);
    return EMG_OK;
}
