/* Every parser, on any bytes: it stays within its batch, and finds the same however they are cut.
 */
#include "check.h"
#include "packet_writer.h"
#include "wire/parser.h"

/* Several helpings, so that a batch can fill. */
static uint8_t wire[3 * WIRE_HELPING_BYTES];

static const char *const TOKENS[] = {"\xff\xff\x01\x01\x80\xff",
                                     "\xff\xff\x01\x01\x81\xff",
                                     "\x84\x01",
                                     "-1.5e3",
                                     "\r\n",
                                     "7,",
                                     "7\n",
                                     "        "};

static size_t write_wire(input *in) {
    uint8_t piece[LONGEST_PACKET];
    uint32_t counter = 0;
    size_t length = 0;
    while (in->left && length < sizeof wire) {
        const uint8_t choice = take_byte(in);
        const char *token = TOKENS[choice / 2 % 8];
        const size_t size = choice % 2 ? write_piece(in, piece, &counter) : strlen(token);
        const unsigned repeats = choice & 128 ? 16u * take_byte(in) : 1;
        for (size_t i = 0; i < repeats * size && length < sizeof wire; i++)
            wire[length++] = choice % 2 ? piece[i % size] : (uint8_t)token[i % size];
    }
    return length;
}

static uint32_t add_batch(uint32_t digest, const wire_batch *batch) {
    size_t counts = 0, text = 0;
    CHECK(batch->piece_count <= WIRE_BATCH_ROOM && batch->counts_used <= WIRE_BATCH_ROOM &&
          batch->text_used <= WIRE_BATCH_ROOM);
    for (const wire_piece *piece = batch->pieces; piece < batch->pieces + batch->piece_count;
         piece++) {
        if (piece->kind != WIRE_FRAMES)
            digest = 31 * (31 * digest + piece->kind) + piece->count;
        for (size_t i = 0; piece->kind == WIRE_FRAMES && i < piece->count * piece->channels; i++) {
            CHECK(batch->counts[counts] != INT32_MIN);
            digest = 31 * digest + (uint32_t)batch->counts[counts++] + piece->channels;
        }
        for (size_t i = 0; piece->kind == WIRE_MESSAGE && i < piece->count; i++)
            digest = 31 * digest + batch->text[text++];
    }
    CHECK(counts == batch->counts_used && text == batch->text_used);
    return digest;
}

static uint32_t parse(wire_parser parser, size_t length, size_t read_size) {
    static wire_batch batch;
    uint32_t digest = 0;
    for (size_t at = 0; at < length; digest = add_batch(digest, &batch))
        at += wire_parse(&parser, wire + at, length - at < read_size ? length - at : read_size,
                         &batch);
    wire_finish(&parser, &batch);
    return add_batch(digest, &batch);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    input in = {bytes, size};
    const wire_format format = (wire_format)(take_byte(&in) % 4);
    const unsigned channels = take_byte(&in) % 66, option = take_byte(&in) % 17;
    const size_t read_size = take_byte(&in) + 1u, length = write_wire(&in);
    wire_parser parser;
    if (wire_parser_init(&parser, format, channels, option))
        CHECK(parse(parser, length, read_size) == parse(parser, length, length));
    return 0;
}
