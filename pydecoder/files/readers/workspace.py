"""Finds the signals among a MAT file's variables, and the rate, units and gain beside each."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.matlab import Variables, column_of, scalar, texts
from pydecoder.files.recording import MAX_CHANNELS, scaled

_SHORT, _LONG = 20, 1000
_SAMPLING = r"samp(?:le|ling)?_?"
_SURE_RATE = rf"fs|sr|fsamp(?:le)?|srate|sfreq|{_SAMPLING}(?:rate|freq|frequency)"
_SURE_INTERVAL = rf"{_SAMPLING}(?:interval|period)"
# These may as well describe a stimulus, so they count only if they could be a rate of sampling.
_LOOSE_RATE, _LOOSE_INTERVAL = r"rate|freq|frequency", r"dt|isi|interval"
_SLOWEST_LIKELY_HZ = 1000
_LABELS = r"(?:ch|chan|channel)?_?(?:labels?|names?|titles?)|channels|description"


class _Rate(NamedTuple):
    """A lower `rank` is better evidence."""

    rank: tuple[int, float]
    source: str
    rate_hz: float


class _Scopes:
    """Each structure's own fields, and the cells among them, by their names in lower case."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.fields: dict[str, dict[str, str]] = {}
        for name in variables:
            whole = _cell_of(name)
            parent, _, key = whole.rpartition(".")
            self.fields.setdefault(parent, {}).setdefault(key.lower(), whole)
        self.rates = [n for n in variables if re.fullmatch(_SURE_RATE, _last_part(n).lower())]

    def around(self, name: str, pattern: str) -> Iterator[tuple[int, str]]:
        """The variables named like `pattern`, and how many structures further out they stand."""
        parts = _cell_of(name).split(".")
        for distance in range(len(parts)):
            for key, whole in self.fields.get(".".join(parts[: -1 - distance]), {}).items():
                if re.fullmatch(pattern, key):
                    yield distance, whole


@dataclass(frozen=True)
class _Channel:
    """A `column` of the variable `name`: the channel at `position` of `count` that go together."""

    scopes: _Scopes
    name: str
    column: int
    position: int
    count: int

    @property
    def array(self) -> Any:
        return self.scopes.variables[self.name]

    @property
    def address(self) -> str:
        return f"{self.name}[{self.column}]" if _shape(self.array)[1] > 1 else self.name

    @cached_property
    def label(self) -> str:
        for distance, name in self.scopes.around(self.name, _LABELS):
            labels = texts(self.scopes.variables, name)
            if not distance and len(labels) == self.count and (self.count > 1 or "." in name):
                return labels[self.position]
        return ""

    @cached_property
    def is_clock(self) -> bool:
        fetch, length = column_of(self.array, self.column)
        values = fetch(0, min(length, _LONG))
        rises = length >= _SHORT and values[-1] > values[0] and (np.diff(values) >= 0).all()
        return bool(rises) and clock.resembles_clock(values)

    def number(self, name: str) -> float | None:
        """A variable's one value, or this channel's among one for each."""
        variables = self.scopes.variables
        value: Any = variables.get(name, variables.get(f"{name}.{self.position}"))
        if getattr(value, "size", 0) == self.count:
            return float(np.ravel(value)[self.position])
        return scalar(value)

    def text(self, pattern: str) -> str:
        for _, name in self.scopes.around(self.name, pattern):
            if len(rows := texts(self.scopes.variables, name)) in (1, self.count):
                return rows[self.position % len(rows)]
        return ""

    @cached_property
    def rates(self) -> list[_Rate]:
        """What the variables around say of the rate, the best evidence first."""
        own = re.escape(_last_part(_cell_of(self.name)).lower())
        named = rf"(?:{_SURE_RATE}|rate|freq)_?{own}|{own}_?(?:{_SURE_RATE}|rate|freq)"
        kinds = [(0, named), (1, _SURE_RATE), (1, _SURE_INTERVAL)]
        found = []
        for rank, pattern in [*kinds, (2, _LOOSE_RATE), (2, _LOOSE_INTERVAL)]:
            for distance, name in self.scopes.around(self.name, pattern):
                value = self.number(name) or 0
                if not 1e-12 < value < 1e12:
                    continue
                rate_hz, key = value, _last_part(name).lower()
                if pattern in (_SURE_INTERVAL, _LOOSE_INTERVAL):
                    is_sampling = key not in ("isi", "interval")
                    seconds = clock.likely_seconds_per_unit(value) if is_sampling else 1.0
                    rate_hz = clock.rate_of(value * seconds)
                is_own = "." in name and not distance and key not in ("isi", "freq")
                is_slow = rank == 2 and not is_own and rate_hz < _SLOWEST_LIKELY_HZ
                if is_slow and key not in ("rate", "dt"):
                    continue
                order = (1, 0.5) if rank == 2 and is_own else (3 if is_slow else rank, distance)
                found.append(_Rate(order, f"{name} = {value:g}", rate_hz))
        for name in () if found else self.scopes.rates:
            if (value := scalar(self.scopes.variables[name]) or 0) > 0:
                found.append(_Rate((2, 0), f"{name} = {value:g}", value))
        return sorted(found, key=lambda rate: rate.rank)


