"""WFDB recordings: a text header (.hea) and the binary files that it names."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import INT12, INT24, PackedChannel, bits_of
from pydecoder.files.recording import MAX_CHANNELS, scaled, truncated
from pydecoder.files.text.encoding import read_text

MAX_HEADER_BYTES = 1 << 20
MAX_FRAME_SAMPLES = 1 << 16
DEFAULT_RATE_HZ = 250.0
DEFAULT_GAIN = 200.0
_OUR_COMMENT = "# recorded by pydecoder"
_LONGEST_CLIPPING = 1 << 16
_NEAR_SAMPLES = 64

# Each format's encoding, and the stored value that stands for zero.
_FORMATS = {
    "16": ("<i2", 0),
    "61": (">i2", 0),
    "24": (INT24, 0),
    "32": ("<i4", 0),
    "80": ("u1", 128),
    "160": ("<u2", 32768),
    "212": (INT12, 0),
}
_FORMAT_FIELD = re.compile(r"(\d+)(?:x(\d{1,9}))?(?::(\d{1,9}))?(?:\+(\d{1,18}))?")
_GAIN_FIELD = re.compile(r"([^(/]*)(?:\(([^)]*)\))?(?:/(.*))?")


@dataclass(frozen=True)
class _Line:
    """One signal's line. It has `count` samples in a frame. A `gain` of 0 means uncalibrated."""

    file_name: str
    format: str
    count: int
    skew: int
    offset: int
    gain: float
    baseline: float
    units: str
    label: str


def read(request: Request) -> Contents:
    header, part = request.path, request.part
    rate_hz, stated_length, signals = _parse_header(header)
    files = [_data_path(header, name) for name in dict.fromkeys(s.file_name for s in signals)]
    load = partial(_load, header, rate_hz, stated_length, signals)
    elsewhere = {n for n, one in enumerate(signals) if part and not _names(one.file_name, part)}
    rates_hz = [rate_hz * one.count for one in signals]
    return Contents([one.label for one in signals], load, rates_hz, files, unlikely=elsewhere)


def describes(header: Path, data: Path) -> bool:
    try:
        return any(_names(signal.file_name, data) for signal in _parse_header(header)[2])
    except InputError:
        return False


def _names(file_name: str, data: Path) -> bool:
    """Headers written on Windows may differ from their data file in letter case."""
    return PureWindowsPath(file_name).name.casefold() == data.name.casefold()


def _load(header: Path, rate_hz: float, frames: int, signals: list[_Line], channel: int) -> Signal:
    signal = signals[channel]
    interleaved = [n for n, other in enumerate(signals) if other.file_name == signal.file_name]
    _require_supported(header, signal, [signals[n] for n in interleaved])
    (encoding, zero), data = _FORMATS[signal.format], _data_path(header, signal.file_name)
    counts = [signals[n].count for n in interleaved]
    column = sum(counts[: interleaved.index(channel)])
    packed = PackedChannel(data, encoding, signal.offset, sum(counts), column, signal.count)
    stored, stated = scaled(packed.read, 1, -zero), frames * signal.count
    warnings = truncated(data, packed.length, stated)
    if not signal.gain:
        warnings.append("the header gives no gain, so amplitudes are uncalibrated")
    length, lowest = min(packed.length, stated or packed.length), -(2 ** (bits_of(encoding) - 1))
    # Our recorder keeps the lowest code for lost samples.
    may_clip = _OUR_COMMENT not in read_text(header, MAX_HEADER_BYTES)

    def fetch(start: int, stop: int) -> NDArray[np.float64]:
        digital = stored(start, stop)
        missing = digital == lowest
        if may_clip and missing.any():
            first = max(0, start - _LONGEST_CLIPPING - _NEAR_SAMPLES)
            around = stored(first, min(length, stop + _LONGEST_CLIPPING + _NEAR_SAMPLES))
            missing &= ~_clipped(around, lowest)[start - first : stop - first]
        digital[missing] = np.nan
        return (digital - signal.baseline) / (signal.gain or DEFAULT_GAIN)

    return Signal(fetch, length, rate_hz * signal.count, signal.units, warnings)


