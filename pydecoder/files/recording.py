"""One channel of a recording, read on demand, and what every format's reader shares."""

import math
import os
import re
import stat
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.model import MIN_RATE_HZ

BLOCK_SAMPLES = 1 << 15
MAX_CHANNELS = 1024
COUNTS = "counts"

Samples = NDArray[np.float32]
Fetch = Callable[[int, int], NDArray[Any]]


@dataclass(frozen=True)
class Recording:
    """`length` samples of one channel, in `signal_units`. They stay on disk until they are read.

    `channel` is its number in the file. `warnings` say what was odd about the file, and `paths`
    are all the files that it is made of.
    """

    rate_hz: float
    signal_units: str
    length: int
    channel: int
    channel_name: str
    paths: tuple[Path, ...]
    _fetch: Fetch = field(repr=False)
    warnings: tuple[str, ...] = ()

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


@dataclass(frozen=True)
class Request:
    """The arguments of `read_recording`, as each format's reader receives them."""

    path: Path
    rate: float | None = None
    channel: int | str | None = None
    decimal: str | None = None
    dtype: str | None = None
    channels: int = 1
    skip_bytes: int = 0

    def choose(self, names: Sequence[str], rates_hz: Sequence[float] = ()) -> int:
        """The number of the channel asked for, among channels with these (maybe empty) names.

        By default it is the first that is fast enough to decode, preferring one named as EMG.
        """
        if not names:
            raise InputError(f"{self.path} holds no signal")
        if self.channel is None:
            slow = [rate < MIN_RATE_HZ for rate in rates_hz] or [False] * len(names)
            return min(range(len(names)), key=lambda n: (slow[n], "emg" not in names[n].lower()))
        wanted = str(self.channel).strip()
        if wanted.isdecimal() and len(wanted) < 10 and int(wanted) < len(names):
            return int(wanted)
        for spell in (str.strip, str.casefold, _without_unit):
            found = [number for number, name in enumerate(names) if spell(name) == spell(wanted)]
            if found:
                break
        if len(found) == 1:
            return found[0]
        problem = "several channels named" if found else "no channel"
        raise InputError(
            f"{self.path} has {problem} {wanted!r}; give --channel with one of {_listed(names)}"
        )

    def recording(
        self,
        names: Sequence[str],
        channel: int,
        fetch: Fetch,
        length: int,
        rate_hz: float | None = None,
        signal_units: str = "",
        warnings: Sequence[str] = (),
        other_paths: Sequence[Path] = (),
    ) -> Recording:
        """Check what a reader found. `rate_hz` is the rate that the file states, if any."""
        notes = list(warnings)
        if length < 1:
            raise InputError(f"{self.path} holds no samples")
        if self.channel is None and len(names) > 1:
            notes.append(f"using channel {channel}; --channel chooses among {_listed(names)}")
        if self.rate is not None:
            if not 0 < self.rate < math.inf:
                raise InputError(f"--rate must be a positive number of Hz, not {self.rate:g}")
            if rate_hz is not None and not math.isclose(rate_hz, self.rate, rel_tol=1e-4):
                notes.append(f"the file says {rate_hz:g} Hz, but --rate {self.rate:g} is used")
            rate_hz = self.rate
        if rate_hz is None:
            raise InputError(f"{self.path} does not state its sample rate; give --rate HZ")
        if not 0 < rate_hz < math.inf:
            raise InputError(f"{self.path} states a rate of {rate_hz:g} Hz; give --rate HZ")
        return Recording(
            rate_hz=float(rate_hz),
            signal_units=standard_units(signal_units),
            length=int(length),
            channel=channel,
            channel_name=names[channel],
            paths=(self.path, *other_paths),
            _fetch=fetch,
            warnings=tuple(notes),
        )


_UNIT_SPELLINGS = {
    COUNTS: ("", "count", "counts", "adc", "adu", "nu", "a.u.", "dimensionless"),
    "V": ("v", "volt", "volts"),
    "mV": ("mv", "mvolt", "millivolt", "millivolts"),
    "uV": ("uv", "μv", "uvolt", "microvolt", "microvolts"),
}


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


def truncated(path: Path, present: int, stated: int) -> str:
    return f"{path.name} is truncated: it holds {present} of the {stated} samples stated for it"


def _without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[]\D*[)\]]$|_[muµμ]?v$", "", name.casefold())


def _listed(names: Sequence[str], most: int = 16) -> str:
    shown = [f"{n} ({name})" if name else str(n) for n, name in enumerate(names[:most])]
    return ", ".join(shown) + (f", ... {len(names) - 1}" if len(names) > most else "")