def find(request: Request, variables: Variables) -> Contents:
    channels = _channels(request, _Scopes(variables))

    def load(number: int) -> Signal:
        channel = channels[number]
        clocks = [other for other in channels if other.name == channel.name and other.is_clock]
        return _timed(request, channel, _scaled(channel), clocks)

    return Contents(
        [one.label or one.address for one in channels],
        load,
        [one.rates[0].rate_hz if one.rates else math.inf for one in channels],
        aliases=[one.address for one in channels],
        unlikely={number for number, one in enumerate(channels) if one.is_clock},
    )


def _channels(request: Request, scopes: _Scopes) -> list[_Channel]:
    """The longest variable's first. The vectors in a cell stay in their order."""
    shapes = {
        name: _shape(value)
        for name, value in scopes.variables.items()
        if not clock.TIME_NAME.fullmatch(_last_part(_cell_of(name))) and _shape(value)[0] > 1
    }
    least = min(_LONG, max((length for length, _ in shapes.values()), default=0))
    groups: dict[str, list[str]] = {}
    for name, (length, columns) in shapes.items():
        # A slow channel may be short, and is then known by a rate of its own.
        rates = _Channel(scopes, name, 0, 0, 1).rates if _SHORT <= length < least else []
        has_rate = any(rate.rank[0] == 0 or ("." in name and rate.rank == (1, 0)) for rate in rates)
        if (length >= least or has_rate) and (columns <= MAX_CHANNELS or len(shapes) == 1):
            groups.setdefault(_cell_of(name), []).append(name)
    channels: list[_Channel] = []
    for group in sorted(groups, key=lambda g: (-max(shapes[n][0] for n in groups[g]), _natural(g))):
        places = [(name, column) for name in groups[group] for column in range(shapes[name][1])]
        if len(channels) + len(places) > MAX_CHANNELS:
            raise InputError(f"{request.path} has more than {MAX_CHANNELS} channels, the limit")
        channels += [_Channel(scopes, *place, n, len(places)) for n, place in enumerate(places)]
    return channels


def _scaled(channel: _Channel) -> Signal:
    """EMGLAB's structure holds counts, and the gain that turns them into its units."""
    stored, length = column_of(channel.array, channel.column)
    own = re.escape(_last_part(_cell_of(channel.name)).lower())
    in_label = re.search(r"\[ ?(\w+)\]$", channel.label)
    units = channel.text(rf"{own}_?units?|units?_?{own}") or channel.text("units?")
    units = units or (in_label[1] if in_label else "")
    factors = channel.scopes.around(channel.name, "gain|scale|scal(?:e|ing)_?factor|resolution|lsb")
    stated = [(name, value) for _, name in factors if (value := channel.number(name))]
    stated = [(name, value) for name, value in stated if value != 1 and math.isfinite(value)]
    if not units or not stated:
        return Signal(stored, length, None, units)
    name, value = stated[0]
    starts = np.linspace(0, max(0, length - _LONG), 16, dtype=int).tolist()
    sample = np.concatenate([stored(start, min(length, start + _LONG)) for start in starts])
    if np.any(np.abs(sample - np.rint(sample)) > 0):
        warning = (
            f"{channel.address} is not whole counts, so it is taken to be in {units} already and "
            f"{name} = {value:g} is not applied; with a model, --scale corrects that"
        )
        return Signal(stored, length, None, units, [warning])
    if _last_part(name).lower() != "gain":
        warning = (
            f"{name} = {value:g} could multiply or divide, so {channel.address} stays in counts; "
            f"with a model in {units}, give --scale"
        )
        return Signal(stored, length, None, "", [warning])
    note = f"the counts are divided by {name} = {value:g} to give {units}"
    return Signal(scaled(stored, 1 / value), length, None, units, notes=[note])


