"""A Lab Streaming Layer stream. An inlet cannot command a device."""

import math
import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from pydecoder.errors import InputError
from pydecoder.live.liblsl import import_pylsl
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources.base import Source, SourceLost
from pydecoder.live.sources.choices import chosen_channels, listed
from pydecoder.live.sources.losses import CounterCheck, ShortCounter, Stamps
from pydecoder.live.wire.pieces import EXACT, UNKNOWN, Layout, Note, Piece, Position, Values

_DTYPES = {1: "f4", 2: "f8", 4: "i4", 5: "i2", 6: "i1", 7: "i8"}
_VOLTS = {"v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3}
_VOLTS |= dict.fromkeys(("uv", "µv", "μv", "microvolt"), 1e-6)
_COUNTER = "SampleCounter"
# liblsl asks its known peers one by one only after half a second of asking all at once.
_SEARCH_S, _SEARCHES, _OPEN_S = 1.0, 3, 5.0
_BUFFER_S, _MOST_FRAMES = 10, 2048
_SILENCE_S = 5.0
_LEAST_GAP_S = 0.005
_SAMPLED_S = 0.05
# For a stream in volts that starts flat: steps of 4 nV, up to 8 V.
_COUNTS_PER_VOLT = 2.0**28


def fitting_gain(values: Values) -> float | None:
    """Counts for each unit, such that the noise spans hundreds and the range millions of times it.

    A stream's units are free text and often wrong, so its values decide. None if they are flat.
    """
    values = values[np.isfinite(values).all(axis=1)]
    steps = [column[column > 0] for column in np.abs(np.diff(values, axis=0)).T]
    if not (noises := [np.median(column) for column in steps if len(column)]):
        return None
    step = max(min(noises) / 2**8, np.abs(values).max() / 2**26, 1e-30)
    return 2.0 ** -math.floor(math.log2(step))


def _described(info: Any, field: str) -> list[str]:
    """Not pylsl's own getters, which print a complaint to standard output."""
    texts, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        texts.append(channel.child_value(field).strip())
        channel = channel.next_sibling()
    return texts


class Inlet(Source):
    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        self._pylsl = pylsl = import_pylsl("--protocol lsl")
        found = self._resolve()
        try:
            # Recovery would join a restarted stream in silence, even at another rate.
            self._inlet = pylsl.StreamInlet(found, _BUFFER_S, recover=False)
            self._describe(self._inlet.info(_OPEN_S))
            self._inlet.open_stream(_OPEN_S)
        except RuntimeError as error:
            raise InputError(
                f"the stream {settings.port!r} was found but not opened ({error}); check the "
                "firewall of the computer that sends it"
            ) from error
        self._early: list[Piece] | None = []
        self.silence_limit_s = _SILENCE_S if settings.known else None

    @staticmethod
    def find() -> list[str]:
        return [info.name() for info in import_pylsl("--protocol lsl").resolve_streams(2.0)]

    def read(self, timeout_s: float) -> list[Piece]:
        self.pace(timeout_s)
        stamps = self._pull(0, _MOST_FRAMES, 0.0)
        if not stamps and timeout_s and (stamps := self._pull(0, 1, timeout_s)):
            stamps += self._pull(1, _MOST_FRAMES - 1, 0.0)
        if not stamps:
            return []
        self.silence_limit_s = _SILENCE_S
        pieces = self._place(self._buffer[: len(stamps)], stamps)
        return pieces if self._early is None else self._begin(pieces)

    def why_nothing(self) -> str:
        state = "is flat" if self._early else "sends nothing"
        return f"the stream {self.settings.port!r} {state}; check the program that publishes it"

    def close(self) -> None:
        self._inlet.close_stream()

    def _resolve(self) -> Any:
        name, seen = self.settings.port, []
        for _ in range(_SEARCHES):
            # Unlike a query, this shows a namesake, and takes any character in a name.
            seen = self._pylsl.resolve_streams(_SEARCH_S)
            found = [info for info in seen if name and name in (info.name(), info.source_id())]
            if len(found) > 1:
                ids = listed([info.source_id() for info in found])
                raise InputError(f"several streams are named {name!r}; give a source id: {ids}")
            if found:
                return found[0]
        names = listed([info.name() for info in seen])
        raise InputError(f"no Lab Streaming Layer stream is named {name!r}; those found: {names}")

    def _describe(self, info: Any) -> None:
        rate_hz, width, name = info.nominal_srate(), info.channel_count(), self.settings.port
        if not rate_hz > 0 or info.channel_format() not in _DTYPES or width < 1:
            raise InputError(f"the stream {name!r} is not a signal: it holds text, or has no rate")
        self._buffer = np.empty((_MOST_FRAMES, width), _DTYPES[info.channel_format()])
        labels, units = _described(info, "label"), _described(info, "unit")
        self._counter_at = labels.index(_COUNTER) if _COUNTER in labels[1:] else None
        ends_signal = labels[self._counter_at :] in ([_COUNTER], [_COUNTER, "Trigger"])
        numbers = chosen_channels(self.settings, (ends_signal and self._counter_at) or width)
        self._numbers, self._rate_hz = list(numbers), rate_hz
        volts = [_VOLTS.get(units[n].lower().removesuffix("s"), 0.0) for n in numbers]
        self._scales = np.array(volts) if all(volts) else np.ones(len(numbers))
        self._counter, self._stamps = ShortCounter(rate_hz), Stamps(rate_hz, _LEAST_GAP_S)
        self._counter_check = CounterCheck(rate_hz)
        names = listed([labels[n] or f"channel {n}" for n in numbers])
        self._layout = Layout(
            len(numbers),
            rate_hz,
            bits=32,
            units="V" if all(volts) else "counts",
            numbers=numbers,
            certainty=UNKNOWN if self._counter_at is None else EXACT,
            detail=f"{names} ({width} on the wire)",
        )

    def _pull(self, at: int, most: int, timeout_s: float) -> list[float]:
        try:
            return list(self._inlet.pull_chunk(timeout_s, most, self._buffer[at:])[1])
        except RuntimeError as error:
            raise SourceLost("the stream ended") from error

    def _place(self, rows: np.ndarray, stamps: list[float]) -> list[Piece]:
        values = rows.take(self._numbers, axis=1) * self._scales
        pieces: list[Piece] = []
        if self._counter_at is not None:
            column = rows[:, self._counter_at]
            if self._counter_check.holds(column, stamps[-1]):
                counts = column.astype(np.int64)
                if self._counter.previous is None:
                    pieces.append(Position(int(counts[0]), ShortCounter.SPAN))
                return pieces + self._counter.place(values, counts, time.monotonic())
            self._counter_at, self._layout = None, replace(self._layout, certainty=UNKNOWN)
            message = f"{_COUNTER} no longer counts by ones, so losses are now estimated"
            pieces += [self._layout] if self._early is None else []
            pieces.append(Note("counter_ignored", message))
        # One read may hold several of the sender's chunks, with a loss between two of them.
        longest_s = 1 / self._rate_hz + self._stamps.tolerance_s
        ends = [at for at in range(1, len(stamps)) if stamps[at] - stamps[at - 1] > longest_s]
        for start, end in pairwise([0, *ends, len(stamps)]):
            pieces += self._stamps.place(values[start:end], stamps[end - 1])
        return pieces

    def _begin(self, pieces: list[Piece]) -> list[Piece]:
        """Hold the first frames until they show what gain suits them."""
        assert self._early is not None
        self._early += pieces
        blocks = [piece for piece in self._early if isinstance(piece, np.ndarray)]
        is_volts = self._layout.units == "V"
        if self.settings.known:
            gain = self.settings.known.gain
        elif not is_volts and np.can_cast(self._buffer.dtype, np.int32):
            gain = 1.0
        elif sum(map(len, blocks)) <= max(1, _SAMPLED_S * self._rate_hz):
            return []
        elif not (gain := fitting_gain(np.concatenate(blocks)) or is_volts * _COUNTS_PER_VOLT):
            self._early = [blocks[-1][-1:]]
            return []
        early, self._early = self._early, None
        self._layout = replace(self._layout, gain=gain)
        return [self._layout, *early]
