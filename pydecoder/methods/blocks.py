"""Read a signal in overlapping blocks, conditioned, with what the live decoder makes of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from pydecoder.conditioning import Samples, as_samples, condition_for, conditioned_rate
from pydecoder.decoder import BLANKING, Decoder, Notice
from pydecoder.discharges import Discharges, make_discharges
from pydecoder.methods.native import LENGTH, PHASES, Vector
from pydecoder.model import Model, Unit

BLOCK_S = 20.0
_MARGIN_S = 0.5
_CUT_REACH_S = 0.05
_LEAD_S = 0.1
_FEED_S = 0.5
_FEEDS_PER_VIEW = 4
# A shorter loss, such as a clipped peak, leaves enough of a potential to know it by.
_BRIEF_LOSS_S = 0.003


@runtime_checkable
class Source(Protocol):
    """What the offline methods need of a recording."""

    @property
    def length(self) -> int: ...

    def read(self, start: int, stop: int) -> Samples: ...


class _ArraySource:
    def __init__(self, signal: ArrayLike) -> None:
        array = np.asarray(signal)
        if array.ndim != 1 or array.dtype.kind not in "iuf":
            array = as_samples(array)
        self._array = array
        self.length = len(array)

    def read(self, start: int, stop: int) -> Samples:
        return as_samples(self._array[start:stop])


def as_source(signal: ArrayLike | Source) -> Source:
    return signal if isinstance(signal, Source) else _ArraySource(signal)


@dataclass(frozen=True, eq=False)
class Block:
    """A conditioned signal in noise deviations, padded at both ends, and zero where not `valid`.

    Sample 0 stands at `origin_s`. The block answers for the times in `own_s`; the rest is context
    that it shares with its neighbours.
    """

    signal: Vector
    valid: NDArray[np.bool_]
    rate_hz: float
    anchor: int
    origin_s: float
    own_s: tuple[float, float]

    @property
    def position_s(self) -> float:
        return 1 / (PHASES * self.rate_hz)

    def position_of(self, times_s: Vector) -> Vector:
        return (times_s - self.origin_s) / self.position_s - PHASES * self.anchor

    def time_of(self, positions: ArrayLike) -> Vector:
        return self.origin_s + (np.asarray(positions) + PHASES * self.anchor) * self.position_s

    def owns(self, times_s: Vector) -> NDArray[np.bool_]:
        return (times_s >= self.own_s[0]) & (times_s < self.own_s[1])

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """For each sample, whether enough can be seen of a template that starts there."""
        reach = 2 * round(_BRIEF_LOSS_S * self.rate_hz) + 1
        seen = uniform_filter1d(self.valid.astype(np.float32), reach) > 0.49
        return seen[self.anchor :][: len(seen) - LENGTH + 1]

    @cached_property
    def _lost_s(self) -> Vector:
        return self.time_of(PHASES * np.flatnonzero(np.diff(self.usable)))

    def unbroken(self, times_s: Vector) -> NDArray[np.bool_]:
        """For each interval between these times, whether the signal was there throughout."""
        return np.diff(np.searchsorted(self._lost_s, times_s)) == 0


@dataclass(frozen=True, eq=False)
class Reading:
    """A block, the live decoder's units at moments in it (the last at its end) and its discharges
    there, the notices of blanking and merging since the last block, and the share of the whole
    signal that is done with it."""

    block: Block
    views: list[tuple[Unit, ...]]
    discharges: Discharges
    notices: list[Notice]
    done: float


class _LiveView:
    """Runs the live decoder just ahead of the blocks, and keeps only its recent findings."""

    def __init__(self, source: Source, decoder: Decoder) -> None:
        self._source, self._decoder, self._fed = source, decoder, 0
        self.discharges = make_discharges([], [])
        self.blanks: list[list[float]] = []
        self.notices: list[Notice] = []
        self.views: list[tuple[Unit, ...]] = []

    def cover(self, start_s: float, stop_s: float) -> None:
        rate_hz, length = self._decoder.rate_hz, self._source.length
        found = [self.discharges[self.discharges["time_s"] >= start_s]]
        self.blanks = [blank for blank in self.blanks if blank[1] >= start_s]
        self.notices, self.views = [], []
        while self._fed < min((stop_s + _LEAD_S) * rate_hz, length):
            stop = min(self._fed + round(_FEED_S * rate_hz), length)
            found.append(self._decoder.process(self._source.read(self._fed, stop)))
            if stop == length:
                found.append(self._decoder.flush())
            self._fed = stop
            self._take_notices()
            if len(found) % _FEEDS_PER_VIEW == 0:
                self.views.append(self._decoder.adapted_model().units)
        self.views.append(self._decoder.adapted_model().units)
        self.discharges = np.concatenate(found)

    def _take_notices(self) -> None:
        for notice in self._decoder.take_notices():
            if notice.kind in (*BLANKING, "signal_ok", "unit_merged"):
                self.notices.append(notice)
            is_open = bool(self.blanks) and self.blanks[-1][1] == np.inf
            if notice.kind in BLANKING and not is_open:
                self.blanks.append([notice.time_s, np.inf])
            elif notice.kind == "signal_ok" and is_open:
                self.blanks[-1][1] = notice.time_s


def read_blocks(source: Source, decoder: Decoder, scale: float) -> Iterator[Reading]:
    """Equal blocks of at most BLOCK_S, each handing over to the next at a quiet moment."""
    model, rate_hz = decoder.model, decoder.rate_hz
    live = _LiveView(source, decoder)
    count = int(np.ceil(source.length / (BLOCK_S * rate_hz)))
    margin, handover_s = round(_MARGIN_S * rate_hz), 0.0
    for number in range(count):
        first, end = (source.length * edge // count for edge in (number, number + 1))
        start, stop = max(first - margin, 0), min(end + margin, source.length)
        live.cover(start / rate_hz, stop / rate_hz)
        signal, valid = _conditioned(model, source.read(start, stop), rate_hz, scale)
        working_hz = conditioned_rate(model, rate_hz)
        origin_s = start / rate_hz - LENGTH / working_hz
        for blank in live.blanks:
            low, high = np.clip((np.array(blank) - origin_s) * working_hz, 0, len(valid))
            valid[round(low) : round(high)] = False
        signal[~valid] = 0
        cut_s = end / rate_hz
        if end < source.length:
            cut_s = origin_s + _quietest(signal, cut_s - origin_s, working_hz)
        block = Block(signal, valid, working_hz, model.anchor, origin_s, (handover_s, cut_s))
        yield Reading(block, live.views, live.discharges, live.notices, end / source.length)
        handover_s = cut_s


def _conditioned(
    model: Model, samples: Samples, rate_hz: float, scale: float
) -> tuple[Vector, NDArray[np.bool_]]:
    conditioned = condition_for(model, samples, rate_hz).astype(np.float64)
    signal = np.pad(conditioned * (scale / model.noise_sd), LENGTH)
    return signal, np.isfinite(signal) & (signal != 0)


def _quietest(signal: Vector, near_s: float, rate_hz: float) -> float:
    first = round((near_s - _CUT_REACH_S) * rate_hz)
    energy = uniform_filter1d(signal[first:][: round(2 * _CUT_REACH_S * rate_hz)] ** 2, LENGTH)
    return (first + int(np.argmin(energy))) / rate_hz
