# The live decoder and its conditioning filters.

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int32_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcpy

from collections import deque

cdef extern from "pydecoder.h" nogil:
    enum:
        EMG_MAX_UNITS, EMG_MAX_BEAM_WIDTH, EMG_BAD_MODEL
        EMG_FIXED_TEMPLATES, EMG_NO_NEW_UNITS, EMG_NO_OVERLAP_STAGE, EMG_PLAIN_KERNELS
        EMG_DISCHARGE, EMG_UNIT_ADMITTED, EMG_UNIT_RETIRED, EMG_UNIT_MERGED, EMG_MERGED_INTO
        EMG_UNIT_SPLIT, EMG_CHANNEL_DEAD, EMG_CHANNEL_RESTORED, EMG_EFFORT_DOUBTED, EMG_MAINS
    ctypedef struct emg_decoder
    ctypedef struct emg_unit_model:
        uint32_t id
        const float *waveform
        float t0_s, beta, refractory_s, amplitude_sd
    ctypedef struct emg_model:
        float working_rate_hz, highpass_hz, noise_sd
        const float *whitening
        const emg_unit_model *units
        uint32_t whitening_taps, template_length, unit_count, next_unit_id
    ctypedef struct emg_config:
        double rate_hz
        float scale
        uint32_t max_units, beam_width, flags
    ctypedef struct emg_event:
        uint64_t sample
        uint32_t kind, unit
        float fraction, amplitude, confidence
    ctypedef struct emg_status:
        bint signal_ok, fit_ok
        float noise_sd, unexplained, recent_unexplained, blanked_s
        uint64_t overloads
        uint32_t next_unit_id
    ctypedef struct emg_stimulation:
        float rate_hz, blanked_s
    ctypedef struct emg_mains_status:
        float frequency_hz, rms
    size_t emg_joint_size(const emg_config *, uint32_t)
    int emg_joint_init(emg_decoder *, size_t, const emg_config *, uint32_t)
    int emg_load_model(emg_decoder *, size_t, const emg_config *, const void *, size_t)
    size_t emg_save_model(const emg_decoder *, void *, size_t)
    uint32_t emg_saved_channels(const void *, size_t)
    int emg_set_delay_ms(emg_decoder *, float)
    size_t emg_feed(emg_decoder *, const float *, size_t)
    uint64_t emg_skip(emg_decoder *, uint64_t)
    bint emg_flush(emg_decoder *)
    bint emg_next_event(emg_decoder *, emg_event *)
    uint32_t emg_delay_samples(const emg_decoder *)
    uint32_t emg_unit_count(const emg_decoder *)
    uint32_t emg_unit_id(const emg_decoder *, uint32_t)
    float emg_unit_rate_hz(const emg_decoder *, uint32_t)
    uint32_t emg_unit_channel(const emg_decoder *, uint32_t)
    void emg_get_status(const emg_decoder *, emg_status *)
    float emg_effort(const emg_decoder *)
    bint emg_effort_valid(const emg_decoder *)
    float emg_force(const emg_decoder *)
    int emg_mark_effort(emg_decoder *)
    void emg_get_stimulation(const emg_decoder *, emg_stimulation *)
    void emg_get_mains(const emg_decoder *, emg_mains_status *)
    const char *emg_kernel_name(const emg_decoder *)

cdef extern from "front/condition.h" nogil:
    bint emg_conditioner_takes_rate(double, const emg_model *)
    bint emg_conditioner_takes_model(const emg_model *)
    size_t emg_conditioned_length(double, const emg_model *, size_t)
    void emg_condition_signal(double, const emg_model *, const float *, size_t, float *)

# One element of pydecoder.discharges.DISCHARGE.
cdef packed struct discharge_record:
    double time_s
    int32_t unit, channel
    float amplitude, confidence

MAX_BEAM_WIDTH = EMG_MAX_BEAM_WIDTH

