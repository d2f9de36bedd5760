"""Puts the stretches of an interrupted recording back at their own times."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files.recording import Fetch, joined, shifted

MAX_MISSING_SAMPLES = 1_000_000_000
MAX_GAPS = 100_000
_CHUNK = 1 << 16
_STRAYING_SAMPLES = 4096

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
    fetches: list[Fetch] = []
    sizes: list[int] = []
    for (first, _), (end, missing) in pairwise([(0, 0), *gaps, (length, 0)]):
        fetches += [shifted(fetch, first), lambda start, stop: np.full(stop - start, np.nan)]
        sizes += [end - first, missing]
    edges = list(accumulate(sizes))
    return joined(fetches, sizes), tuple(zip(edges[:-2:2], edges[1::2], strict=False))


def counter_gaps(path: Path, counter: Fetch, length: int, step: int = 1) -> list[Gap]:
    """The gaps in a counter of samples that is stored once in `step` of them, and may wrap.

    Some recorders' counters stray and come back, so jumps close to a backward one count by their
    sum. If that is backward too, the gap's length is unknown, and one sample marks the break.
    """
    bursts: list[list[Gap]] = []
    count = 0
    for first in range(0, length - 1, _CHUNK):
        counts = counter(first, min(first + _CHUNK + 1, length))
        jumps = np.diff(counts).astype(f"i{counts.itemsize}").astype(np.int64) - step
        check_gap_count(path, count := count + int(np.count_nonzero(jumps)))
        for n in np.flatnonzero(jumps).tolist():
            if not bursts or (first + n + 1) * step - bursts[-1][-1][0] > _STRAYING_SAMPLES:
                bursts.append([])
            bursts[-1].append(((first + n + 1) * step, int(jumps[n])))
    gaps: list[Gap] = []
    for burst in bursts:
        if min(missing for _, missing in burst) > 0:
            gaps += burst
        elif total := sum(missing for _, missing in burst):
            gaps.append((max(burst, key=lambda gap: abs(gap[1]))[0], max(1, total)))
    return gaps


def check_gap_count(path: Path, count: int) -> None:
    if count > MAX_GAPS:
        raise InputError(f"{path} has more than {MAX_GAPS} pauses or segments, which is the limit")
