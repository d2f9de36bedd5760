"""LabVIEW measurement files (.lvm): a file's header, then segments with a header of their own."""

import math
import re
from copy import copy
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np

from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import check_gap_count
from pydecoder.files.stretches import stitch
from pydecoder.files.text.cells import cell, number
from pydecoder.files.text.cursor import Cursor
from pydecoder.files.text.track import Series, Track

# `Delta_X` is written with six decimals.
_ROUNDING_S = 5.01e-7
_SEGMENT = re.compile(r'[\s"]*(?:Channels|Notes|Test_\w+|UUT_\S+|X_Value|\*\*\*Start_Special)\b')

Header = dict[str, list[str]]


def read(request: Request) -> Contents:
    cursor = Cursor(request.path, request.decimal)
    cursor.seek("LabVIEW Measurement")
    cursor.take()
    cursor.adopt_separator()
    header = _header(cursor)
    if not (titles := header.get("X_Value")):
        raise cursor.error("the row of titles, which starts with X_Value, is missing")
    columns = [n for n in range(len(titles) - (titles[-1] == "Comment")) if titles[n] != "X_Value"]
    rates_hz = [clock.rate_of(number(_fact(header, "Delta_X", n))) or math.inf for n in columns]
    names = [titles[column] for column in columns]
    return Contents(names, lambda n: _load(copy(cursor), header, columns[n]), rates_hz)


def _load(cursor: Cursor, header: Header, column: int) -> Signal:
    segments: list[Signal] = []
    days_s: list[float] = []
    titles, time_column = header["X_Value"], _time_column(cursor, header, column)
    track, interval_s = Track(), number(_fact(header, "Delta_X", column))
    while True:
        if cell(header["X_Value"], column) != titles[column]:
            raise cursor.error("this segment has other channels than the first; export it alone")
        rate_hz = clock.rate_of(number(_fact(header, "Delta_X", column))) or None
        series = Series(column, _fact(header, "Y_Unit_Label", column), rate_hz, time_column)
        segment = track.stretch(cursor, series, len(titles))
        if time_column is None:
            start_s = number(_fact(header, "X0", column)) + (segment.start_s or 0)
            segment = replace(segment, start_s=start_s)
        if segment.length:
            segments.append(segment)
            days_s.append(_wall_clock_s(header, column))
        check_gap_count(cursor.path, len(segments))
        if not _SEGMENT.match(cursor.peek()):
            break
        header = header | _header(cursor)
    cursor.skip_closing_notes()
    if len(segments) > 1 and len({segment.start_s for segment in segments}) == 1:
        # Each segment counts from its own start, which the date and time then give.
        segments = [
            replace(s, start_s=t - days_s[0]) for s, t in zip(segments, days_s, strict=True)
        ]
    if segments and interval_s > 0:
        rate_hz, warnings = _true_rate(segments, interval_s, time_column is not None)
        segments = [
            replace(one.warned(*warnings), rate_hz=rate_hz)
            if one.length < 100 or math.isclose(one.rate_hz or 0, rate_hz, rel_tol=0.03)
            else one
            for one in segments
        ]
    return stitch(cursor.path, segments)


def _true_rate(segments: list[Signal], interval_s: float, timed: bool) -> tuple[float, list[str]]:
    """Segments that abut, or a time column, give the rate better than the rounded interval."""
    spans = [((b.start_s or 0) - (a.start_s or 0), a.length) for a, b in pairwise(segments)]
    abutting = [(s, count) for s, count in spans if abs(s / count - interval_s) <= _ROUNDING_S]
    longest = max(segments, key=lambda segment: segment.length)
    if abutting:
        span_s, count = np.sum(abutting, axis=0).tolist()
        if not timed or count > longest.length:
            step_s = span_s / count
            return clock.Clock(step_s, 2 * _ROUNDING_S / abs(span_s), []).rate_hz(1.0), []
    rate_hz = clock.rate_of(interval_s)
    if timed or rate_hz.is_integer() or not math.isclose(interval_s, round(interval_s, 6)):
        return (longest.rate_hz or rate_hz) if timed else rate_hz, []
    return rate_hz, [
        f"Delta_X is rounded, so the rate of {rate_hz:g} Hz may be off by "
        f"{_ROUNDING_S / interval_s:.1%}; give --rate if you know it"
    ]


def _header(cursor: Cursor) -> Header:
    """Each line by its key. A value stands in the column of its channel, or of that one's X."""
    header = {}
    while cursor.peek() and not cursor.at_numbers():
        row = cursor.cells()
        if cell(row, 0) == "***Start_Special***":
            cursor.seek(r"\*\*\*End_Special")
        header[cell(row, 0)] = row
        if cell(row, 0) == "X_Value":
            break
    return header


def _fact(header: Header, key: str, column: int) -> str:
    return cell(header.get(key, []), column)


def _time_column(cursor: Cursor, header: Header, column: int) -> int | None:
    """A lone time column holds for the channels that have the first one's interval."""
    if header["X_Value"][column - 1] == "X_Value":
        own = column - 1
    elif _fact(header, "Delta_X", column) == _fact(header, "Delta_X", 1):
        own = 0
    else:
        return None
    return own if cursor.at_numbers() and cell(cursor.peek_cells(), own) else None


def _wall_clock_s(header: Header, column: int) -> float:
    try:
        day = date(*map(int, re.split(r"[-/.]", _fact(header, "Date", column)))).toordinal()
        hours, minutes, seconds = map(number, _fact(header, "Time", column).split(":"))
    except (TypeError, ValueError, OverflowError):
        return math.nan
    # Days count from a recent one, so that microseconds survive the sum.
    return ((day - 738_000) * 24 + hours) * 3600 + minutes * 60 + seconds
