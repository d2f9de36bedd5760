"""Delsys EMGworks and Trigno Discover text. Each channel may have a rate and times of its own."""

import re
from dataclasses import replace

import numpy as np

from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.text.cells import COMMA_SPACE, cell, number
from pydecoder.files.text.cursor import Cursor
from pydecoder.files.text.track import Series, one_table

_TIME_TITLE = re.compile(r"X ?\[s\](?:[ .]\d+)?|.*Time Series \(s\)", re.IGNORECASE)
_TITLE = re.compile(r"(.*?)(?: *\[([^\[\]]*)\]| *\((?!IM\))([^()]*)\))?")
_RATE_IN_TITLE = re.compile(r" *\((\d[\d.,]*) ?Hz\)")
_LABEL = re.compile(
    r"Label: *(.{0,200}?) Sampling frequency: *(\S+) Number of points: *(\d{1,12}).{0,60}? "
    r"Unit: *(.{0,20}?) *Domain"
)


def read(request: Request) -> Contents:
    cursor, labels = Cursor(request.path, request.decimal), []
    while not re.match(r'[\s"]*(?:X ?\[s\]|Collection Length)', line := cursor.peek(), re.I):
        if label := _LABEL.search(line[:1000]):
            labels.append(label)
        if labels and not label and all(one[1] in line for one in labels):
            break
        cursor.take()
    cursor.adopt_separator()
    if "Collection Length" in line:
        return _discover(cursor)
    channels, by_name = _columns(cursor.cells()), {label[1]: label for label in labels}
    for n, one in enumerate(channels):
        if label := labels[n] if len(labels) == len(channels) else by_name.get(one.name):
            name, rate, count, units = label.groups()
            stated = replace(one, name=name, units=units, rate_hz=number(rate), stated=int(count))
            channels[n] = stated
    return _contents(cursor, channels)


def _discover(cursor: Cursor) -> Contents:
    """Rows of sensors, modes, titles, rates and intervals, of which versions leave some out."""
    if cursor.separator == "," and COMMA_SPACE in cursor.peek():
        cursor.separator = COMMA_SPACE
    duration_s, has_rates = number(cell(cursor.cells(), 1)), False
    rows: list[list[str]] = []
    while line := cursor.peek():
        if not re.search(r"\d ?(?:Hz|s)\b", line) and (has_rates or cursor.at_numbers()):
            break
        has_rates |= bool(re.search(r"\d ?Hz", line) and len(rows) > 1)
        rows.append(cursor.cells())
    if cursor.separator == COMMA_SPACE and COMMA_SPACE not in cursor.peek():
        cursor.separator = ","
    rates = next((row for row in rows if any(re.search(r"\d ?Hz$", c) for c in row)), [])
    above = rows[: rows.index(rates)] if rates else rows
    if not above:
        raise cursor.error("the row of channel titles is missing")
    sensors, channels = above[0] if len(above) > 1 else [], []
    for one in _columns(above[-1]):
        rate_hz = number(cell(rates, one.column)) if rates else one.rate_hz
        sensor = next(filter(None, reversed(sensors[: one.column + 1])), "")
        if not rates or (rate_hz or 0) > 0:
            channels.append(replace(one, rate_hz=rate_hz, alias=sensor and f"{sensor}: {one.name}"))
    contents = _contents(cursor, channels)

    def load(channel: int) -> Signal:
        """A title's rate is rounded, and the collection's length gives the true one."""
        signal = contents.load(channel)
        if rates or not signal.rate_hz or channels[channel].time_column is not None:
            return signal
        count = signal.length + round((signal.start_s or 0) * signal.rate_hz)
        if duration_s > 0 and abs(count / duration_s - signal.rate_hz) < 1:
            return replace(signal, rate_hz=count / duration_s)
        return signal.warned(
            f"{count} samples do not fill the collection's length, so the title's rounded rate "
            f"of {signal.rate_hz:g} Hz is used; give --rate if you know it better"
        )

    return replace(contents, load=load)


def _contents(cursor: Cursor, channels: list[Series]) -> Contents:
    contents = one_table(cursor, channels, channels[-1].column + 1 if channels else 0)
    first, rates_hz = cursor.first_rows(), list(contents.rates_hz)
    for n, one in enumerate(channels):
        if first and not one.rate_hz and one.time_column is not None:
            steps = np.diff(cursor.numbers(first, one.time_column))
            rates_hz[n] = 1.001 / float(np.median(steps[steps > 0])) if (steps > 0).any() else 0
    return replace(contents, rates_hz=rates_hz)


def _columns(titles: list[str]) -> list[Series]:
    """A channel keeps the times of the nearest time column to its left."""
    channels, time_column = [], None
    for column, title in enumerate(title[:200] for title in titles):
        rate = _RATE_IN_TITLE.search(title)
        if _TIME_TITLE.fullmatch(title):
            time_column = column
        elif title and (parts := _TITLE.fullmatch(_RATE_IN_TITLE.sub("", title))):
            units, rate_hz = parts[2] or parts[3] or "", number(rate[1]) if rate else None
            channels.append(Series(column, units, rate_hz, time_column, parts[1]))
    return channels
