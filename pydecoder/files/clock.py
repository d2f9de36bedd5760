"""Turns a column of rounded time stamps into a sample rate and a list of gaps."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pydecoder.files.recording import Fetch

TIME_NAME = re.compile(
    r"t|x_value|(?:\w+[ _])?(?:times?|time[ _]?stamps?|zeit|temps|tiempo|tempo|tijd)"
    r"(?:[ _.]?\d{1,3})?",
    re.IGNORECASE,
)
_SECONDS = {
    1.0: ("s", "sec", "secs", "second", "seconds"),
    1e-3: ("ms", "msec", "millis", "millisec", "millisecond", "milliseconds"),
    1e-6: ("us", "μs", "usec", "μsec", "micros", "microsec", "microsecond", "microseconds"),
    1e-9: ("ns",),
}
_CHUNK = 1000


class UnevenClock(Exception):
    """The stamps do not describe sampling at one rate. The text says how."""


@dataclass(frozen=True)
class Clock:
    """`step` is the time between samples in the stamps' own unit, known to a share `tolerance`."""

    step: float
    tolerance: float
    gaps: list[tuple[int, int]]

    def rate_hz(self, seconds_per_unit: float) -> float:
        """The roundest rate that the stamps allow."""
        exact = 1 / (self.step * seconds_per_unit)
        rounded = (float(f"{exact:.{digits}g}") for digits in range(1, 12))
        return next((r for r in rounded if abs(r - exact) <= exact * self.tolerance), exact)


def seconds_per(unit: str) -> float | None:
    folded = unit.casefold()
    return next((seconds for seconds, names in _SECONDS.items() if folded in names), None)


def likely_seconds_per_unit(step: float) -> float:
    """Units are a factor of 1000 apart, so only one of them puts the rate at 100 Hz to 100 kHz."""
    return next((seconds for seconds in _SECONDS if step * seconds <= 0.01), 1.0)


def rate_of(interval_s: float) -> float:
    """The rate meant by an interval that was kept to six digits or so; 0 if it is no interval."""
    return Clock(interval_s, 5e-6, []).rate_hz(1.0) if 1e-12 < interval_s < 1e12 else 0.0


def resembles_clock(values: NDArray[np.float64]) -> bool:
    """Whether a column's first values climb in even steps, allowing for rounding and gaps."""
    steps = np.diff(values[np.isfinite(values)])
    rises = steps[steps > 0]
    if len(rises) < 2 or np.mean(steps < 0) > 0.01:
        return False
    return bool(np.quantile(rises, 0.9, method="lower") <= 2.01 * rises.min())


def read_clock(stamps: Fetch, length: int) -> Clock:
    """Rounding makes steps uneven too, but its long steps recur, whereas a gap stands out."""
    if length < 2:
        raise UnevenClock("has a single value")
    usual = []
    for first, times in _chunks(stamps, length):
        steps = np.diff(times)
        if not (steps >= 0).all() or not np.isfinite(steps).all():
            row = int(np.argmin((steps >= 0) & np.isfinite(steps)))
            if np.isfinite(steps[row]):
                raise UnevenClock(f"runs backwards from {times[row]:g} to {times[row + 1]:g}")
            raise UnevenClock(f"has no value in row {first + row + 1 + np.isfinite(times[row])}")
        usual.append(float(np.quantile(steps, 0.99, method="lower")))

    jumps: list[tuple[int, float]] = []
    for index, (first, times) in enumerate(_chunks(stamps, length)):
        steps = np.diff(times)
        long_steps = np.flatnonzero(steps > 1.5 * max(usual[max(0, index - 1) : index + 2]))
        jumps += [(first + row + 1, float(steps[row])) for row in long_steps.tolist()]
    origin, end = float(stamps(0, 1)[0]), float(stamps(length - 1, length)[0])
    span = end - origin - sum(jump for _, jump in jumps)
    if not 1e-12 < span / length < 1e12 or not (end - origin) / span < 1e12:
        raise UnevenClock("does not advance steadily")
    step = span / (length - 1 - len(jumps))

    rows = np.array([row for row, _ in jumps], np.int64)
    delays = np.cumsum([0.0, *(jump - step for _, jump in jumps)])
    straying = 0.0
    for first, times in _chunks(stamps, length):
        indices = np.arange(first, first + len(times))
        expected = origin + indices * step + delays[np.searchsorted(rows, indices, "right")]
        straying = max(straying, float(np.abs(times - expected).max()))
    if straying > 2 * max(usual) * math.sqrt(1 + len(jumps)):
        raise UnevenClock(f"is uneven: it strays {straying / step:.0f} samples from a steady rate")
    gaps = [(row, max(1, round(jump / step) - 1)) for row, jump in jumps]
    return Clock(step, max(2 * straying / span, 1e-10), gaps)


def _chunks(stamps: Fetch, length: int) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Each chunk ends with the next one's first stamp, so that no step is left out."""
    for first in range(0, length - 1, _CHUNK):
        yield first, np.asarray(stamps(first, min(first + _CHUNK + 1, length)), np.float64)
