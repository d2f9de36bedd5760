"""A model as the bytes that the C library saves and loads. docs/c-library.md gives the format."""

import struct
import zlib
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.grades import GRADE_NAMES
from pydecoder.model import (
    MAX_JOINT_UNITS,
    MAX_PARENTS,
    MAX_UNITS,
    Contact,
    EffortScale,
    Model,
    Part,
    Unit,
)

_MAGIC, _VERSION = b"EMGM", 1
_HEADER, _FILTERS, _CONTACT = "4s4I", "3fI", "2f" + MAX_PARENTS * "If"
_CONTROL, _UNIT, _TEMPLATE = "7fI", "3I4fI", "If"


def _packed(layout: str, *values: Any) -> bytes:
    return struct.pack(f"<{layout}", *values)


def pack(model: Model) -> bytes:
    taps = len(model.whitening)
    pieces = [
        _packed(_FILTERS, model.working_rate_hz, model.highpass_hz, model.noise_sd, taps),
        _packed(f"{taps}fI", *model.whitening, model.next_unit_id),
    ]
    for contact in model.contacts or [Contact()]:
        pairs = [pair for pair in zip(contact.parents, contact.weights, strict=True) if pair[1]]
        pairs += [(0, 0.0)] * (MAX_PARENTS - len(pairs))
        pieces.append(_packed(_CONTACT, contact.gain, contact.scale, *sum(pairs, ())))
    effort = astuple(model.effort) if model.effort else (0, 0, 0)
    force = astuple(model.force)[:4] if model.force else (0, 0, 0, 0)
    pieces.append(_packed(_CONTROL, *effort, *force, len(model.units)))
    for unit in model.units:
        habit = (unit.t0_s, unit.beta, unit.refractory_s, unit.amplitude_sd)
        grade = GRADE_NAMES.index(unit.grade)
        pieces.append(_packed(_UNIT, unit.id, grade, unit.channel, *habit, len(unit.templates)))
        roles = [(False, 0.0)] * (1 + len(unit.forms)) + [(True, part.lag_s) for part in unit.parts]
        for role, template in zip(roles, unit.templates, strict=True):
            pieces += [_packed(_TEMPLATE, *role), template.astype("<f4").tobytes()]
    size = struct.calcsize(_HEADER) + sum(map(len, pieces)) + 4
    header = _packed(_HEADER, _MAGIC, _VERSION, size, model.channels, model.template_length)
    body = b"".join([header, *pieces])
    return body + _packed("I", zlib.crc32(body))


class _Reader:
    def __init__(self, saved: bytes) -> None:
        self._saved, self._at = saved, 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f"<{layout}", self._saved, self._at)
        self._at += struct.calcsize(layout)
        return values

    def floats(self, *shape: int) -> NDArray[np.float32]:
        values = np.frombuffer(self._saved, "<f4", int(np.prod(shape)), self._at)
        self._at += values.nbytes
        return values.reshape(shape)


def unpack(saved: bytes, rate_hz: float) -> Model:
    """What the C library has just saved, for a signal at `rate_hz`."""
    reader = _Reader(saved)
    *_, channels, length = reader.take(_HEADER)
    _, highpass_hz, noise_sd, taps = reader.take(_FILTERS)
    whitening, (next_unit_id,) = reader.floats(taps), reader.take("I")
    contacts = tuple(_contact(*reader.take(_CONTACT)) for _ in range(channels))
    level, reference_sd, rest_sd, *_, count = reader.take(_CONTROL)
    shape = (channels, length) if channels > 1 else (length,)
    units = [_unit(reader, shape) for _ in range(count)]
    return Model(
        rate_hz,
        noise_sd,
        whitening,
        _within_limit(units, MAX_JOINT_UNITS if channels > 1 else MAX_UNITS),
        highpass_hz=highpass_hz,
        next_unit_id=next_unit_id,
        effort=EffortScale(level, reference_sd, rest_sd) if level else None,
        contacts=contacts if channels > 1 else (),
    )


def _contact(gain: float, scale: float, *pairs: Any) -> Contact:
    count = np.count_nonzero(pairs[1::2])
    return Contact(gain, scale, pairs[0::2][:count], pairs[1::2][:count])


def _unit(reader: _Reader, shape: tuple[int, ...]) -> Unit:
    number, grade, channel, t0_s, beta, refractory_s, amplitude_sd, count = reader.take(_UNIT)
    templates = [(reader.take(_TEMPLATE), reader.floats(*shape)) for _ in range(count)]
    template, *forms = (values for (is_part, _), values in templates if not is_part)
    parts = tuple(Part(lag_s, values) for (is_part, lag_s), values in templates if is_part)
    habit = (t0_s, beta, refractory_s, amplitude_sd)
    return Unit(number, template, *habit, GRADE_NAMES[grade], "", tuple(forms), parts, channel)


def _within_limit(units: list[Unit], most: int) -> tuple[Unit, ...]:
    """Units that sleep are beyond the slots, so the smallest units' extras may have to go."""
    units = units[:most]
    for index in np.argsort([np.sum(unit.template**2) for unit in units]):
        if sum(len(unit.templates) for unit in units) > most:
            units[index] = replace(units[index], forms=(), parts=())
    return tuple(units)
