"""What a live run tells a rig, as Python objects and as versioned JSON lines.

`time_s` is signal time: samples since the first, over the rate. `clock_s` is `time.monotonic()`
when the event was made.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from pydecoder.events import DISCHARGE, Discharges
from pydecoder.live.clock import STALE_AFTER_S

JSON_VERSION = 1
_DECIMALS = {"time_s": 6, "clock_s": 6, "age_s": 6, "backlog_s": 6}
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


@dataclass(frozen=True)
class Discharge:
    """`age_s` is the time from its sample reaching this computer to `clock_s`."""

    type: ClassVar[str] = "discharge"
    time_s: float
    unit: int
    channel: int
    amplitude: float
    confidence: float
    age_s: float
    stale: bool
    clock_s: float


@dataclass(frozen=True)
class Rates:
    """One channel's rate for each unit id. `drive_hz` is their sum, or 0 if they are stale."""

    type: ClassVar[str] = "rates"
    time_s: float
    channel: int
    rates_hz: dict[int, float]
    drive_hz: float
    stale: bool
    clock_s: float


@dataclass(frozen=True)
class ChannelHealth:
    """`unexplained` is the share of the last second's energy that no discharge accounts for."""

    channel: int
    units: tuple[int, ...]
    signal_ok: bool
    fit_ok: bool
    unexplained: float
    blanked_s: float


@dataclass(frozen=True)
class Status:
    """`event` names what happened, to `channel` and `unit` if any. The rest is the run's state."""

    type: ClassVar[str] = "status"
    time_s: float
    event: str
    message: str
    channel: int | None
    unit: int | None
    state: str
    stale: bool
    lost_samples: int
    loss: str
    dropped: int
    backlog_s: float
    rate_hz: float
    measured_rate_hz: float | None
    channels: tuple[ChannelHealth, ...]
    clock_s: float


Event = Discharge | Rates | Status
AnyEvent = TypeVar("AnyEvent", bound=Event)


def as_records(discharges: Sequence[Discharge]) -> Discharges:
    rows = [(d.time_s, d.unit, d.channel, d.amplitude, d.confidence) for d in discharges]
    return np.array(rows, DISCHARGE)


def as_delivered(event: AnyEvent, now: float) -> AnyEvent:
    """An event that waited for a slow consumer is no longer live."""
    return event if now - event.clock_s <= STALE_AFTER_S else as_stale(event)


def as_stale(event: AnyEvent) -> AnyEvent:
    if event.stale:
        return event
    changes: dict[str, Any] = {"drive_hz": 0.0} if isinstance(event, Rates) else {}
    return replace(event, stale=True, **changes)


def to_json(event: Event) -> str:
    if template := _TEMPLATES.get(event.type):
        values = [*vars(event).values()]
        for index, write in template.writers:
            values[index] = write(values[index])
        line = template.text % tuple(values)
        if "nan" not in line and "inf" not in line:
            return line
    document = {"type": event.type, "version": JSON_VERSION, **_plain(vars(event))}
    return _ENCODER.encode(document) + "\n"


def _plain(value: Any, decimals: int = 3) -> Any:
    if isinstance(value, float):
        return round(value, decimals) if value - value == 0 else None
    if isinstance(value, dict):
        return {key: _plain(item, _DECIMALS.get(key, 3)) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return _plain(vars(value)) if isinstance(value, ChannelHealth) else value


def _write_rates(rates: dict[int, float]) -> str:
    return "{" + ",".join([f'"{unit}":{rate:.3f}' for unit, rate in rates.items()]) + "}"


def _write_any(value: Any) -> str:
    return "null" if value is None else _ENCODER.encode(_plain(value))


class _Template:
    """One format string for a type of event, which is several times faster than `json`."""

    _WRITERS: ClassVar[dict[object, Callable[[Any], str]]] = {
        bool: {True: "true", False: "false"}.__getitem__,
        dict[int, float]: _write_rates,
    }

    def __init__(self, kind: type[Discharge | Rates]) -> None:
        self.writers = []
        self.text = f'{{"type":"{kind.type}","version":{JSON_VERSION}'
        for index, field in enumerate(fields(kind)):
            numbers: dict[object, str] = {int: "%d", float: f"%.{_DECIMALS.get(field.name, 3)}f"}
            self.text += f',"{field.name}":{numbers.get(field.type, "%s")}'
            if field.type not in numbers:
                self.writers.append((index, self._WRITERS.get(field.type, _write_any)))
        self.text += "}\n"


_TEMPLATES = {Discharge.type: _Template(Discharge), Rates.type: _Template(Rates)}