def _timed(request: Request, channel: _Channel, signal: Signal, clocks: list[_Channel]) -> Signal:
    rates, variables = list(channel.rates), channel.scopes.variables
    times = [(one.address, one.array, one.column) for one in clocks[:1]]
    for _, name in channel.scopes.around(channel.name, clock.TIME_NAME.pattern):
        stamps = variables.get(name, variables.get(f"{name}.{channel.position}"))
        if _shape(stamps) in ((signal.length, 1), _shape(channel.array)):
            times.append((name, stamps, channel.column))
    for name, stamps, column in times:
        try:
            found = clock.read_clock(*column_of(stamps, column))
        except clock.UnevenClock:
            continue
        if found.step != 1:
            rate_hz = found.rate_hz(clock.likely_seconds_per_unit(found.step))
            # Times that bear a stated rate out are no rival to it, whatever their unit.
            agreeing = [r for r in rates if _is_power_of_1000(r.rate_hz * found.step, found)]
            is_sure = bool(rates) and rates[0].rank[0] < 2
            own = _Rate(rates[0].rank if is_sure else (1, 0), f"the times in {name}", rate_hz)
            rates = agreeing[:1] or sorted([*rates, own], key=lambda rate: rate.rank)
        if found.step != 1 or found.gaps:
            signal = replace(signal, gaps=found.gaps)
            break
    if not rates:
        return replace(signal, notes=[f"the signal is {channel.address}", *signal.notes])
    best = rates[0]
    rivals = [r for r in rates if not math.isclose(r.rate_hz, best.rate_hz, rel_tol=1e-4)]
    if request.rate is None and (tied := [r for r in rivals if r.rank == best.rank]):
        choices = " and ".join(f"{r.source} ({r.rate_hz:g} Hz)" for r in (best, *tied[:3]))
        raise InputError(f"{request.path} offers {choices} for {channel.address}; give --rate HZ")
    note, warnings = f"the signal is {channel.address}", list(signal.warnings)
    if request.rate is None:
        likely = [rival for rival in rivals if rival.rate_hz >= _SLOWEST_LIKELY_HZ]
        note += f", at {best.rate_hz:g} Hz from {best.source}"
        warnings += [f"{note}, not from {r.source}; --rate overrides that" for r in likely[:1]]
    return replace(signal, rate_hz=best.rate_hz, warnings=warnings, notes=[note, *signal.notes])


def _is_power_of_1000(ratio: float, found: clock.Clock) -> bool:
    tolerance = max(2 * found.tolerance, 1e-3)
    return any(math.isclose(ratio, power, rel_tol=tolerance) for power in (1, 1e3, 1e6))


def _shape(value: Any) -> tuple[int, int]:
    """The samples and channels of an array that could be a signal, or else zeros."""
    axes = [size for size in getattr(value, "shape", ()) if size != 1]
    return (max(axes), math.prod(axes) // max(axes)) if 0 < len(axes) <= 2 and all(axes) else (0, 0)


def _cell_of(name: str) -> str:
    return re.sub(r"(?:\.\d+)+$", "", name)


def _last_part(name: str) -> str:
    return name.rpartition(".")[2]


def _natural(name: str) -> str:
    """The members of an array of structures sort by number."""
    return re.sub(r"(?<=\.)\d+", lambda found: found[0].zfill(6), name)
