/* The `framed` format: its packets as frames, with the gaps that their counter shows. */
#include "parser.h"

static void add_description(wire_framed *parser, const wire_packet *packet, wire_batch *batch) {
    const wire_piece known = parser->description;
    const wire_piece heard = {WIRE_DESCRIPTION, (uint16_t)packet->channels,
                              wire_packet_rate_millihertz(packet),
                              wire_packet_counts_per_mv(packet)};
    if (heard.channels != known.channels || heard.count != known.count ||
        heard.counts_per_mv != known.counts_per_mv)
        batch->pieces[batch->piece_count++] = parser->description = heard;
}

static void add_samples(wire_framed *parser, const wire_packet *packet, wire_batch *batch) {
    const size_t frames = packet->words / packet->channels;
    if (!parser->has_counted)
        wire_add_piece(batch, WIRE_POSITION, packet->counter);
    else if (packet->counter != parser->next_counter)
        wire_add_piece(batch, WIRE_EXACT_GAP, packet->counter - parser->next_counter);
    parser->has_counted = true;
    parser->next_counter = packet->counter + (uint32_t)frames;
    int32_t *counts = wire_add_frames(batch, frames, packet->channels);
    for (size_t i = 0; i < packet->words; i++)
        counts[i] = wire_int16(packet->payload + 2 * i);
}

void wire_parse_framed(wire_framed *parser, const uint8_t *bytes, size_t count, wire_batch *batch) {
    for (size_t taken = 0; taken < count;) {
        taken += wire_receive(&parser->receiver, bytes + taken, count - taken);
        for (wire_packet packet; wire_next_packet(&parser->receiver, &packet);)
            if (packet.kind == WIRE_PACKET_DESCRIPTION)
                add_description(parser, &packet, batch);
            else
                add_samples(parser, &packet, batch);
    }
}
