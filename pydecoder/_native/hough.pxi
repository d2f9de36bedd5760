# Wraps csrc/hough/hough.h.

from libc.stdint cimport int32_t
from libc.stdlib cimport calloc, free


cdef extern from "hough/hough.h" nogil:
    enum:
        EMG_HOUGH_OFFSETS
        EMG_HOUGH_MAX_PEAKS

    ctypedef struct emg_hough_spike:
        float time
        bint is_member

    ctypedef struct emg_hough_peak:
        float interval, time, strength

    ctypedef struct emg_hough_train:
        float interval, variation, evidence
        int32_t members

    ctypedef struct emg_hough:
        emg_hough_peak peaks[EMG_HOUGH_MAX_PEAKS]
        int32_t peak_count
        emg_hough_train train
        bint finished

    void emg_hough_init(emg_hough *search)
    void emg_hough_start(emg_hough *search, int count, float shortest, float longest, int peaks)
    int emg_hough_advance(emg_hough *search, emg_hough_spike *spikes, int budget)
    int emg_hough_row(const emg_hough *search, const emg_hough_spike *spikes, int count,
                      float start, float duration, float interval, float *row)


cdef class HoughWindow:
    cdef emg_hough state
    cdef emg_hough_spike *spikes
    cdef int count

    def __cinit__(self, const double[::1] times not None):
        self.count = times.shape[0]
        self.spikes = <emg_hough_spike *>calloc(self.count + 1, sizeof(emg_hough_spike))
        if self.spikes == NULL:
            raise MemoryError()
        cdef int i
        for i in range(self.count):
            if not (times[i - 1] if i else 0) <= times[i] <= 1000:
                raise ValueError("times must ascend from 0 to at most 1000 s")
            self.spikes[i].time = times[i]
        emg_hough_init(&self.state)

    def __dealloc__(self):
        free(self.spikes)

    def search(self, float shortest, float longest):
        if not 0.0005 <= shortest <= longest <= 1000:
            raise ValueError("the intervals are out of range")
        emg_hough_start(&self.state, self.count, shortest, longest, EMG_HOUGH_MAX_PEAKS)
        with nogil:
            while not self.state.finished:
                emg_hough_advance(&self.state, self.spikes, 1 << 24)
        cdef emg_hough_train train = self.state.train
        members = [i for i in range(self.count) if train.members and self.spikes[i].is_member]
        return train.interval, train.variation, train.evidence, members

    def peaks(self):
        return [
            (peak.interval, peak.time, peak.strength)
            for peak in self.state.peaks[: self.state.peak_count]
        ]

    def row(self, float duration, float interval):
        if not (duration > 0 and interval >= 0.0005):
            raise ValueError("the duration or the interval is out of range")
        cdef float row[EMG_HOUGH_OFFSETS]
        emg_hough_row(&self.state, self.spikes, self.count, 0, duration, interval, row)
        return row
