# The work for each packet of a serial amplifier: wait, read, parse, time and decode.

cimport cython
from cpython.time cimport monotonic

cdef extern from "system.h" nogil:
    enum:
        HUNG_UP "SYSTEM_HUNG_UP"
    bint system_is_readable(int, int)
    Py_ssize_t system_read(int, void *, int)
    void system_pause(double)

cdef enum:
    MOST_READ_BYTES = 65536
    # A terminal hands over 4 kB at most, so a read of this size may have left more behind.
    LARGE_READ_BYTES = 2048
    MOST_READS = 64

cdef struct pumped_read:
    uint64_t frames
    double read_at, done_at


@cython.final
cdef class Pump:
    cdef int descriptor, read_count
    cdef double interval_s, read_at
    cdef readonly double missing_s, valid_at
    cdef pumped_read reads[MOST_READS]
    cdef uint8_t data[MOST_READ_BYTES]

    def __cinit__(self, int descriptor, double interval_s):
        if not 0 <= interval_s < 1:
            raise ValueError("the interval must be under a second")
        self.descriptor, self.interval_s = descriptor, interval_s

    def read(self, double timeout_s):
        cdef Py_ssize_t count
        with nogil:
            count = self.receive(timeout_s)
        if count == HUNG_UP:
            raise EOFError
        return self.data[:count]

    def run(
        self, WireParser parser not None, DeviceClock clock not None, Backlog backlog not None,
        double timeout_s, uint64_t wake_frame, uint64_t last_frame,
    ):
        cdef Py_ssize_t count
        cdef const wire_piece *piece = &parser.batch.pieces[0]
        cdef double heard_at = monotonic()
        if backlog.lane_count and backlog.taken != backlog.received:
            raise ValueError("the backlog must be decoded first")
        self.read_count, self.missing_s = 0, 0
        with nogil:
            backlog.tidy()
            while True:
                parser.batch.piece_count = 0
                count = self.receive(timeout_s)
                if not 0 < count <= WIRE_HELPING_BYTES:
                    break
                wire_parse(&parser.state, self.data, count, &parser.batch)
                if not parser.batch.piece_count and self.read_at - heard_at < timeout_s:
                    continue
                if not (parser.batch.piece_count == 1 and piece.kind == WIRE_FRAMES
                        and piece.channels == backlog.channels
                        and backlog.received + piece.count < last_frame):
                    break
                parser.batch.piece_count, heard_at = 0, self.read_at
                self.pass_on(parser.batch.counts, piece.count, clock, backlog, wake_frame)
                if (backlog.received >= wake_frame or self.missing_s
                        or self.read_count == MOST_READS):
                    break
        if count > WIRE_HELPING_BYTES:
            return parser.feed(self.data[:count])
        # Frames that came before a hang-up are returned first; the next call meets it again.
        if count == HUNG_UP and not self.read_count:
            raise EOFError
        return parser.add_pieces([])

    def timings(self):
        return [
            (self.reads[i].frames, self.reads[i].read_at, self.reads[i].done_at)
            for i in range(self.read_count)
        ]

    cdef int pass_on(
        self, const int32_t *counts, size_t frames, DeviceClock clock, Backlog backlog,
        uint64_t wake_frame,
    ) except -1 nogil:
        backlog.append(counts, frames)
        self.valid_at = self.read_at
        self.missing_s = wire_clock_arrive(&clock.state, self.read_at, backlog.received)
        if backlog.lane_count and backlog.taken < wake_frame:
            backlog.feed(min(wake_frame, backlog.received) - backlog.taken)
        if (backlog.has_discharge and backlog.received < wake_frame
                and backlog.on_discharges is not None):
            with gil:
                backlog.on_discharges(backlog.take_discharges())
        self.reads[self.read_count] = pumped_read(backlog.received, self.read_at, monotonic())
        self.read_count += 1
        return 0

    cdef Py_ssize_t receive(self, double timeout_s) noexcept nogil:
        """Returns how many bytes are now in `data`, or HUNG_UP."""
        cdef double early_s = self.read_at + self.interval_s - monotonic()
        cdef Py_ssize_t count = 0, more
        if early_s > 0 and timeout_s > 0:
            system_pause(early_s)
            count = system_read(self.descriptor, self.data, MOST_READ_BYTES)
        if count <= 0:
            if not system_is_readable(self.descriptor, <int>(1000 * min(max(timeout_s, 0.0), 60.0))):
                return 0
            count = system_read(self.descriptor, self.data, MOST_READ_BYTES)
            if count <= 0:
                return count
        self.read_at, more = monotonic(), count
        while more >= LARGE_READ_BYTES and count < MOST_READ_BYTES:
            more = system_read(self.descriptor, self.data + count, <int>(MOST_READ_BYTES - count))
            count += max(more, 0)
        return count
