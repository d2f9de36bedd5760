"""Puts the stretches of an interrupted recording back at their own times."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.recording import Fetch

# Pauses become missing samples, which cost time and, in `Recording.read`, memory.
MAX_MISSING_SAMPLES = 1_000_000_000

# The stored sample that comes after a gap, and the number of samples missing.
Gap = tuple[int, int]


def with_gaps(
    path: Path, fetch: Fetch, length: int, gaps: Sequence[Gap], rate_hz: float
) -> tuple[Fetch, int, list[str]]:
    """A new fetch, length and warnings."""
    if not gaps:
        return fetch, length, []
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

    times = "once" if len(gaps) == 1 else f"{len(gaps)} times"
    warning = f"the file's clock jumps {times}; the {total} samples skipped are marked as missing"
    return placed, length + total, [warning]
