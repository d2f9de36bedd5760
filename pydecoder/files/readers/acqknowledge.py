"""BIOPAC AcqKnowledge's text and MATLAB exports."""

import math
import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.matlab import Variables, column_of, scalar, texts
from pydecoder.files.recording import MAX_CHANNELS, standard_units, truncated, volts_per
from pydecoder.files.text.cells import tidy
from pydecoder.files.text.cursor import Cursor, cell, number
from pydecoder.files.text.track import Track

_TITLES = re.compile(r'[\s"]*(?:[a-zµμ]+"?[\s,;|"]+)?CH\d+"?\s*(?:[\t,;|]|$| CH)', re.IGNORECASE)


@dataclass(frozen=True)
class _Header:
    rate_hz: float
    names: list[str]
    units: list[str]
    titles: list[str]
    lead: int
    counts: list[float]


def read(request: Request) -> Contents:
    with Cursor(request.path, request.decimal) as cursor:
        header = _header(cursor)
    return Contents(header.names, partial(_load_text, request), aliases=header.titles)


def _load_text(request: Request, channel: int) -> Signal:
    with Cursor(request.path, request.decimal) as cursor:
        header = _header(cursor)
        column, width = header.lead + channel, header.lead + len(header.names)
        is_short = bool(header.counts) and header.counts[channel] < max(header.counts)
        rows = (cursor.check_width(b, 0 if is_short else column + 1, width) for b in cursor.rows())
        signal = Track(cursor).stretch(rows, column, header.rate_hz, header.units[channel])
        cursor.skip_closing_notes()
    warnings = []
    if header.counts and signal.length < header.counts[channel]:
        warnings.append(truncated(request.path, signal.length, int(header.counts[channel])))
    elif is_short and signal.length < max(header.counts):
        warnings.append(
            f"the channel has {signal.length} samples and another has {max(header.counts):.0f}; "
            "if it was sampled more slowly, give --rate"
        )
    numbers = [int(re.sub(r"\D", "", title)[:9] or -1) for title in header.titles]
    if numbers != sorted(numbers):
        warnings.append(
            f"the columns are out of order, and {header.titles[channel]} is taken to be "
            f"{header.names[channel]!r} by its place; if they were moved, choose with --channel"
        )
    return replace(signal, warnings=[*signal.warnings, *warnings])


def _header(cursor: Cursor) -> _Header:
    interval = cursor.seek(r"([-+\d.,e]+) *(\w+)/sample")
    rate_hz = _rate(number(interval[1]), tidy(interval[2]))
    count = int(cursor.seek(r"(\d{1,9}) channels?")[1])
    if not 0 < count <= MAX_CHANNELS:
        raise cursor.error(f"it states {count} channels; the limit is {MAX_CHANNELS}")
    cursor.take()
    lines: list[str] = []
    while not _TITLES.match(cursor.peek() or "") and len(lines) < 2 * count:
        lines.append(tidy(cursor.take().rstrip("\t,;| ")))
    names, units = _names_and_units(cursor, lines, count)
    cursor.adopt_separator()
    if _TITLES.match(cursor.peek() or ""):
        titles = cursor.cells()
        lead = int(not titles[0].upper().startswith("CH"))
    else:
        titles, lead = [], int(len(cursor.peek_cells()) > count)
    row = [number(text) for text in cursor.peek_cells()]
    stated, counts = [value for value in row if not math.isnan(value)], []
    if 0 < len(stated) <= count and all(value >= 1 and value.is_integer() for value in stated):
        cursor.take()
        counts = stated if len(stated) == count else []
    return _Header(
        rate_hz,
        names,
        units,
        titles[lead:][:count] if titles[count - 1 + lead :] else [],
        lead,
        counts,
    )


def _names_and_units(cursor: Cursor, lines: list[str], count: int) -> tuple[list[str], list[str]]:
    """A line for each, but a channel without units leaves its second line empty."""
    if len(lines) == 2 * count and not any(map(volts_per, lines[::2])):
        return lines[::2], lines[1::2]
    names: list[str] = []
    units: list[str] = []
    for line in lines:
        if names and not units[-1] and (volts_per(line) or len(standard_units(line)) < 3):
            units[-1] = line
        else:
            names.append(line)
            units.append("")
    if len(names) != count:
        raise cursor.error(f"the header does not give a name and a unit for {count} channels")
    return names, units


def _rate(interval: float, unit: str) -> float:
    return clock.rate_of(interval * (60 if unit == "min" else clock.seconds_per(unit) or 0))


def from_mat(path: Path, variables: Variables) -> Contents | None:
    if not {"data", "isi", "isi_units"} <= variables.keys():
        return None
    rate_hz = _rate(scalar(variables["isi"]) or 0, cell(texts(variables, "isi_units"), 0))
    data, labels, units = variables["data"], texts(variables, "labels"), texts(variables, "units")
    count = min(data.shape)
    if labels and len(labels) != count:
        raise InputError(f"{path} is damaged: it has {len(labels)} labels for {count} channels")
    return Contents(
        labels or [""] * count, lambda n: Signal(*column_of(data, n), rate_hz, cell(units, n))
    )
