"""Read a signal in overlapping blocks, conditioned."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder.conditioning import Samples, as_samples, condition_for, conditioned_rate
from pydecoder.methods.native import EPOCHS, LENGTH, PHASES, Vector
from pydecoder.model import Model

BLOCK_S = 30.0
_MARGIN_S = 0.5
_CUT_REACH_S = 0.05
# The conditioning needs this long to find the mains.
_RUN_UP_S = 4.0
# A shorter loss, such as a clipped peak, leaves enough of a potential to know it by.
_BRIEF_LOSS_S = 0.003


def moving_mean(values: ArrayLike, width: int) -> Vector:
    """Of values that are not negative, with zeros beyond the ends."""
    sums = np.cumsum(np.pad(values, (width // 2 + 1, (width - 1) // 2)), dtype=np.float64)
    return (sums[width:] - sums[:-width]) / width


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

    def epoch_of(self, positions: ArrayLike) -> Vector:
        """With a fraction, such that the middle of an epoch is a whole number."""
        return np.asarray(positions) * (EPOCHS / PHASES / len(self.signal)) - 0.5

    def owns(self, times_s: Vector) -> NDArray[np.bool_]:
        return (times_s >= self.own_s[0]) & (times_s < self.own_s[1])

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """For each sample, whether enough can be seen of a template that starts there."""
        reach = 2 * round(_BRIEF_LOSS_S * self.rate_hz) + 1
        seen = moving_mean(self.valid, reach) > 0.49
        return seen[self.anchor :][: len(seen) - LENGTH + 1]

    @cached_property
    def _lost_s(self) -> Vector:
        return self.time_of(PHASES * np.flatnonzero(np.diff(self.usable)))

    def unbroken(self, times_s: Vector) -> NDArray[np.bool_]:
        """For each interval between these times, whether the signal was there throughout."""
        return np.diff(np.searchsorted(self._lost_s, times_s)) == 0


class Span(NamedTuple):
    """A block's samples, context included. It hands over to the next near `end`."""

    start: int
    stop: int
    end: int


def plan_blocks(source: Source, rate_hz: float) -> list[Span]:
    """Equal blocks of at most BLOCK_S, between a recording's long pauses."""
    plan, margin = [], round(_MARGIN_S * rate_hz)
    for low, high in getattr(source, "spans", list)() or [(0, source.length)]:
        count = int(np.ceil((high - low) / (BLOCK_S * rate_hz)))
        edges = [low + (high - low) * number // count for number in range(count + 1)]
        plan += [
            Span(max(first - margin, low), min(end + margin, high), end)
            for first, end in pairwise(edges)
        ]
    return plan


def read_block(
    source: Source,
    span: Span,
    model: Model,
    rate_hz: float,
    scale: float,
    handover_s: float,
    blanks_s: Sequence[Sequence[float]],
) -> Block:
    """The block that answers from `handover_s` up to a quiet moment."""
    working_hz = conditioned_rate(model, rate_hz)
    first = max(span.start - round(_RUN_UP_S * rate_hz), 0)
    skipped = round((span.start - first) * working_hz / rate_hz)
    conditioned = condition_for(model, source.read(first, span.stop), rate_hz)[skipped:]
    signal = np.pad(conditioned.astype(np.float64) * (scale / model.noise_sd), LENGTH)
    valid = np.isfinite(signal) & (signal != 0)
    origin_s = first / rate_hz + (skipped - LENGTH) / working_hz
    for blank in blanks_s:
        low, high = np.clip((np.array(blank) - origin_s) * working_hz, 0, len(valid))
        valid[round(low) : round(high)] = False
    signal[~valid] = 0
    cut_s = span.end / rate_hz
    if span.stop - span.end > 2 * _CUT_REACH_S * rate_hz:
        cut_s = origin_s + _quietest(signal, cut_s - origin_s, working_hz)
    return Block(signal, valid, working_hz, model.anchor, origin_s, (handover_s, cut_s))


def _quietest(signal: Vector, near_s: float, rate_hz: float) -> float:
    first = round((near_s - _CUT_REACH_S) * rate_hz)
    energy = moving_mean(signal[first:][: round(2 * _CUT_REACH_S * rate_hz)] ** 2, LENGTH)
    return (first + int(np.argmin(energy))) / rate_hz
