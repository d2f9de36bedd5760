"""Puts the stretches of an interrupted recording back at their own times."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.recording import Fetch

MAX_MISSING_SAMPLES = 1_000_000_000
MAX_GAPS = 100_000
_CHUNK = 1 << 16

# The stored sample that comes after a gap, and the number of samples missing.
Gap = tuple[int, int]


def with_gaps(
    path: Path, fetch: Fetch, length: int, gaps: Sequence[Gap], rate_hz: float
) -> tuple[Fetch, tuple[tuple[int, int], ...]]:
    """A fetch that includes the missing samples, and the (start, stop) of each run of them."""
    if not gaps:
        return fetch, ()
    total = sum(missing for _, missing in gaps)
    if total > MAX_MISSING_SAMPLES:
        raise InputError(
            f"the pauses in {path} span {total / rate_hz:.0f} s or {total:.3g} samples, and "
            f"the limit is {MAX_MISSING_SAMPLES:.0e}; save each stretch as a file of its own"
        )
    bounds = np.array([0, *(after for after, _ in gaps), length])
    shifts = np.cumsum([0, *(missing for _, missing in gaps)])
    starts, stops = bounds[:-1] + shifts, bounds[1:] + shifts

    def placed(start: int, stop: int) -> NDArray[np.float64]:
        samples = np.full(stop - start, np.nan)
        for index in range(np.searchsorted(stops, start, "right"), np.searchsorted(starts, stop)):
            first, last = max(start, int(starts[index])), min(stop, int(stops[index]))
            shift = int(shifts[index])
            if first < last:
                samples[first - start : last - start] = fetch(first - shift, last - shift)
        return samples

    return placed, tuple(zip(stops[:-1].tolist(), starts[1:].tolist(), strict=True))


def counter_gaps(path: Path, counter: Fetch, length: int, step: int = 1) -> list[Gap]:
    """The gaps in a counter of samples that is stored once in `step` of them, and may wrap.

    Where it runs backwards, the gap's length is unknown, and one sample marks the break.
    """
    gaps: list[Gap] = []
    for first in range(0, length - 1, _CHUNK):
        counts = counter(first, min(first + _CHUNK + 1, length))
        rises = np.diff(counts).astype(f"i{counts.itemsize}").astype(np.int64)
        jumps = np.flatnonzero(rises != step).tolist()
        gaps += [((first + n + 1) * step, max(1, int(rises[n]) - step)) for n in jumps]
        check_gap_count(path, len(gaps))
    return gaps


def check_gap_count(path: Path, count: int) -> None:
    if count > MAX_GAPS:
        raise InputError(f"{path} has more than {MAX_GAPS} pauses or segments, which is the limit")