_EVENT_KINDS = {
    1: "gap", 2: "flat", 3: "clipping", 4: "artefact", 5: "signal_ok", 6: "unit_admitted",
    7: "unit_retired", 8: "slots_full", 9: "fit_decayed", 10: "fit_restored", 11: "overload",
    12: "unit_merged", 13: "stimulation_started", 14: "stimulation_stopped", 15: "unit_merged",
    16: "unexplained", 17: "effort_doubted", 18: "effort_restored", 19: "mains",
    20: "unit_split", 21: "tall_unexplained", 22: "channel_dead", 23: "channel_clipped",
    24: "channel_noisy", 25: "channel_duplicate", 26: "channel_restored",
}
# In the order of emg_doubt.
_DOUBTS = (None, "noise", "interference", "no_units", "gain_switched")
_INIT_ERRORS = {-1: "invalid configuration", -2: "invalid model", -3: "unusable memory"}
_MARK_ERRORS = {-4: "no_contraction", -5: "too_little_signal"}


cdef const float *_model_floats(const float[::1] values, Py_ssize_t count) except NULL:
    if not 0 < count == values.shape[0]:
        raise ValueError("invalid model")
    return &values[0]


cdef int _describe_filters(model, emg_model *described) except -1:
    """The result points into `model`'s arrays."""
    described[0] = emg_model(
        model.working_rate_hz, model.highpass_hz, model.noise_sd,
        _model_floats(model.whitening, len(model.whitening)), NULL, len(model.whitening),
        model.template_length, 0, model.next_unit_id,
    )
    return 0


def condition(model, const float[::1] signal not None, double rate_hz):
    cdef emg_model described
    _describe_filters(model, &described)
    if not (emg_conditioner_takes_model(&described)
            and emg_conditioner_takes_rate(rate_hz, &described)):
        raise ValueError("the rate or the model's filters are out of range")
    cdef size_t count = signal.shape[0]
    result = bytearray(emg_conditioned_length(rate_hz, &described, count) * sizeof(float))
    cdef char *output = result
    if result:
        with nogil:
            emg_condition_signal(rate_hz, &described, &signal[0], count, <float *>output)
    return result


