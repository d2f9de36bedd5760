"""Delsys EMGworks and Trigno Discover text. Each channel may have a rate and times of its own."""

import re
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.recording import truncated
from pydecoder.files.text.cursor import COMMA_SPACE, Cursor, cell, number
from pydecoder.files.text.track import Track

_TIME_TITLE = re.compile(r"X ?\[s\](?:[ .]\d+)?|.*Time Series \(s\)", re.IGNORECASE)
_TITLE_AND_UNIT = re.compile(r"(.*?) *(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_LABEL = re.compile(
    r"Label: *(.{0,200}?) Sampling frequency: *(\S+) Number of points: *(\d{1,12}).{0,60}? "
    r"Unit: *(.{0,20}?) *Domain"
)


@dataclass(frozen=True)
class _Channel:
    name: str
    sensor: str
    units: str
    column: int
    time_column: int | None
    rate_hz: float | None
    points: int = 0


def read(request: Request) -> Contents:
    with Cursor(request.path, request.decimal) as cursor:
        channels = _header(cursor)
        first = next(cursor.rows(), None)
        rates_hz = []
        for one in channels:
            rate_hz = one.rate_hz or np.inf
            if first and not one.rate_hz and one.time_column is not None:
                steps = np.diff(cursor.column(first, one.time_column)[0])
                rate_hz = 1.001 / np.median(steps[steps > 0]) if (steps > 0).any() else 0
            rates_hz.append(float(rate_hz))
    names = [one.name for one in channels]
    aliases = [f"{one.sensor}: {one.name}" if one.sensor else one.name for one in channels]
    return Contents(names, partial(_load, request), rates_hz, aliases=aliases)


def _load(request: Request, channel: int) -> Signal:
    with Cursor(request.path, request.decimal) as cursor:
        channels = _header(cursor)
        one = channels[channel]
        rows = (cursor.check_width(batch, 0, channels[-1].column + 1) for batch in cursor.rows())
        signal = Track(cursor).stretch(rows, one.column, one.rate_hz, one.units, one.time_column)
        cursor.skip_closing_notes()
    if signal.length < one.points:
        warning = truncated(request.path, signal.length, one.points)
        return replace(signal, warnings=[*signal.warnings, warning])
    return signal


def _header(cursor: Cursor) -> list[_Channel]:
    labels = []
    while not re.match(r'[\s"]*(?:X ?\[s\]|Collection Length)', line := cursor.peek() or "", re.I):
        if label := _LABEL.search(line[:1000]):
            labels.append(label)
        if labels and not label and all(one[1] in line for one in labels):
            break
        cursor.take_header()
    cursor.adopt_separator()
    if "Collection Length" in line:
        return _discover_header(cursor)
    channels = _columns(cursor.cells())
    by_name = {label[1]: label for label in labels}
    for n, one in enumerate(channels):
        label = labels[n] if len(labels) == len(channels) else by_name.get(one.name)
        if label:
            channels[n] = replace(
                one, name=label[1], units=label[4], rate_hz=number(label[2]), points=int(label[3])
            )
    return channels


def _discover_header(cursor: Cursor) -> list[_Channel]:
    """Rows of sensors, modes, titles, rates and intervals, of which versions leave some out."""
    if cursor.separator == "," and COMMA_SPACE in (cursor.peek() or ""):
        cursor.separator = COMMA_SPACE
    cursor.take_header()
    rows: list[list[str]] = []
    has_rates = False
    while line := cursor.peek():
        is_timing = re.search(r"\d ?(?:Hz|s)\b", line)
        if not is_timing and (has_rates or cursor.at_numbers()):
            break
        has_rates |= bool(re.search(r"\d ?Hz", line) and len(rows) > 1)
        rows.append(cursor.cells())
    if cursor.separator == COMMA_SPACE and COMMA_SPACE not in (cursor.peek() or ""):
        cursor.separator = ","
    rates = next((row for row in rows if any(re.search(r"\d ?Hz$", c) for c in row)), [])
    above = rows[: rows.index(rates)] if rates else rows
    if not above:
        raise cursor.error("the row of channel titles is missing")
    sensors = above[0] if len(above) > 1 else []
    channels = []
    for one in _columns(above[-1]):
        rate_hz = number(cell(rates, one.column))
        sensor = next(filter(None, reversed(sensors[: one.column + 1])), "")
        if rate_hz > 0 or not rates:
            channels.append(replace(one, sensor=sensor, rate_hz=rate_hz if rates else None))
    return channels


def _columns(titles: list[str]) -> list[_Channel]:
    """A channel keeps the times of the nearest time column to its left."""
    channels, time_column = [], None
    for column, title in enumerate(title[:200] for title in titles):
        parts = _TITLE_AND_UNIT.fullmatch(title)
        if _TIME_TITLE.fullmatch(title):
            time_column = column
        elif parts and parts[3] != "IM":
            units = parts[2] or parts[3] or ""
            channels.append(_Channel(parts[1], "", units, column, time_column, None))
        elif title:
            channels.append(_Channel(title, "", "", column, time_column, None))
    return channels
