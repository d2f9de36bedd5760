"""BIOPAC AcqKnowledge's own .acq files, through bioread, and its text and MATLAB exports."""

import math
import re
from dataclasses import replace
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.extras import import_extra
from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.matlab import Variables, column_of, scalar, texts
from pydecoder.files.recording import MAX_CHANNELS, scaled, standard_units, volts_per
from pydecoder.files.text.cells import cell, number, tidy
from pydecoder.files.text.cursor import Cursor
from pydecoder.files.text.track import Series, one_table

_TITLES = re.compile(r'[\s"]*(?:[a-zµμ]+"?[\s,;|"]+)?CH\d+"?\s*(?:[\t,;|]|$| CH)', re.IGNORECASE)


def read(request: Request) -> Contents:
    cursor = Cursor(request.path, request.decimal)
    interval = cursor.seek(r"([-+\d.,e]+) *(\w+)/sample")
    rate_hz = clock.rate_of(number(interval[1]) * _seconds_per(tidy(interval[2])))
    count = int(cursor.seek(r"(\d{1,9}) channels?")[1])
    if not 0 < count <= MAX_CHANNELS:
        raise cursor.error(f"it states {count} channels; the limit is {MAX_CHANNELS}")
    cursor.take()
    lines: list[str] = []
    while not _TITLES.match(cursor.peek()) and len(lines) < 2 * count:
        lines.append(tidy(cursor.take().rstrip("\t,;| ")))
    names, units = _names_and_units(cursor, lines, count)
    cursor.adopt_separator()
    if _TITLES.match(cursor.peek()):
        titles = cursor.cells()
        lead = int(not titles[0].upper().startswith("CH"))
    else:
        titles, lead = [], int(len(cursor.peek_cells()) > count)
    row = [number(text) for text in cursor.peek_cells()]
    stated, counts = [value for value in row if not math.isnan(value)], []
    if 0 < len(stated) <= count and all(value >= 1 and value.is_integer() for value in stated):
        cursor.take()
        counts = stated if len(stated) == count else []
    seconds = _seconds_per(titles[0]) if lead and titles else 0
    titles, channels = titles[lead:][:count] if titles[count - 1 + lead :] else [], []
    for n, own in enumerate(counts or [0] * count):
        is_short = own < max(counts, default=0)
        series = Series(lead + n, units[n], rate_hz, None, names[n], cell(titles, n), stated=own)
        timing = replace(series, time_column=0, seconds=seconds) if seconds else series
        channels.append(series if is_short else replace(timing, least=lead + n + 1))
    contents = one_table(cursor, channels, lead + count)

    def load(channel: int) -> Signal:
        signal = contents.load(channel)
        if counts and signal.length == counts[channel] < max(counts):
            # AcqKnowledge divides the rate by powers of two.
            divider = 2 ** round(math.log2(max(counts) / signal.length))
            divider = divider if abs(max(counts) / divider - signal.length) <= 1 else 1
            signal = replace(signal, rate_hz=rate_hz / divider).warned(
                f"the channel has {signal.length} samples and another has {max(counts):.0f}; if "
                f"it was not sampled at {rate_hz / divider:g} Hz, give --rate"
            )
        numbers = [int(re.sub(r"\D", "", title)[:9] or -1) for title in titles]
        if numbers == sorted(numbers):
            return signal
        return signal.warned(
            f"the columns are out of order, and {titles[channel]} is taken to be "
            f"{names[channel]!r} by its place; if they were moved, choose with --channel"
        )

    return replace(contents, load=load)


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


def _seconds_per(unit: str) -> float:
    return 60 if unit == "min" else clock.seconds_per(unit) or 0


def read_acq(request: Request) -> Contents:
    path, bioread = request.path, import_extra("bioread", "acq", "reading .acq files")
    if (graph := bioread.read_headers(str(path))) is None:
        raise ValueError("its headers cannot be read")
    appended = {m.sample_index for m in graph.event_markers or () if m.type_code == "apnd"} - {0}
    warning = f"{len(appended)} appended segments follow without their pauses, as in AcqKnowledge"

    def load(channel: int) -> Signal:
        one = bioread.read(str(path), [channel]).channels[channel]
        stored, length = column_of(one.raw_data, 0)
        fetch = scaled(stored, one.raw_scale_factor, one.raw_offset)
        return Signal(fetch, length, one.samples_per_second, one.units, [warning] * bool(appended))

    rates_hz = [one.samples_per_second for one in graph.channels]
    return Contents([one.name for one in graph.channels], load, rates_hz)


def from_mat(path: Path, variables: Variables) -> Contents | None:
    if not {"data", "isi", "isi_units"} <= variables.keys():
        return None
    seconds = _seconds_per(cell(texts(variables, "isi_units"), 0))
    rate_hz = clock.rate_of((scalar(variables["isi"]) or 0) * seconds)
    data, labels, units = variables["data"], texts(variables, "labels"), texts(variables, "units")
    count = min(data.shape)
    if labels and len(labels) != count:
        raise InputError(f"{path} is damaged: it has {len(labels)} labels for {count} channels")
    return Contents(
        labels or [""] * count, lambda n: Signal(*column_of(data, n), rate_hz, cell(units, n))
    )
