# All that a live run reads from a decoder for each report, in one call.

cdef extern from "pydecoder.h" nogil:
    ctypedef struct emg_effort_scale:
        float level
    void emg_get_effort_scale(const emg_decoder *, emg_effort_scale *)


@cython.final
cdef class Gauges:
    cdef Decoder decoder
    cdef tuple grade_names
    cdef readonly bint signal_ok, fit_ok, effort_valid, has_notices
    cdef readonly double blanked_s, stimulation_hz, stimulation_blanked_s, unexplained
    cdef readonly double drive_hz, effort, force
    cdef readonly dict rates_hz, grades

    def __cinit__(self, Decoder decoder not None, grade_names):
        self.decoder, self.grade_names = decoder, tuple(grade_names)
        self.read()

    def has_effort_scale(self):
        cdef emg_effort_scale scale
        emg_get_effort_scale(self.decoder.state, &scale)
        return scale.level > 0

    def read(self):
        cdef const emg_decoder *state = self.decoder.state
        cdef emg_status status
        cdef emg_stimulation stimulation
        cdef uint32_t i
        cdef double rate_hz
        emg_get_status(state, &status)
        emg_get_stimulation(state, &stimulation)
        self.signal_ok, self.fit_ok = status.signal_ok, status.fit_ok
        self.blanked_s, self.unexplained = status.blanked_s, status.recent_unexplained
        self.stimulation_hz, self.stimulation_blanked_s = stimulation.rate_hz, stimulation.blanked_s
        self.effort, self.effort_valid = emg_effort(state), emg_effort_valid(state)
        self.force, self.has_notices = emg_force(state), self.decoder.notices
        self.rates_hz, self.grades, self.drive_hz = {}, {}, 0
        for i in range(emg_unit_count(state)):
            unit = <object>emg_unit_id(state, i)
            self.rates_hz[unit] = rate_hz = emg_unit_rate_hz(state, i)
            self.grades[unit] = self.grade_names[emg_unit_grade(state, i)]
            self.drive_hz += rate_hz
