"""One channel of a recording, read on demand, and the checks that every reader makes."""

import math
import os
import re
import stat
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError

BLOCK_SAMPLES = 1 << 15
MAX_CHANNELS = 1024
COUNTS = "counts"
# For work that goes through every missing sample, rather than over them.
MAX_FILLED_SAMPLES = 100_000_000
_LONG_PAUSE_S = 10
_FEWEST_SPARSE = 10

Samples = NDArray[np.float32]
Fetch = Callable[[int, int], NDArray[Any]]


@dataclass(frozen=True)
class Recording:
    """`length` samples of one channel, in `signal_units`. They stay on disk until they are read.

    `channel` is its number in the file. `warnings` say what was odd about the file, and `paths`
    are all the files that it is made of. `notes` say where the signal and its rate were found, if
    the format leaves that open. `pauses` are the (start, stop) of samples that were not recorded.
    `start_s` is the first sample's time on the file's clock, which lines its channels up.
    """

    rate_hz: float
    signal_units: str
    length: int
    channel: int
    channel_name: str
    paths: tuple[Path, ...]
    _fetch: Fetch = field(repr=False)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    pauses: tuple[tuple[int, int], ...] = field(default=(), repr=False)
    start_s: float = 0.0

    @property
    def duration_s(self) -> float:
        return self.length / self.rate_hz

    def read(self, start: int = 0, stop: int | None = None) -> Samples:
        """Samples `start` to `stop`, counted as in a slice. Invalid samples are NaN."""
        samples = np.empty(len(range(self.length)[start:stop]), np.float32)
        for index, block in enumerate(self.blocks(start=start, stop=stop)):
            samples[index * BLOCK_SAMPLES :][: len(block)] = block
        return samples

    def blocks(
        self, size: int = BLOCK_SAMPLES, *, start: int = 0, stop: int | None = None
    ) -> Iterator[Samples]:
        """The same samples as `read`, `size` at a time."""
        if size < 1:
            raise InputError(f"a block needs at least one sample, not {size}")
        span = range(self.length)[start:stop]
        for first in span[::size]:
            with np.errstate(over="ignore", invalid="ignore"):
                block = np.array(self._fetch(first, min(first + size, span.stop)), np.float32)
            block[np.isinf(block)] = np.nan
            yield block

    def spans(self, start: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        """The (start, stop) of the stretches between long pauses, within these samples."""
        span, long = range(self.length)[start:stop], _LONG_PAUSE_S * self.rate_hz
        edges = [0, *(n for pause in self.pauses if pause[1] - pause[0] > long for n in pause)]
        pairs = zip(edges[::2], [*edges[1::2], self.length], strict=True)
        inside = [(max(first, span.start), min(last, span.stop)) for first, last in pairs]
        return [(first, last) for first, last in inside if first < last]


def sliced(array: NDArray[Any]) -> Fetch:
    return lambda start, stop: array[start:stop]


def shifted(fetch: Fetch, origin: int) -> Fetch:
    return lambda start, stop: fetch(origin + start, origin + stop)


def scaled(fetch: Fetch, gain: float, offset: float = 0.0) -> Fetch:
    return lambda start, stop: np.asarray(fetch(start, stop), np.float64) * gain + offset


def joined(fetches: Sequence[Fetch], sizes: Sequence[int]) -> Fetch:
    """Pieces of these sizes, end to end."""
    bounds = [0, *accumulate(sizes)]

    def fetch(start: int, stop: int) -> NDArray[Any]:
        pieces = []
        while start < stop:
            n = bisect_right(bounds, start) - 1
            end = min(stop, bounds[n + 1])
            pieces.append(fetches[n](start - bounds[n], end - bounds[n]))
            start = end
        return np.concatenate(pieces)

    return fetch


def thinned(recording: Recording) -> Recording:
    """A slower channel of a table fills only every so many rows, and is read at its own rate."""
    filled = np.flatnonzero(~np.isnan(recording.read(0, BLOCK_SAMPLES)))
    step = int(np.gcd.reduce(np.diff(filled))) if len(filled) >= _FEWEST_SPARSE else 1
    if step < 2 or np.median(np.diff(filled)) != step:
        return recording
    first = int(filled[0]) % step
    for block in recording.blocks(step * -(-BLOCK_SAMPLES // step)):
        if (np.flatnonzero(~np.isnan(block)) % step != first).any():
            return recording
    return replace(
        recording,
        rate_hz=recording.rate_hz / step,
        length=len(range(first, recording.length, step)),
        _fetch=lambda start, stop: recording.read(first + start * step, stop * step)[::step],
        notes=(*recording.notes, f"the channel fills one row in {step}, and is that much slower"),
        pauses=tuple((-((first - a) // step), -((first - b) // step)) for a, b in recording.pauses),
        start_s=recording.start_s + first / recording.rate_hz,
    )


def paused_samples(recording: Recording) -> int:
    return sum(stop - start for start, stop in recording.pauses)


def require_short_pauses(recording: Recording, purpose: str) -> None:
    if (missing := paused_samples(recording)) > MAX_FILLED_SAMPLES:
        raise InputError(
            f"the pauses in {recording.paths[0]} span {missing:.3g} samples, and the limit for "
            f"{purpose} is {MAX_FILLED_SAMPLES:.0e}; save each stretch as a file of its own"
        )


_UNIT_SPELLINGS = {
    COUNTS: ("", "count", "counts", "adc", "adu", "nu", "a.u.", "dimensionless"),
    "V": ("v", "volt", "volts"),
    "mV": ("mv", "mvolt", "millivolt", "millivolts"),
    "uV": ("uv", "μv", "âμv", "uvolt", "microvolt", "microvolts"),
}


def listed_channels(text: str) -> list[str]:
    """The names or numbers in a list such as "EMG,2,4-7"."""
    listed: list[str] = []
    for part in text.split(","):
        span = re.fullmatch(r"(\d{1,4})-(\d{1,4})", part)
        listed += (span and [str(n) for n in range(int(span[1]), int(span[2]) + 1)]) or [part]
    return listed


def standard_units(name: str) -> str:
    """One spelling for each unit, so that a model carries over between formats."""
    folded = name.strip().casefold()
    return next((unit for unit, ways in _UNIT_SPELLINGS.items() if folded in ways), name.strip())


def file_size(path: Path, limit: int | None = None, advice: str = "") -> int:
    """The size of a readable, non-empty file of at most `limit` bytes."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from error
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"cannot read {path}: it is {kind}, not a file")
    if not os.access(path, os.R_OK):
        raise InputError(f"cannot read {path}: Permission denied")
    if not status.st_size:
        raise InputError(f"{path} is empty")
    if limit is not None and status.st_size > limit:
        raise InputError(f"{path} is larger than {limit >> 20} MiB, the limit for its kind{advice}")
    return status.st_size


def time_and_channels(source: object, shape: tuple[int, ...]) -> tuple[int, int, bool]:
    """An array's samples and channels, and whether time, its longer axis, comes first."""
    axes = [size for size in shape if size != 1] or [1]
    if math.prod(axes) < 1:
        raise InputError(f"{source} holds no samples")
    if len(axes) > 2:
        raise InputError(f"{source} has shape {shape}; a signal has one or two dimensions")
    channels = math.prod(axes) // max(axes)
    if channels > MAX_CHANNELS:
        raise InputError(f"{source} has {channels} channels; the limit is {MAX_CHANNELS}")
    return max(axes), channels, axes[0] == max(axes)


def truncated(path: Path, present: int, stated: float) -> list[str]:
    """A warning, if there is cause for one."""
    warning = f"{path.name} is truncated: it holds {present} of the {stated:.0f} samples stated"
    return [f"{warning} for it"] * (present < stated)


def volts_per(units: str) -> float | None:
    return {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}.get(standard_units(units))