@cython.final
cdef class Decoder:
    cdef void *memory
    cdef emg_decoder *state
    cdef cython.pymutex lock
    cdef double rate_hz
    cdef readonly uint32_t channels
    cdef dict unit_channels
    cdef object notices
    cdef public str signal_units
    cdef uint32_t merging_id
    cdef readonly size_t footprint_bytes

    def __cinit__(
        self, bytes saved, *, uint32_t channels, rate_hz, scale, max_units, beam_width,
        track_templates, admit_units, resolve_overlaps, plain_kernels,
    ):
        cdef emg_config config = emg_config(
            rate_hz, scale, max_units, beam_width,
            (0 if track_templates else EMG_FIXED_TEMPLATES)
            | (0 if admit_units else EMG_NO_NEW_UNITS)
            | (0 if resolve_overlaps else EMG_NO_OVERLAP_STAGE)
            | (EMG_PLAIN_KERNELS if plain_kernels else 0),
        )
        self.footprint_bytes = emg_joint_size(&config, channels)
        self.memory = PyMem_Malloc(self.footprint_bytes + 64)
        if not self.memory:
            raise MemoryError
        self.state = <emg_decoder *>((<uintptr_t>self.memory + 63) & ~<uintptr_t>63)
        if saved is None:
            status = emg_joint_init(self.state, self.footprint_bytes, &config, channels)
        elif emg_saved_channels(<const char *>saved, len(saved)) != channels:
            status = EMG_BAD_MODEL
        else:
            status = emg_load_model(
                self.state, self.footprint_bytes, &config, <const char *>saved, len(saved)
            )
        if status:
            raise ValueError(_INIT_ERRORS.get(status, f"error {status}"))
        self.rate_hz = rate_hz
        self.channels, self.unit_channels = channels, {}
        self.notices = deque(maxlen=4096)
        self.signal_units = ""

    def __dealloc__(self):
        PyMem_Free(self.memory)

    cdef double time_s(self, const emg_event *event):
        return (<double>event.sample + event.fraction) / self.rate_hz

    cdef int keep_notice(self, const emg_event *event) except -1:
        head = (self.time_s(event), _EVENT_KINDS[event.kind])
        if event.kind == EMG_UNIT_MERGED:
            self.merging_id = event.unit
        elif event.kind == EMG_MERGED_INTO:
            self.notices.append((*head, self.merging_id, event.unit))
        elif EMG_CHANNEL_DEAD <= event.kind <= EMG_CHANNEL_RESTORED:
            self.notices.append((*head, None, None, event.unit))
        elif event.kind == EMG_MAINS:
            size = f"{event.unit} Hz, {float(f'{event.amplitude:.2g}'):g} {self.signal_units}".strip()
            self.notices.append((*head, None, None, None, size + " RMS"))
        elif event.kind == EMG_EFFORT_DOUBTED:
            self.notices.append((head[0], _DOUBTS[event.unit], None, None))
        else:
            named = event.kind in (EMG_UNIT_ADMITTED, EMG_UNIT_RETIRED, EMG_UNIT_SPLIT)
            self.notices.append((*head, event.unit if named else None, None))
        return 0

    cdef int32_t channel_of(self, uint32_t unit) except -1:
        """Of the decoder's own, from 0. A unit's is remembered, for when it has been merged."""
        cdef uint32_t i
        if self.channels == 1:
            return 0
        if unit not in self.unit_channels:
            for i in range(emg_unit_count(self.state)):
                self.unit_channels[emg_unit_id(self.state, i)] = emg_unit_channel(self.state, i)
        return self.unit_channels.get(unit, 0)

    cdef int drain(self, bytearray records, int32_t channel) except -1:
        cdef emg_event event
        cdef discharge_record record
        cdef Py_ssize_t size
        while emg_next_event(self.state, &event):
            if event.kind == EMG_DISCHARGE:
                record = discharge_record(
                    self.time_s(&event), event.unit, channel + self.channel_of(event.unit),
                    event.amplitude, event.confidence,
                )
                size = len(records)
                PyByteArray_Resize(records, size + sizeof(record))
                memcpy(PyByteArray_AS_STRING(records) + size, &record, sizeof(record))
            else:
                self.keep_notice(&event)
        return 0

    def process(self, const float[::1] block not None, int32_t channel):
        cdef size_t taken = 0, count = block.shape[0] // self.channels
        records = bytearray()
        with self.lock:
            while taken < count:
                with nogil:
                    taken += emg_feed(self.state, &block[taken * self.channels], count - taken)
                self.drain(records, channel)
        return records

    def skip(self, uint64_t count, int32_t channel):
        records = bytearray()
        with self.lock:
            while count:
                with nogil:
                    count -= emg_skip(self.state, count)
                self.drain(records, channel)
        return records

    def flush(self, int32_t channel):
        records = bytearray()
        with self.lock:
            emg_flush(self.state)
            self.drain(records, channel)
        return records

    def take_notices(self):
        with self.lock:
            taken = list(self.notices)
            self.notices.clear()
        return taken

    def unit_ids(self):
        with self.lock:
            return [emg_unit_id(self.state, i) for i in range(emg_unit_count(self.state))]

    def unit_channels_now(self):
        with self.lock:
            return [emg_unit_channel(self.state, i) for i in range(emg_unit_count(self.state))]

    def rates_hz(self):
        with self.lock:
            return [emg_unit_rate_hz(self.state, i) for i in range(emg_unit_count(self.state))]

    def status(self):
        cdef emg_status status
        cdef emg_stimulation stimulation
        cdef emg_mains_status mains
        with self.lock:
            emg_get_status(self.state, &status)
            emg_get_stimulation(self.state, &stimulation)
            emg_get_mains(self.state, &mains)
        cdef dict fields = status
        fields["stimulation_hz"] = stimulation.rate_hz
        fields["stimulation_blanked_s"] = stimulation.blanked_s
        fields["mains_hz"], fields["mains_rms"] = mains.frequency_hz, mains.rms
        return fields

    def effort(self):
        with self.lock:
            return emg_effort(self.state), emg_effort_valid(self.state), emg_force(self.state)

    def mark_effort(self):
        """None, or why it failed."""
        with self.lock:
            return _MARK_ERRORS.get(emg_mark_effort(self.state))

    def save(self):
        with self.lock:
            saved = bytearray(emg_save_model(self.state, NULL, 0))
            emg_save_model(self.state, PyByteArray_AS_STRING(saved), len(saved))
        return saved

    def set_delay_ms(self, float delay_ms):
        with self.lock:
            return emg_set_delay_ms(self.state, delay_ms) == 0

    def delay_samples(self):
        return emg_delay_samples(self.state)

    def kernel_name(self):
        return emg_kernel_name(self.state).decode()
