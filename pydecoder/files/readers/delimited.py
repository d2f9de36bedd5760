"""Signals saved as CSV or other text: a column for each channel, and maybe one of times."""

import re
import tempfile
import weakref

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.recording import file_size
from pydecoder.files.text.cells import is_missing, tidy
from pydecoder.files.text.table import Batch, Table

MAX_FILE_BYTES = 2 << 30

_COUNTER_NAME = re.compile(r"(?:sample|frame|row)s?(?:[ _]?(?:index|number|no\.?|#))?|index", re.I)


class _Spool:
    """Numbers parked in a temporary file, so that text is parsed once and in fixed memory."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.length = 0

    def append(self, values: NDArray[np.float64]) -> None:
        self._file.write(values.tobytes())
        self.length += len(values)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * (stop - start)))


def read(request: Request) -> Contents:
    path = request.path
    file_size(path, MAX_FILE_BYTES, " (text); save it as WFDB, WAV or NPY")
    table = Table(path, request.decimal)
    first = next(table.batches(), None)
    if first is None:
        raise InputError(f"{path} holds no samples: it has no rows of numbers")
    if {"time", "unit"} <= {column.name.lower() for column in table.columns}:
        raise InputError(f"{path} is a list of discharges, not a recording")
    timing, signals = _sort_columns(table, first)
    names = [table.columns[column].title for column in signals]
    return Contents(names, lambda n: _load(request, table, timing, signals[n]))


def _load(request: Request, table: Table, timing: int | None, column: int) -> Signal:
    path = request.path
    samples, stamps = _Spool(), _Spool()
    for batch in table.batches():
        samples.append(table.numbers(batch, column))
        if timing is not None:
            stamps.append(table.numbers(batch, timing))
    rate_hz, gaps = None, []
    warnings: list[str] = []
    if timing is not None:
        try:
            timed = clock.read_clock(stamps.read, stamps.length)
            rate_hz, warnings = _rate(table, timing, timed, float(stamps.read(0, 1)[0]))
            gaps = timed.gaps
        except clock.UnevenClock as problem:
            if request.rate is None:
                raise InputError(
                    f"the time column of {path} {problem}; give --rate HZ to take the rows as "
                    "evenly spaced"
                ) from None
            warnings = [f"the time column {problem}, so it is ignored"]
    return Signal(samples.read, samples.length, rate_hz, table.columns[column].unit, warnings, gaps)


def _sort_columns(table: Table, first: Batch) -> tuple[int | None, list[int]]:
    """The column that keeps time, if there is one, and the columns that are channels."""
    filled = [
        index
        for index, column in enumerate(table.columns)
        if not column.is_text
        and (column.title or not all(is_missing(tidy(row[index])) for row in first.rows))
    ]
    named = [index for index in filled if _is_named_as_time(table, index)]
    if len(filled) < 2:
        return None, [index for index in filled if index not in named]
    # Without a title to go by, only the outer columns are suspected of keeping time.
    outer = dict.fromkeys([*filled[:2], filled[-1]])
    counters = [index for index in outer if index not in named and _is_counter(table, first, index)]
    if not named:
        untried = (index for index in outer if index not in counters)
        clocks = (index for index in untried if _climbs(table, first, index))
        named = [index for index in [next(clocks, None)] if index is not None]
    timing = [*named, *counters]
    signals = [index for index in filled if index not in timing] or timing[-1:]
    return (timing[0] if timing and timing[0] not in signals else None), signals


def _is_named_as_time(table: Table, index: int) -> bool:
    column = table.columns[index]
    return bool(clock.TIME_NAME.fullmatch(column.name) or _stated_seconds(table, index))


def _stated_seconds(table: Table, index: int) -> float | None:
    column = table.columns[index]
    return clock.seconds_per(column.unit) or clock.seconds_per(column.name)


def _climbs(table: Table, first: Batch, index: int) -> bool:
    try:
        return clock.resembles_clock(table.numbers(first, index))
    except InputError:
        return False


def _is_counter(table: Table, first: Batch, index: int) -> bool:
    column = table.columns[index]
    if (column.title and not _COUNTER_NAME.fullmatch(column.name)) or not _climbs(
        table, first, index
    ):
        return False
    return bool(np.nanmedian(np.diff(table.numbers(first, index))) == 1)


def _rate(
    table: Table, timing: int, timed: clock.Clock, origin: float
) -> tuple[float | None, list[str]]:
    seconds, warnings = _stated_seconds(table, timing), []
    if seconds is None:
        if abs(timed.step - 1) < 1e-9:
            return None, []
        seconds = clock.likely_seconds_per_unit(timed.step)
        if seconds != 1:
            warnings.append(
                f"the time column names no unit, and its step of {timed.step:g} is taken to mean "
                f"{timed.rate_hz(seconds):g} Hz; --rate overrides that"
            )
    if abs(origin) > 1.5 * timed.step:
        warnings.append(
            f"the time column starts at {origin * seconds:g} s, but discharge times count from "
            "the first row"
        )
    return timed.rate_hz(seconds), warnings