def _clipped(digital: NDArray[np.float64], lowest: int) -> NDArray[np.bool_]:
    """The lowest code means an invalid sample, but a saturated converter gives it too.

    It is the converter's where the signal close by is loud. Short codes are often used in full.
    """
    at_rail = digital == lowest
    loud = ~at_rail & (np.abs(digital) > -lowest * (0.4 if lowest <= -(2**15) else 0.9))
    louds = np.concatenate([[0], np.cumsum(loud)])
    starts, stops = np.flatnonzero(np.diff(at_rail, prepend=False, append=False)).reshape(-1, 2).T
    near = louds.take(stops + _NEAR_SAMPLES, mode="clip")
    near -= louds.take(starts - _NEAR_SAMPLES, mode="clip")
    is_clipped = (near > 0) & (stops - starts <= _LONGEST_CLIPPING)
    at_rail[at_rail.copy()] = np.repeat(is_clipped, stops - starts)
    return at_rail


def _parse_header(path: Path) -> tuple[float, int, list[_Line]]:
    lines = [line.strip() for line in read_text(path, MAX_HEADER_BYTES).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    record = lines[0].split() if lines else []
    if len(record) < 2:
        raise InputError(f"{path} is not a WFDB header: it opens with no name and count of signals")
    if "/" in record[0]:
        raise InputError(f"{path} is a multi-segment record, which is unsupported; open a segment")
    count = _count(path, "number of signals", record[1])
    if count > MAX_CHANNELS:
        raise InputError(f"{path} has {count} signals; the limit is {MAX_CHANNELS}")
    if count > len(lines) - 1:
        raise InputError(f"{path} states {count} signals but describes {len(lines) - 1}")
    rate_hz = _number(path, "rate", record[2].split("/")[0]) if record[2:] else DEFAULT_RATE_HZ
    length = _count(path, "length", record[3]) if record[3:] else 0
    return rate_hz, length, [_parse_signal(path, line) for line in lines[1 : 1 + count]]


def _parse_signal(path: Path, line: str) -> _Line:
    fields = line.split(maxsplit=8)
    file_name, format_field, gain_field, _, zero, _, _, _, label = fields + [""] * (9 - len(fields))
    layout, scaling = _FORMAT_FIELD.fullmatch(format_field), _GAIN_FIELD.fullmatch(gain_field)
    if not layout:
        raise InputError(f"{path}: the format field {format_field!r:.40} is not a WFDB format")
    if not scaling:
        raise InputError(f"{path}: the gain field {gain_field!r:.40} is not gain(baseline)/units")
    count, skew, offset = (int(text or 0) for text in layout.groups()[1:])
    gain = _number(path, "gain", scaling[1] or "0")
    baseline, units = _number(path, "baseline", scaling[2] or zero or "0"), scaling[3] or "mV"
    return _Line(file_name, layout[1], count or 1, skew, offset, gain, baseline, units, label)


def _require_supported(path: Path, signal: _Line, interleaved: list[_Line]) -> None:
    if signal.format not in _FORMATS:
        known = f"the supported formats are {', '.join(_FORMATS)}"
        raise InputError(f"{path}: WFDB format {signal.format} is unsupported; {known}")
    if any(other.format != signal.format for other in interleaved):
        raise InputError(f"{path}: the signals in {signal.file_name} differ in format")
    if sum(other.count for other in interleaved) > MAX_FRAME_SAMPLES:
        raise InputError(f"{path} has over {MAX_FRAME_SAMPLES} samples in a frame, the limit")
    if signal.skew:
        raise InputError(f"{path}: skew (:N in the format) is unsupported")


def _data_path(header: Path, file_name: str) -> Path:
    if (exact := header.parent / file_name).exists():
        return exact
    return next((p for p in sorted(header.parent.iterdir()) if _names(file_name, p)), exact)


def _number(path: Path, name: str, text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise InputError(f"{path}: the {name} field {text!r:.40} is not a number")


def _count(path: Path, name: str, text: str) -> int:
    if (value := _number(path, name, text)) < 0 or not value.is_integer():
        raise InputError(f"{path}: the {name} field {text!r:.40} is not a count")
    return int(value)
