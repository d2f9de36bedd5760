# The signal that a live run has received, and the decoders that it is fed to.

cimport cython
from libc.math cimport NAN
from libc.stdint cimport INT32_MIN, UINT64_MAX, int32_t, uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memmove

from collections import deque

cdef enum:
    MOST_LANES = 1024
    HELD_EVENTS = 256
    MOST_JOINED = 64
    FED_AT_ONCE = 256
    SPARE_FRAMES = 16384

cdef struct feeding_lane:
    emg_decoder *decoder
    # Its part of `Backlog.columns`.
    size_t first, width

cdef struct held_event:
    emg_event event
    int lane


cdef int _grade_of(const emg_decoder *decoder, uint32_t unit) noexcept:
    cdef uint32_t index = 0
    while index < emg_unit_count(decoder) and emg_unit_id(decoder, index) != unit:
        index += 1
    return emg_unit_grade(decoder, index)


@cython.final
cdef class Backlog:
    cdef readonly uint64_t received, taken, valid
    cdef readonly object gaps
    cdef public object on_discharges
    cdef uint64_t next_gap_at
    # Rows `first` to `end` are waiting. The ones before stay until `tidy`, for `newest`.
    cdef int32_t *counts
    cdef size_t channels, capacity, first, end
    cdef double gain
    cdef list decoders, discharges
    cdef feeding_lane lanes[MOST_LANES]
    cdef size_t columns[MOST_LANES]
    cdef size_t column_count
    cdef float samples[FED_AT_ONCE * MOST_JOINED]
    cdef held_event held[HELD_EVENTS]
    cdef int lane_count, held_count
    cdef bint has_discharge

    def __cinit__(self):
        self.gaps, self.decoders, self.discharges = deque(), [], []
        self.next_gap_at = UINT64_MAX

    def __dealloc__(self):
        free(self.counts)

    def describe(self, size_t channels, double gain):
        if self.channels or not 0 < channels <= MOST_LANES or not gain:
            raise ValueError("a backlog is described once, with channels and a gain")
        self.channels, self.gain = channels, gain

    def attach(self, Decoder decoder not None, *columns):
        if len(columns) != decoder.channels or self.column_count + len(columns) > MOST_LANES:
            raise ValueError(f"need {decoder.channels} column(s), and {MOST_LANES} at most in all")
        if not 0 <= min(columns) <= max(columns) < self.channels:
            raise ValueError(f"there is no column {max(columns)}")
        self.decoders.append(decoder)
        self.lanes[self.lane_count] = feeding_lane(decoder.state, self.column_count, len(columns))
        for column in columns:
            self.columns[self.column_count] = column
            self.column_count += 1
        self.lane_count += 1

    def add(self, const int32_t[:, ::1] block not None):
        if <size_t>block.shape[1] != self.channels or not block.size:
            raise ValueError(f"need frames of {self.channels} channel(s)")
        self.tidy()
        self.append(&block[0, 0], block.shape[0])

    def add_gap(self, uint64_t frames):
        self.gaps.append((self.received, frames))
        self.next_gap_at = min(self.next_gap_at, self.received)
        self.received += frames

    def newest(self, size_t frames):
        if not 0 < frames <= self.end:
            raise ValueError(f"{frames} frames are not kept")
        return (<char *>self.row(self.end - frames))[:frames * self.channels * sizeof(int32_t)]

    def decode(self, uint64_t until):
        until = min(until, self.received)
        while self.taken < until:
            if self.taken == self.next_gap_at:
                self.skip(self.gaps.popleft()[1])
                self.next_gap_at = self.gaps[0][0] if self.gaps else UINT64_MAX
            else:
                with nogil:
                    self.feed(min(until, self.next_gap_at) - self.taken)

    def flush(self):
        cdef int lane
        for lane in range(self.lane_count):
            emg_flush(self.lanes[lane].decoder)
            self.hold_events(lane)

    def take_discharges(self):
        self.hand_over()
        self.has_discharge = False
        discharges, self.discharges = self.discharges, []
        return discharges

    cdef int32_t *row(self, size_t index) noexcept nogil:
        return self.counts + index * self.channels

    cdef int resize(self, size_t capacity) except -1 nogil:
        cdef void *counts = realloc(self.counts, capacity * self.channels * sizeof(int32_t))
        if not counts:
            raise MemoryError
        self.counts, self.capacity = <int32_t *>counts, capacity
        return 0

    cdef int tidy(self) except -1 nogil:
        """Drops the decoded rows once they are the greater part, and returns a backlog's memory."""
        cdef size_t waiting = self.end - self.first
        if self.first > waiting:
            memmove(self.counts, self.row(self.first), waiting * self.channels * sizeof(int32_t))
            self.first, self.end = 0, waiting
            if self.capacity > 4 * (waiting + SPARE_FRAMES):
                self.resize(waiting + SPARE_FRAMES)
        return 0

    cdef int append(self, const int32_t *counts, size_t frames) except -1 nogil:
        if self.end + frames > self.capacity:
            self.resize(2 * (self.end + frames))
        memcpy(self.row(self.end), counts, frames * self.channels * sizeof(int32_t))
        self.end += frames
        self.received += frames
        self.valid += frames
        return 0

    cdef int feed(self, size_t frames) except -1 nogil:
        """Gives every decoder the next `frames`, among which there must be no gap."""
        cdef size_t i, k, count, done, width, column
        cdef int32_t value
        cdef int lane
        while frames:
            count = min(frames, <size_t>FED_AT_ONCE)
            for lane in range(self.lane_count):
                # The same arithmetic as reading a recording, so that both decode to the same bits.
                width = self.lanes[lane].width
                for k in range(width):
                    column = self.columns[self.lanes[lane].first + k]
                    for i in range(count):
                        value = self.row(self.first + i)[column]
                        with cython.cdivision(True):
                            self.samples[i * width + k] = (
                                NAN if value == INT32_MIN else <float>(value / self.gain)
                            )
                done = 0
                while done < count:
                    done += emg_feed(
                        self.lanes[lane].decoder, self.samples + done * width, count - done
                    )
                    self.hold_events(lane)
            self.first += count
            self.taken += count
            frames -= count
        return 0

    cdef int skip(self, uint64_t frames) except -1:
        cdef uint64_t done
        cdef int lane
        for lane in range(self.lane_count):
            done = 0
            while done < frames:
                done += emg_skip(self.lanes[lane].decoder, frames - done)
                self.hold_events(lane)
        self.taken += frames
        return 0

    cdef int hold_events(self, int lane) except -1 nogil:
        while emg_next_event(self.lanes[lane].decoder, &self.held[self.held_count].event):
            self.has_discharge |= self.held[self.held_count].event.kind == EMG_DISCHARGE
            self.held[self.held_count].lane = lane
            self.held_count += 1
            if self.held_count == HELD_EVENTS:
                with gil:
                    self.hand_over()
        return 0

    cdef int hand_over(self) except -1:
        cdef Decoder decoder
        cdef held_event *held
        cdef emg_status status
        cdef int i, count = self.held_count
        self.held_count = 0
        for i in range(count):
            held = &self.held[i]
            decoder = self.decoders[held.lane]
            if held.event.kind == EMG_DISCHARGE:
                emg_get_status(decoder.state, &status)
                self.discharges.append((
                    held.lane, decoder.channel_of(held.event.unit), decoder.time_s(&held.event),
                    held.event.unit, held.event.amplitude, held.event.confidence,
                    _grade_of(decoder.state, held.event.unit), status.signal_ok and status.fit_ok,
                ))
            else:
                decoder.keep_notice(&held.event)
        return 0
