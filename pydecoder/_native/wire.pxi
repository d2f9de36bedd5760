# Wraps csrc/wire/: the parsers of the serial formats, and the amplifier's clock.

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t

cdef extern from "wire/parser.h" nogil:
    enum:
        WIRE_HELPING_BYTES
        WIRE_FRAMES, WIRE_DESCRIPTION, WIRE_MESSAGE
    ctypedef enum wire_format:
        WIRE_FRAMED
    ctypedef struct wire_piece:
        uint16_t kind, channels
        uint32_t count
        float counts_per_mv
    ctypedef struct wire_batch:
        size_t piece_count
        wire_piece pieces[1]
        int32_t counts[1]
        uint8_t text[1]
    ctypedef struct wire_receiver:
        bint has_heard_packet, has_heard_other
        uint8_t other_version
    ctypedef struct wire_framed:
        wire_receiver receiver
    ctypedef struct wire_parser:
        wire_format format
        wire_framed framed
    bint wire_parser_init(wire_parser *, wire_format, unsigned, unsigned)
    size_t wire_parse(wire_parser *, const uint8_t *, size_t, wire_batch *)
    void wire_finish(wire_parser *, wire_batch *)
    bint wire_raw_is_misaligned(const uint8_t *, size_t, unsigned, bint)
    bint wire_is_restart(uint64_t, uint64_t, uint32_t, bint)

cdef extern from "wire/clock.h" nogil:
    const double WIRE_STALE_AFTER_S, WIRE_MOST_PACE_ERROR
    ctypedef struct wire_clock:
        pass
    void wire_clock_init(wire_clock *, double, bint)
    double wire_clock_arrive(wire_clock *, double, uint64_t)
    double wire_clock_age_s(const wire_clock *, double, double)
    double wire_clock_measured_rate_hz(const wire_clock *)
    bint wire_clock_is_off_pace(const wire_clock *)
    void wire_clock_start_afresh(wire_clock *)
    void wire_clock_forget_rate(wire_clock *)

STALE_AFTER_S, MOST_PACE_ERROR = WIRE_STALE_AFTER_S, WIRE_MOST_PACE_ERROR

# In the order of wire_format and wire_kind.
_WIRE_FORMATS = ("framed", "spikerbox", "raw", "ascii")
_PIECE_KINDS = (
    "frames", "exact", "lower_bound", "unknown", "position", "description", "message", "unfit"
)


def is_misaligned(bytes data not None, unsigned channels):
    return wire_raw_is_misaligned(data, len(data), channels, False)


def is_restart(uint64_t jump, uint64_t by_clock, uint32_t frames_per_s, bint reconnected):
    return wire_is_restart(jump, by_clock, frames_per_s, reconnected)


@cython.final
cdef class WireParser:
    cdef wire_parser state
    cdef wire_batch batch

    def __cinit__(self, protocol, unsigned channels, unsigned option):
        if not wire_parser_init(&self.state, _WIRE_FORMATS.index(protocol), channels, option):
            raise ValueError(f"{protocol} cannot have {channels} channel(s) and option {option}")

    cdef list add_pieces(self, list pieces):
        cdef const wire_piece *piece
        cdef const char *counts = <char *>self.batch.counts
        cdef const char *text = <char *>self.batch.text
        cdef size_t i, size
        for i in range(self.batch.piece_count):
            piece = &self.batch.pieces[i]
            kind, content = _PIECE_KINDS[piece.kind], piece.count
            if piece.kind == WIRE_FRAMES:
                size = piece.count * piece.channels * sizeof(int32_t)
                content = bytearray(counts[:size])
                counts += size
                if pieces and pieces[len(pieces) - 1][:2] == (kind, piece.channels):
                    content = pieces.pop()[2] + content
            elif piece.kind == WIRE_MESSAGE:
                content = text[:piece.count]
                text += piece.count
            elif piece.kind == WIRE_DESCRIPTION:
                content = (piece.count / 1000.0, piece.counts_per_mv)
            pieces.append((kind, piece.channels, content))
        return pieces

    def feed(self, bytes data not None):
        cdef const uint8_t *start = data
        cdef size_t taken = 0, count = len(data)
        pieces = []
        while taken < count:
            taken += wire_parse(&self.state, start + taken, count - taken, &self.batch)
            self.add_pieces(pieces)
        return pieces

    def finish(self):
        wire_finish(&self.state, &self.batch)
        return self.add_pieces([])

    @property
    def has_heard_packet(self):
        return self.state.format == WIRE_FRAMED and self.state.framed.receiver.has_heard_packet

    @property
    def other_version(self):
        if self.state.format == WIRE_FRAMED and self.state.framed.receiver.has_heard_other:
            return self.state.framed.receiver.other_version


@cython.final
cdef class DeviceClock:
    cdef wire_clock state

    def __cinit__(self, double rate_hz, bint counted=False):
        if not rate_hz > 0:
            raise ValueError("a clock needs a positive rate")
        wire_clock_init(&self.state, rate_hz, counted)

    def arrive(self, double now, uint64_t frames):
        return wire_clock_arrive(&self.state, now, frames)

    def age_s(self, double now, double time_s):
        return wire_clock_age_s(&self.state, now, time_s)

    def measured_rate_hz(self):
        return wire_clock_measured_rate_hz(&self.state) or None

    def start_afresh(self):
        wire_clock_start_afresh(&self.state)

    def forget_rate(self):
        wire_clock_forget_rate(&self.state)

    @property
    def is_off_pace(self):
        return wire_clock_is_off_pace(&self.state)
