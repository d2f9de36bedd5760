# What has become of a decoder's units.

cdef extern from "pydecoder.h" nogil:
    ctypedef enum emg_grade:
        pass
    emg_grade emg_unit_grade(const emg_decoder *, uint32_t)

cdef extern from "decoder/inspect.h" nogil:
    ctypedef struct emg_record:
        uint32_t count, steps
        float interval_s, in_step, beat_s, clockwork, rhythm, doubled_s, confidence, size, left
    emg_record emg_get_record(const emg_decoder *, uint32_t)
    void emg_name_all(emg_decoder *)
    void emg_guess_effort(emg_decoder *, const emg_model *)


def guess_effort(Decoder decoder not None, model):
    cdef emg_model described
    cdef emg_unit_model units[EMG_MAX_UNITS]
    _describe_filters(model, &described)
    described.units = units
    for unit in model.units[:EMG_MAX_UNITS]:
        units[described.unit_count] = emg_unit_model(
            unit.id, _model_floats(unit.template, model.template_length), unit.t0_s, unit.beta,
            unit.refractory_s, unit.amplitude_sd,
        )
        described.unit_count += 1
    with decoder.lock:
        emg_guess_effort(decoder.state, &described)


def name_all(Decoder decoder not None):
    with decoder.lock:
        emg_name_all(decoder.state)
        decoder.drain(bytearray(), 0)


def grades(Decoder decoder not None):
    with decoder.lock:
        return [emg_unit_grade(decoder.state, i) for i in range(emg_unit_count(decoder.state))]


def records(Decoder decoder not None):
    with decoder.lock:
        return [emg_get_record(decoder.state, i) for i in range(emg_unit_count(decoder.state))]
