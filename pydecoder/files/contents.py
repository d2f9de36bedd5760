"""What a reader is asked and what it answers, and how that becomes a `Recording`."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.extras import parsing
from pydecoder.files.gaps import Gap, with_gaps
from pydecoder.files.recording import MAX_CHANNELS, Fetch, Recording, standard_units, thinned
from pydecoder.model import MIN_RATE_HZ


@dataclass(frozen=True)
class Request:
    """The arguments of `read_recording`, as each format's reader receives them."""

    path: Path
    rate: float | None = None
    decimal: str | None = None
    dtype: str | None = None
    channels: int = 1
    skip_bytes: int = 0
    # The data file that was named, where `path` is the header found beside it.
    part: Path | None = None


@dataclass(frozen=True)
class Signal:
    """One channel's `length` stored samples. `rate_hz` is the rate that the file states, if any.

    `start_s` is the first sample's time on the file's clock, if it has one.
    """

    fetch: Fetch
    length: int
    rate_hz: float | None = None
    units: str = ""
    warnings: Sequence[str] = ()
    gaps: Sequence[Gap] = ()
    start_s: float | None = None
    notes: Sequence[str] = ()

    def warned(self, *warnings: str) -> "Signal":
        return replace(self, warnings=[*self.warnings, *warnings])


@dataclass(frozen=True)
class Contents:
    """A file's channels, by their (maybe empty) names. `load` opens one, by its number.

    `rates_hz` are given where channels may differ in rate. `companions` are the other files that
    belong to the recording. `aliases` are further names, one for each channel. The `unlikely`
    channels are never the default.
    """

    names: Sequence[str]
    load: Callable[[int], Signal]
    rates_hz: Sequence[float] = ()
    companions: Sequence[Path] = ()
    aliases: Sequence[str] = ()
    unlikely: Collection[int] = ()


@dataclass(frozen=True)
class RecordingFile:
    """An opened file, from which any number of channels can be taken."""

    request: Request
    contents: Contents
    # What a binary file is taken for, to name in a refusal. Text has no need of it.
    kind: str = "an array"

    def __post_init__(self) -> None:
        path, count = self.request.path, len(self.contents.names)
        if not count:
            raise InputError(f"{path} holds no signal")
        if count > MAX_CHANNELS:
            raise InputError(f"{path} has {count} channels; the limit is {MAX_CHANNELS}")

    def number(self, channel: int | str | None) -> int:
        """By default, the first channel that is fast enough, preferring one named as EMG."""
        names, aliases = self.contents.names, self.contents.aliases
        if channel is None:
            slow = [rate < MIN_RATE_HZ for rate in self.contents.rates_hz] or [False] * len(names)
            return min(
                range(len(names)),
                key=lambda n: (n in self.contents.unlikely, slow[n], "emg" not in names[n].lower()),
            )
        wanted = str(channel).strip()
        if wanted.isdecimal() and len(wanted) < 10 and int(wanted) < len(names):
            return int(wanted)
        matches = (
            [number for number, name in enumerate(known) if spell(name) == spell(wanted)]
            for known in (names, aliases)
            for spell in (str.strip, str.casefold, _without_unit)
        )
        found = next(filter(None, matches), [])
        if len(found) == 1:
            return found[0]
        problem = "several channels named" if found else "no channel"
        raise InputError(
            f"{self.request.path} has {problem} {wanted!r}; give --channel with one of "
            f"{self._listed()}"
        )

    def recording(self, channel: int | str | None) -> Recording:
        path, names, number = self.request.path, self.contents.names, self.number(channel)
        with parsing(path, self.kind) if self.kind else nullcontext():
            signal = self.contents.load(number)
        if signal.length < 1:
            whose = f" of channel {number}" * (len(names) > 1)
            raise InputError(f"{path} holds no samples{whose}")
        rate_hz, overridden = self._rate(signal.rate_hz)
        fetch, pauses = with_gaps(path, signal.fetch, signal.length, signal.gaps, rate_hz)
        missing, warnings = sum(stop - start for start, stop in pauses), [*signal.warnings]
        if pauses:
            times = "once" if len(pauses) == 1 else f"{len(pauses)} times"
            warnings.append(
                f"the file's clock jumps {times}; the {missing} samples skipped are marked as "
                "missing"
            )
        if abs(signal.start_s or 0) > max(0.001, 1.5 / rate_hz):
            warnings.append(
                f"the channel starts at {signal.start_s:g} s on the file's clock, but discharge "
                "times count from its first sample"
            )
        if channel is None and len(names) > 1:
            warnings.append(f"using channel {number}; --channel chooses among {self._listed()}")
        recording = Recording(
            rate_hz=rate_hz,
            signal_units=standard_units(signal.units),
            length=int(signal.length + missing),
            channel=number,
            channel_name=names[number],
            paths=tuple(dict.fromkeys([path, *self.contents.companions])),
            _fetch=fetch,
            warnings=(*warnings, *overridden),
            notes=tuple(signal.notes),
            pauses=pauses,
            start_s=signal.start_s if signal.start_s and math.isfinite(signal.start_s) else 0.0,
        )
        return recording if self.kind or len(names) < 2 else thinned(recording)

    def _listed(self, most: int = 16) -> str:
        names, aliases = list(self.contents.names), self.contents.aliases
        shown = [
            aliases[n] if aliases and names.count(name) > 1 else name
            for n, name in enumerate(names[:most])
        ]
        listed = ", ".join(f"{n} ({name})" if name else str(n) for n, name in enumerate(shown))
        return listed + (f", ... {len(names) - 1}" if len(names) > most else "")

    def _rate(self, stated_hz: float | None) -> tuple[float, list[str]]:
        path, given_hz = self.request.path, self.request.rate
        if given_hz is not None:
            if not 0 < given_hz < math.inf:
                raise InputError(f"--rate must be a positive number of Hz, not {given_hz:g}")
            if stated_hz is None or math.isclose(stated_hz, given_hz, rel_tol=1e-4):
                return float(given_hz), []
            warning = f"the file says {stated_hz:g} Hz, but --rate {given_hz:g} is used"
            return float(given_hz), [warning]
        if stated_hz is None:
            raise InputError(f"{path} does not state its sample rate; give --rate HZ")
        if not 0 < stated_hz < math.inf:
            raise InputError(f"{path} states a rate of {stated_hz:g} Hz; give --rate HZ")
        return float(stated_hz), []


def _without_unit(name: str) -> str:
    return re.sub(r"^\d+ |\s*[(\[]\D*[)\]]$|_[muµμ]?v$", "", name.casefold())
