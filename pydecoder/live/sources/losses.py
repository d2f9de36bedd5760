"""Finding the gaps in a stream: exactly from a counter, or roughly from time stamps."""

import math
import time
from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np
from numpy.typing import NDArray

from pydecoder.live.wire.pieces import EXACT, UNKNOWN, Frames, Gap, Piece, Values

_MOST_DRIFT = 1e-3
_MOST_EARLY_S = 0.25
_REMEMBERED_STAMPS = 32
_LEAST_STAMPS = 4
_PROOF_S, _LONGEST_HOLD_S = 0.06, 1.0


def cut_at_jumps(
    frames: Frames | Values, counts: NDArray[np.int64], previous: int | None, span: int
) -> list[Piece]:
    """`frames` with gaps where `counts`, which follow `previous` and wrap at `span`, jump."""
    first = int(counts[0])
    if first - 1 == previous and counts.tolist() == [*range(first, first + len(counts))]:
        return [frames]
    jumps = (np.diff(counts, prepend=first - 1 if previous is None else previous) - 1) % span
    pieces: list[Piece] = []
    start = 0
    for at in np.flatnonzero(jumps).tolist():
        pieces += [frames[start:at]] if at else []
        pieces.append(Gap(int(jumps[at]), EXACT))
        start = at
    return [*pieces, frames[start:]]


class ShortCounter:
    """A 16-bit sample counter. It wraps within seconds, so whole turns are told by the clock."""

    SPAN = 1 << 16

    def __init__(self, rate_hz: float) -> None:
        self.previous: int | None = None
        self._rate_hz = rate_hz
        # When the newest frame would have come without delay, and when it did.
        self._due_at = self._came_at = math.inf

    def place(self, frames: Frames | Values, counts: NDArray[np.int64], now: float) -> list[Piece]:
        pieces = cut_at_jumps(frames, counts, self.previous, self.SPAN)
        self.previous = int(counts[-1])
        gaps = {at: piece for at, piece in enumerate(pieces) if isinstance(piece, Gap)}
        self._due_at += (len(frames) + sum(gap.frames for gap in gaps.values())) / self._rate_hz
        if gaps and now > self._due_at:
            turns = int((now - self._due_at) * self._rate_hz / self.SPAN + 0.2)
            if turns:
                pieces[min(gaps)] = Gap(gaps[min(gaps)].frames + turns * self.SPAN, UNKNOWN)
                self._due_at += turns * self.SPAN / self._rate_hz
        self._due_at = min(now, self._due_at + _MOST_DRIFT * max(0.0, now - self._came_at))
        self._came_at = now
        return pieces


class CounterCheck:
    """Whether a channel that is only said to be a `ShortCounter` still behaves as one.

    It may stick at its largest value, outgrow the precision of its type, restart, or wrap at
    another span. Each would look like a loss of seconds, which the stamps do not bear out.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._previous: int | None = None
        # The earliest stamp that the newest frame could have had, by its count.
        self._due = self._stamp = math.inf

    def holds(self, column: NDArray[np.number], stamp: float) -> bool:
        """`stamp` is the last frame's."""
        if column.dtype.kind == "f":
            whole_below = 2 / float(np.spacing(column.dtype.type(1)))
            if not np.abs(column).max() < whole_below:
                return False
        counts = column.astype(np.int64).tolist()
        before = [counts[0] - 1 if self._previous is None else self._previous, *counts]
        frames = sum((b - a - 1) % ShortCounter.SPAN + 1 for a, b in pairwise(before))
        due = self._due + frames / self._rate_hz
        self._due = min(stamp, due + _MOST_DRIFT * max(0.0, stamp - self._stamp))
        is_first, self._previous, self._stamp = self._previous is None, counts[-1], stamp
        return is_first or frames == len(counts) or due < stamp + _MOST_EARLY_S


class Stamps:
    """Reports a gap when the stamps of blocks move ahead of the samples, and stay ahead.

    A block that is only late is followed by others that catch up, so suspect blocks are held until
    that is clear. A step under `least_s` passes for jitter, unless the stamps have none.
    """

    def __init__(self, rate_hz: float, least_s: float) -> None:
        self._rate_hz, self._least_s = rate_hz, least_s
        self.tolerance_s = least_s
        self._frames = 0
        # Moved on by each gap. No more can have been lost than the time since then.
        self._began_at = time.monotonic() - _LONGEST_HOLD_S
        # How far each stamp is ahead of its sample's place in the stream.
        self._leads: deque[float] = deque(maxlen=_REMEMBERED_STAMPS)
        self._held: list[tuple[float, Frames | Values]] = []
        self._flagged = False

    def place(self, block: Frames | Values, stamp: float, flagged: bool = False) -> list[Piece]:
        """`stamp` is the last frame's. `flagged` says that samples were surely lost before it."""
        self._frames += len(block)
        stamp = stamp if math.isfinite(stamp) else 0.0
        self._held.append((stamp - self._frames / self._rate_hz, block))
        self._flagged |= flagged and bool(self._leads)
        if len(self._leads) < _LEAST_STAMPS and not self._flagged:
            return self._release()
        usual, self.tolerance_s = self._usual_lead()
        leads = [lead for lead, _ in self._held]
        if not self._flagged and not leads[-1] - usual > self.tolerance_s:
            return self._release()
        best = leads.index(min(leads))
        steady = len(leads) - best >= _LEAST_STAMPS and self._held_s(best) >= _PROOF_S
        steady = steady and median(leads[best:]) - leads[best] <= self.tolerance_s
        return self._release_after_gap() if steady or self._held_s(0) > _LONGEST_HOLD_S else []

    def _usual_lead(self) -> tuple[float, float]:
        leads = sorted(self._leads)
        jitter_s, sample_s = leads[3 * len(leads) // 4] - leads[0], 1 / self._rate_hz
        is_exact = len(leads) == _REMEMBERED_STAMPS and leads[-1] - leads[0] < sample_s / 100
        return leads[0], sample_s / 2 if is_exact else self._least_s + 3 * jitter_s

    def _held_s(self, start: int) -> float:
        return sum(len(block) for _, block in self._held[start:]) / self._rate_hz

    def _release_after_gap(self) -> list[Piece]:
        step_s = min(lead for lead, _ in self._held) - min(self._leads)
        self._leads.clear()
        if step_s > time.monotonic() - self._began_at:
            return [Gap(0, UNKNOWN), *self._release()]
        self._began_at += step_s
        return [Gap(max(1, round(step_s * self._rate_hz)), UNKNOWN), *self._release()]

    def _release(self) -> list[Piece]:
        held, self._held, self._flagged = self._held, [], False
        # Of blocks that were catching up, only the last shows how things usually stand.
        self._leads.extend(lead for lead, _ in (held[-1:] if self._leads else held))
        return [block for _, block in held]
