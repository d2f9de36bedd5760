# A decoder's units: what a model adds to them, and what has become of them.

cdef extern from "pydecoder.h" nogil:
    enum:
        EMG_BAD_MODEL
    ctypedef enum emg_grade:
        pass
    int emg_set_grade(emg_decoder *, uint32_t, emg_grade)
    int emg_add_form(emg_decoder *, uint32_t, const float *)
    int emg_add_part(emg_decoder *, uint32_t, const float *, float)
    emg_grade emg_unit_grade(const emg_decoder *, uint32_t)

cdef extern from "decoder/inspect.h" nogil:
    ctypedef struct emg_record:
        uint32_t count, steps
        float interval_s, in_step, variation, confidence, size, left
    ctypedef struct emg_slot:
        uint32_t id
        bint is_part, is_spare
        float lag_s
        float *waveform
    bint emg_get_slot(const emg_decoder *, uint32_t, emg_slot *)
    emg_record emg_get_record(const emg_decoder *, uint32_t)
    void emg_name_slots(emg_decoder *)


def extend_units(Decoder decoder not None, model, grade_names):
    """Forms and parts are added for as long as there are slots."""
    cdef emg_decoder *state = decoder.state
    cdef int length = decoder.template_length
    statuses = []
    with decoder.lock:
        for unit in model.units:
            statuses.append(emg_set_grade(state, unit.id, grade_names.index(unit.grade)))
            for form in unit.forms:
                statuses.append(emg_add_form(state, unit.id, _model_floats(form, length)))
            for part in unit.parts:
                statuses.append(
                    emg_add_part(state, unit.id, _model_floats(part.template, length), part.lag_s)
                )
    if EMG_BAD_MODEL in statuses:
        raise ValueError("invalid model")


def name_slots(Decoder decoder not None):
    with decoder.lock:
        emg_name_slots(decoder.state)


def grades(Decoder decoder not None):
    with decoder.lock:
        return [emg_unit_grade(decoder.state, i) for i in range(emg_unit_count(decoder.state))]


def describe_units(Decoder decoder not None):
    cdef emg_unit_model unit
    cdef emg_slot slot
    cdef float waveform[EMG_MAX_TEMPLATE_LENGTH]
    cdef uint32_t index = 0
    units = {}
    with decoder.lock:
        while emg_get_unit(decoder.state, len(units), &unit, waveform):
            units[unit.id] = {
                "id": unit.id,
                "template": [waveform[k] for k in range(decoder.template_length)],
                "t0_s": unit.t0_s,
                "beta": unit.beta,
                "refractory_s": unit.refractory_s,
                "amplitude_sd": unit.amplitude_sd,
                "grade": emg_unit_grade(decoder.state, len(units)),
                "record": emg_get_record(decoder.state, len(units)),
                "forms": [],
                "parts": [],
            }
        while emg_get_slot(decoder.state, index, &slot):
            index += 1
            if slot.id in units and (slot.is_part or slot.is_spare):
                template = [slot.waveform[k] for k in range(decoder.template_length)]
                if slot.is_part:
                    units[slot.id]["parts"].append((slot.lag_s, template))
                else:
                    units[slot.id]["forms"].append(template)
    return list(units.values())
