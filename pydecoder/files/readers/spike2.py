"""CED Spike2's text and MATLAB exports. Its own .smr files are read through neo."""

import math
import re
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import check_gap_count
from pydecoder.files.matlab import Variables, column_of, scalar, texts
from pydecoder.files.recording import MAX_CHANNELS, scaled
from pydecoder.files.stretches import stitch, timed
from pydecoder.files.text.cells import cell, number
from pydecoder.files.text.cursor import Cursor
from pydecoder.files.text.track import Series, Track

_WAVEFORMS = ("waveform", "realwave", "adc")
_SECTION = re.compile(r'[\s"]*CHANNEL\b')
_STRETCH = re.compile(r'[\s"]*(?:START|GAP)"?[\s,;|"]+[-\d]')
_MAX_SECTION_HEADER_LINES = 6


def read(request: Request) -> Contents:
    start = Cursor(request.path, request.decimal)
    found = [series for series, _ in islice(_waveforms(copy(start)), MAX_CHANNELS + 1)]
    names, rates_hz = [one.name for one in found], [one.rate_hz or 0 for one in found]
    return Contents(names, lambda channel: _load_text(copy(start), channel), rates_hz)


def _load_text(cursor: Cursor, channel: int) -> Signal:
    series, warnings = next(islice(_waveforms(cursor), channel, None))
    track, stretches = Track(), []
    while _STRETCH.match(cursor.peek()):
        start_s = number(cell(cursor.cells(), 1))
        stretches.append(replace(track.stretch(cursor, series, 1), start_s=start_s))
        check_gap_count(cursor.path, len(stretches))
    if not _SECTION.match(cursor.peek()):
        cursor.skip_closing_notes()
    return stitch(cursor.path, stretches).warned(*warnings)


def _waveforms(cursor: Cursor) -> Iterator[tuple[Series, list[str]]]:
    """Each waveform section and its warnings, with the cursor left at its first START line."""
    summary: dict[str, list[str]] = {}
    while cursor.peek() and not _SECTION.match(cursor.peek()):
        cursor.adopt_separator()
        row = cursor.cells()
        summary[cell(row, 0)] = row
    while line := cursor.peek():
        if not _SECTION.match(line):
            cursor.take(in_header=False)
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
                yield _describe(cell(cursor.peek_cells(), 2), header, listed)
                break
            header.append(cursor.cells())


def _describe(written: str, header: list[list[str]], listed: list[str]) -> tuple[Series, list[str]]:
    """`header` has a comment, the title, and the units with the ideal rate. Any may be empty."""
    scale = header[-1] if header else []
    title = cell(listed, 2) or (" ".join(header[-2]) if len(header) > 1 else "")
    interval_s, actual_hz, ideal_hz = map(number, (written, cell(listed, 5), cell(scale, 1)))
    # The interval is rounded to a few decimals, and the summary's rate is not.
    rounding_s = 0.51 * 10.0 ** -len(re.sub(r"^\d*[.,]?", "", written))
    if actual_hz > 0 and not abs(1 / actual_hz - interval_s) > rounding_s:
        return Series(0, cell(scale, 0), actual_hz, name=title), []
    rate_hz = clock.rate_of(interval_s)
    doubt = (
        f"the rate of {rate_hz:g} Hz comes from an interval that is rounded to {written} s; export "
        "with the summary, or give --rate"
    )
    is_sure = math.isclose(rate_hz, ideal_hz, rel_tol=1e-4) or rounding_s < 1e-4 * interval_s
    return Series(0, cell(scale, 0), rate_hz, name=title), [] if is_sure else [doubt]


def mat_channels(variables: Variables, *fields: str) -> list[str]:
    """The structures that Spike2 wrote and that have these fields, in the order of channels."""
    names = [name.removesuffix(".title") for name in variables if name.endswith(".title")]
    names = [name for name in names if all(f"{name}.{field}" in variables for field in fields)]
    numbers = {name: int(found[1]) for name in names if (found := re.search(r"Ch(\d{1,9})$", name))}
    return sorted(names, key=lambda n: (numbers[n], n)) if len(numbers) == len(names) else names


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
        signal = Signal(scaled(stored, scale, offset), length, rates_hz[channel], units)
        signal = replace(signal, start_s=field(name, "start"))
        has_times = times is not None and np.size(times) == length
        return timed(signal, column_of(times, 0)[0]) if has_times else signal

    titles = [cell(texts(variables, f"{name}.title"), 0) for name in waveforms]
    return Contents(titles, load, rates_hz, aliases=waveforms)
