"""What a live run tells a rig, as Python objects and as versioned JSON lines.

`time_s` is signal time: samples since the first, over the rate. `clock_s` is `time.monotonic()`
when the event was made.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np

from pydecoder._native.core import json_lines, new_event
from pydecoder.discharges import DISCHARGE, Discharges
from pydecoder.live.clock import STALE_AFTER_S

JSON_VERSION = 1
_DECIMALS = {"time_s": 6, "clock_s": 6, "age_s": 6, "backlog_s": 6, "force": 6}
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
    grade: str = "ungraded"


@dataclass(frozen=True)
class Rates:
    """One channel's rate for each unit id. `drive_hz` is their sum, or 0 if they are stale.

    `effort` and `force` are 0 unless `effort_valid`. `force` is None without a map in the model.
    """

    type: ClassVar[str] = "rates"
    time_s: float
    channel: int
    rates_hz: dict[int, float]
    drive_hz: float
    stale: bool
    clock_s: float
    effort: float = 0.0
    effort_valid: bool = False
    force: float | None = None
    grades: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class ChannelHealth:
    """`unexplained` is the share of the last second's energy that no discharge accounts for.

    After a cold start, effort is not valid until `effort_marked`. `set_aside` are the channels that
    joint decoding goes on without.
    `mains_hz` is that of the mains being cancelled, or 0, and `mains_rms` is in the source's units.
    """

    channel: int
    units: tuple[int, ...]
    signal_ok: bool
    fit_ok: bool
    unexplained: float
    blanked_s: float
    effort_marked: bool = True
    set_aside: tuple[int, ...] = ()
    mains_hz: float = 0.0
    mains_rms: float = 0.0


@dataclass(frozen=True)
class Status:
    """`event` names what happened, to `channel` and `unit` if any. The rest is the run's state.

    A merged `unit` goes on as `survivor`. A shared one is also `other_unit` of `other_channel`.
    `joined` are the channels that are decoded jointly; their rates and health go by the first.
    """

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
    survivor: int | None = None
    other_channel: int | None = None
    other_unit: int | None = None
    joined: tuple[int, ...] = ()


Event = Discharge | Rates | Status
AnyEvent = TypeVar("AnyEvent", bound=Event)

# A frozen dataclass is slow to make. These take every field, by position.
new_discharge: Callable[..., Discharge] = partial(new_event, Discharge, Discharge.__match_args__)
new_rates: Callable[..., Rates] = partial(new_event, Rates, Rates.__match_args__)
_OPENINGS: dict[type, str] = {
    kind: f'{{"type":"{kind.type}","version":{JSON_VERSION}' for kind in (Discharge, Rates)
}


def as_records(discharges: Sequence[Discharge]) -> Discharges:
    rows = [(d.time_s, d.unit, d.channel, d.amplitude, d.confidence) for d in discharges]
    return np.array(rows, DISCHARGE)


def as_delivered(event: AnyEvent, now: float) -> AnyEvent:
    """An event that waited for a slow consumer is no longer live."""
    return event if now - event.clock_s <= STALE_AFTER_S else as_stale(event)


def as_stale(event: AnyEvent) -> AnyEvent:
    changes: dict[str, Any] = {}
    if isinstance(event, Rates):
        force = None if event.force is None else 0.0
        changes = {"drive_hz": 0.0, "effort": 0.0, "effort_valid": False, "force": force}
    return replace(event, stale=True, **changes)


def to_json(event: Event) -> str:
    return to_json_lines([event]).decode()


def to_json_lines(events: Sequence[Event]) -> bytes:
    try:
        return json_lines(events, _OPENINGS, _DECIMALS)
    except (KeyError, TypeError, ValueError):
        if len(events) > 1:
            return b"".join([to_json_lines([event]) for event in events])
    # The slow way, which takes any value.
    document = {"type": events[0].type, "version": JSON_VERSION, **_plain(vars(events[0]))}
    return _ENCODER.encode(document).encode() + b"\n"


def _plain(value: Any, decimals: int = 3) -> Any:
    if isinstance(value, float):
        return round(value, decimals) if value - value == 0 else None
    if isinstance(value, dict):
        return {key: _plain(item, _DECIMALS.get(key, 3)) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return _plain(vars(value)) if isinstance(value, ChannelHealth) else value
