"""ADInstruments LabChart's text and MATLAB exports. Both hold blocks with pauses between them."""

import math
import re
from copy import copy
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import check_gap_count
from pydecoder.files.matlab import Variables, column_of, texts
from pydecoder.files.recording import scaled, shifted
from pydecoder.files.stretches import stitch, timed
from pydecoder.files.text.cells import cell, number
from pydecoder.files.text.cursor import Batch, Cursor
from pydecoder.files.text.track import Series, Track

_DAY_S = 86_400
_KEY = r"(?:Interval|ExcelDateTime|TimeFormat|DateFormat|ChannelTitle|Range|UnitName|\w+Value)="

Header = dict[str, list[str]]


def read(request: Request) -> Contents:
    start = Cursor(request.path, request.decimal)
    header = _header(copy(start))
    names = header.get("ChannelTitle") or [""] * len(header.get("Range", ()))
    return Contents(names, lambda channel: _load_text(copy(start), names, channel))


def _load_text(cursor: Cursor, names: list[str], channel: int) -> Signal:
    blocks: list[Signal] = []
    track, first_day = Track(), math.nan
    while re.match(rf'[\s"]*{_KEY}', cursor.peek()) or not blocks:
        header = _header(cursor)
        block = _block(cursor, track, header, names, channel)
        day = number(cell(header.get("ExcelDateTime", []), 0))
        first_day = first_day if blocks else day
        if not math.isnan(day - first_day):
            # In the other formats, the time column runs on through the blocks.
            restarts = header.get("TimeFormat", ["StartOfBlock"]) == ["StartOfBlock"]
            is_inside = restarts or not (blocks or "TimeOfDay" in header["TimeFormat"])
            within_s = (block.start_s or 0.0) if is_inside else 0.0
            block = replace(block, start_s=(day - first_day) * _DAY_S + within_s)
        blocks.append(block)
        check_gap_count(cursor.path, len(blocks))
    cursor.skip_closing_notes()
    return stitch(cursor.path, blocks)


def _header(cursor: Cursor) -> Header:
    after = cursor.seek(_KEY + r'"? *([\t;|,]?)')
    cursor.separator = after[1] or "\t"
    header = {}
    while cursor.peek() and not cursor.at_numbers():
        first, *values = cursor.cells() or [""]
        key, _, attached = first.partition("=")
        if key == "Interval" and cursor.separator == ",":
            values = [",".join(values)]
        header[key] = [attached.strip()] * bool(attached.strip()) + values
    return header


def _block(cursor: Cursor, track: Track, header: Header, names: list[str], channel: int) -> Signal:
    titles, first = header.get("ChannelTitle") or names, cursor.first_rows()
    if first is None or names[channel] not in titles:
        for _ in cursor.rows():
            pass
        return stitch(cursor.path, [])
    index = channel if cell(titles, channel) == names[channel] else titles.index(names[channel])
    interval = " ".join(header.get("Interval", []))
    seconds = clock.seconds_per(re.sub(r"^[-+\d.,eE]*\s*", "", interval) or "s")
    rate_hz = clock.rate_of(number(interval) * (seconds or math.nan)) or None
    # A converted channel is not in its range's unit, even if its own is blank.
    units = cell(header["UnitName"], index) if "UnitName" in header else "*"
    if units == "*":
        units = re.sub(r"^[-+±\d.,\s]*", "", cell(header.get("Range", []), index))
    lead = _leading_columns(first, len(titles), rate_hz)
    column, has_seconds = lead + index, lead > 0 and not re.search(r"[:/]", first.rows[0][0])
    series = Series(column, units, rate_hz, 0 if has_seconds else None, least=column + 1)
    return track.stretch(cursor, series, lead + len(titles))


def _leading_columns(first: Batch, channels: int, rate_hz: float | None) -> int:
    """The time, and then the date, each of which may be left out."""
    rows = [list(takewhile(lambda text: "#" not in text, row)) for row in first.rows[:100]]
    filled = max(n + 1 for row in rows for n, text in enumerate(row or ["0"]) if text.strip())
    if len(rows) > 2 and filled <= channels < len(rows[0]) and rate_hz:
        # The last channel is empty here, or else each row ends in a separator.
        steps = np.diff([number(cell(row, 0)) for row in rows]) * rate_hz
        return int(np.allclose(steps, 1, atol=0.2))
    dated = bool(re.fullmatch(r'[\s"]*\d+[-/.]\d+[-/.]\d+[\s"]*', cell(rows[0], 1)))
    return max(0, min(filled - channels, 1 + dated))


def from_mat(path: Path, variables: Variables) -> Contents | None:
    if "data_block1" in variables and "ticktimes_block1" in variables:
        return _from_simple_mat(path, variables)
    if not {"data", "datastart", "dataend", "samplerate"} <= variables.keys():
        return None
    count = np.shape(variables["datastart"])[0]
    names = texts(variables, "titles") or [""] * count
    unit_names = texts(variables, "unittext")
    days = np.ravel(variables.get("blocktimes", []))
    data, length = column_of(variables["data"], 0)

    def table(name: str, default: float) -> np.ndarray:
        values = np.asarray(variables.get(name, default), float)
        return np.broadcast_to(values, np.shape(variables["datastart"]))

    firsts, lasts, rates = table("datastart", 0), table("dataend", 0), table("samplerate", 0)
    offsets, scales = table("scaleoffset", 0), table("scaleunits", 1)
    units = table("unittextmap", 0)
    check_gap_count(path, firsts.shape[1])

    def block(at: tuple[int, int]) -> Signal:
        first = int(firsts[at]) - 1
        if lasts[at] > length:
            raise InputError(f"{path} is damaged: its block {at[1] + 1} ends beyond its data")
        return Signal(
            scaled(shifted(data, first), scales[at], offsets[at] * scales[at]),
            int(lasts[at]) - first,
            float(rates[at]),
            cell(unit_names, int(units[at]) - 1) if units[at] > 0 else "",
            start_s=float(days[at[1]] - days[0]) * _DAY_S if at[1] < len(days) else None,
        )

    def load(channel: int) -> Signal:
        present = np.flatnonzero(firsts[channel] > 0).tolist()
        return stitch(path, [block((channel, index)) for index in present])

    return Contents(names[:count], load, np.where(firsts > 0, rates, 0).max(axis=1).tolist())


def _from_simple_mat(path: Path, variables: Variables) -> Contents:
    """The export's simple format has variables of its own for each block."""
    count = min(variables["data_block1"].shape)
    numbers = takewhile(lambda n: f"data_block{n}" in variables, range(1, len(variables)))
    suffixes = [f"_block{n}" for n in numbers]

    def block(channel: int, suffix: str) -> Signal:
        stamps, _ = column_of(variables["ticktimes" + suffix], 0)
        units = cell(texts(variables, "units" + suffix), channel)
        return timed(Signal(*column_of(variables["data" + suffix], channel), None, units), stamps)

    names = [cell(texts(variables, "titles_block1"), n) for n in range(count)]
    return Contents(names, lambda n: stitch(path, [block(n, suffix) for suffix in suffixes]))
