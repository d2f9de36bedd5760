"""CED Spike2's text and MATLAB exports. Its own .smr files are read through neo."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import check_gap_count
from pydecoder.files.matlab import Variables, column_of, scalar, texts
from pydecoder.files.recording import MAX_CHANNELS, scaled
from pydecoder.files.stretches import stitch, timed
from pydecoder.files.text.cursor import Cursor, cell, number
from pydecoder.files.text.track import Track

_WAVEFORMS = ("waveform", "realwave", "adc")
_SECTION = re.compile(r'[\s"]*CHANNEL\b')
_STRETCH = re.compile(r'[\s"]*(?:START|GAP)"?[\s,;|"]+[-\d]')
_MAX_SECTION_HEADER_LINES = 6


@dataclass(frozen=True)
class _Waveform:
    title: str
    units: str
    rate_hz: float
    warnings: tuple[str, ...]


def read(request: Request) -> Contents:
    with Cursor(request.path, request.decimal) as cursor:
        found = []
        for waveform in _waveforms(cursor):
            found.append(waveform)
            if len(found) > MAX_CHANNELS:
                break
    load = partial(_load_text, request)
    return Contents([one.title for one in found], load, [one.rate_hz for one in found])


def _load_text(request: Request, channel: int) -> Signal:
    with Cursor(request.path, request.decimal) as cursor:
        waveform = next(one for n, one in enumerate(_waveforms(cursor)) if n == channel)
        track, stretches = Track(cursor), []
        while _STRETCH.match(cursor.peek() or ""):
            start_s = number(cell(cursor.cells(), 1))
            rows = (cursor.check_width(batch, 1, 1) for batch in cursor.rows())
            stretch = track.stretch(rows, 0, waveform.rate_hz, waveform.units)
            stretches.append(replace(stretch, start_s=start_s, warnings=waveform.warnings))
            check_gap_count(request.path, len(stretches))
        if not _SECTION.match(cursor.peek() or ""):
            cursor.skip_closing_notes()
    return stitch(request.path, stretches)


def _waveforms(cursor: Cursor) -> Iterator[_Waveform]:
    """Each waveform section, with the cursor left at its first START line."""
    summary: dict[str, list[str]] = {}
    while cursor.peek() is not None and not _SECTION.match(cursor.peek() or ""):
        cursor.adopt_separator()
        row = cursor.cells()
        summary[cell(row, 0)] = row
    while (line := cursor.peek()) is not None:
        if not _SECTION.match(line):
            cursor.take()
            continue
        cursor.adopt_separator()
        listed = summary.get(cell(cursor.cells(), 1), [])
        if cell(cursor.cells(), 0).lower() not in _WAVEFORMS:
            continue
        header: list[list[str]] = []
        while len(header) < _MAX_SECTION_HEADER_LINES and (line := cursor.peek()):
            if _SECTION.match(line):
                break
            if _STRETCH.match(line):
                yield _describe(cursor, header, listed)
                break
            header.append(cursor.cells())


def _describe(cursor: Cursor, header: list[list[str]], listed: list[str]) -> _Waveform:
    """`header` has a comment, the title, and the units with the ideal rate. Any may be empty."""
    scale = header[-1] if header else []
    title = cell(listed, 2) or (" ".join(header[-2]) if len(header) > 1 else "")
    written = cell(cursor.peek_cells(), 2)
    interval_s, actual_hz, ideal_hz = (
        number(written),
        number(cell(listed, 5)),
        number(cell(scale, 1)),
    )
    # The interval is rounded to a few decimals, and the summary's rate is not.
    rounding_s = 0.51 * 10.0 ** -len(re.sub(r"^\d*[.,]?", "", written))
    if actual_hz > 0 and not abs(1 / actual_hz - interval_s) > rounding_s:
        return _Waveform(title, cell(scale, 0), actual_hz, ())
    rate_hz = clock.rate_of(interval_s)
    doubt = (
        f"the rate of {rate_hz:g} Hz comes from an interval that is rounded to {written} s; export "
        "with the summary, or give --rate"
    )
    is_sure = math.isclose(rate_hz, ideal_hz, rel_tol=1e-4) or rounding_s < 1e-4 * interval_s
    return _Waveform(title, cell(scale, 0), rate_hz, () if is_sure else (doubt,))


def mat_channels(variables: Variables, *fields: str) -> list[str]:
    """The structures that Spike2 wrote and that have these fields, in the order of channels."""
    names = [name.removesuffix(".title") for name in variables if name.endswith(".title")]
    names = [name for name in names if all(f"{name}.{field}" in variables for field in fields)]
    numbers = [re.search(r"Ch(\d{1,9})$", name) for name in names]
    if all(numbers):
        return [
            name for _, name in sorted(zip((int(n[1]) for n in numbers if n), names, strict=True))
        ]
    return names


def from_mat(path: Path, variables: Variables) -> Contents | None:
    # WaveMark channels have values too, but a row of them for each of their codes.
    waveforms = mat_channels(variables, "values", "interval")
    waveforms = [name for name in waveforms if f"{name}.codes" not in variables]
    if not waveforms:
        return None

    def field(name: str, key: str, default: Any = None) -> Any:
        value = scalar(variables.get(f"{name}.{key}"))
        return default if value is None else value

    rates_hz = [clock.rate_of(field(name, "interval", 0)) for name in waveforms]

    def load(channel: int) -> Signal:
        name = waveforms[channel]
        values, times = variables[f"{name}.values"], variables.get(f"{name}.times")
        stored, length = column_of(values, 0)
        units, scale, offset = cell(texts(variables, f"{name}.units"), 0), 1.0, 0.0
        if values.dtype.kind in "iu":
            scale, offset = field(name, "scale", 1.0), field(name, "offset", 0.0)
            units = units if f"{name}.scale" in variables else ""
        signal = Signal(
            scaled(stored, scale, offset),
            length,
            rates_hz[channel],
            units,
            start_s=field(name, "start"),
        )
        has_times = times is not None and np.size(times) == length
        return timed(signal, column_of(times, 0)[0]) if has_times else signal

    titles = [cell(texts(variables, f"{name}.title"), 0) for name in waveforms]
    return Contents(titles, load, rates_hz, aliases=waveforms)
