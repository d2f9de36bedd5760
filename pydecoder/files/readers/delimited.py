"""Signals saved as CSV or other text: a column for each channel, and maybe one of times."""

import math
import re
from dataclasses import replace

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.clock import Clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.recording import sliced
from pydecoder.files.text.cells import is_missing, number, tidy
from pydecoder.files.text.cursor import Batch, Cursor
from pydecoder.files.text.table import Table
from pydecoder.files.text.track import Numbers

_COUNTER_NAME = re.compile(r"(?:sample|frame|row)s?(?:[ _]?(?:index|number|no\.?|#))?|index", re.I)
_STATED_RATE = re.compile(
    r"\b(?:fs|sampl(?:e|ing)[ _]?(?:rate|freq\w*))[ _]*(?:[(\[]?(k?hz)[)\]]?)?[\s:=,;\"]+"
    r"(\d[\d.,]{0,20}(?:e[-+]?\d+)?)[\s,;]*(k?hz)?",
    re.IGNORECASE,
)


def read_atf(request: Request) -> Contents:
    """Axon's text: a line of counts, that many records, and then a plain table."""
    cursor = Cursor(request.path)
    cursor.take()
    records = int(cursor.seek(r"(\d{1,9})")[1])
    signals: list[str] = []
    for _ in range(records + 1):
        cursor.adopt_separator()
        row = cursor.cells()
        signals = row[1:] if row[:1] == ["Signals="] else signals
    contents = read(request, cursor.line_number - 1)
    return replace(contents, aliases=signals) if len(signals) == len(contents.names) else contents


def read(request: Request, skipped_lines: int = 0) -> Contents:
    path = request.path
    table = Table(path, request.decimal, skipped_lines=skipped_lines)
    if not (first := next(table.batches(), None)):
        raise InputError(f"{path} holds no samples: it has no rows of numbers")
    if {"time", "unit"} <= {column.name.lower() for column in table.columns}:
        raise InputError(f"{path} is a list of discharges, not a recording")
    timings, signals = _sort_columns(table, first)
    clocks = [_clocks_for(column, timings, signals) for column in signals]
    rates_hz = []
    if len(set(map(tuple, clocks))) > 1:
        rates_hz = [_rough_rate(table, first, own[0]) or math.inf for own in clocks]

    def load(channel: int) -> Signal:
        signal = _load(request, table, signals[channel], next(iter(clocks[channel]), None))
        offers = _stated_rates(table)
        for other in clocks[channel][1:]:
            if rough_hz := _rough_rate(table, first, other):
                offers[f"the column {table.columns[other].title}"] = rough_hz
        return signal if request.rate is not None else _weighed(request, signal, offers)

    return Contents([table.columns[column].title for column in signals], load, rates_hz)


def _load(request: Request, table: Table, column: int, timing: int | None) -> Signal:
    samples, stamps, length = Numbers(), Numbers(), 0
    for batch in table.batches():
        values = table.numbers(batch, column)
        filled = np.arange(len(values))
        if timing is not None:
            times = table.numbers(batch, timing)
            stamps.append(times)
            # A channel with times of its own may end before the others do.
            filled = np.flatnonzero(~(np.isnan(times) & np.isnan(values)))
        length = samples.length + int(filled[-1]) + 1 if len(filled) else length
        samples.append(values)
    signal = Signal(samples.read, length, None, table.columns[column].unit)
    if timing is None:
        return signal
    try:
        timed = clock.read_clock(stamps.read, length)
    except clock.UnevenClock as problem:
        if request.rate is None:
            advice = "give --rate HZ to take the rows as evenly spaced"
            raise InputError(f"the time column of {request.path} {problem}; {advice}") from None
        return signal.warned(f"the time column {problem}, so it is ignored")
    rate_hz, warnings = _rate(_stated_seconds(table, timing), timed, float(stamps.read(0, 1)[0]))
    is_used = rate_hz and not request.rate
    notes = [f"the rate of {rate_hz:g} Hz is from the time column"] if is_used else []
    return replace(signal, rate_hz=rate_hz, warnings=warnings, gaps=timed.gaps, notes=notes)


def _stated_rates(table: Table) -> dict[str, float]:
    """Rates in the lines above the table. 10,000 could be two numbers, and is left out."""
    return {
        f"the header's {found[0].strip(' ,;')!r}": rate_hz
        for line in table.preamble
        for found in _STATED_RATE.finditer(line[:1000])
        if not re.fullmatch(r"\d{1,3}[.,]\d{3}", found[2].rstrip(","))
        or "k" in f"{found[1]}{found[3]}"
        if (rate_hz := number(found[2]) * (1000 if "k" in f"{found[1]}{found[3]}".lower() else 1))
    }


def _weighed(request: Request, signal: Signal, offers: dict[str, float]) -> Signal:
    """The rows' own times outrank a header, which may describe them before they were thinned."""
    if not offers:
        return signal
    first = next(iter(offers.items()))
    source, best_hz = ("the time column", signal.rate_hz) if signal.rate_hz else first
    rivals = [name for name, hz in offers.items() if not math.isclose(hz, best_hz, rel_tol=0.01)]
    if rivals and not signal.rate_hz:
        raise InputError(f"{request.path} offers both {source} and {rivals[0]}; give --rate HZ")
    note = f"the rate of {best_hz:g} Hz is from {source}"
    doubts = [f"{note}, but {r} gives {offers[r]:g} Hz; --rate overrides both" for r in rivals[:1]]
    return replace(signal, rate_hz=best_hz, warnings=[*signal.warnings, *doubts], notes=[note])


def _rough_rate(table: Table, first: Batch, timing: int) -> float | None:
    try:
        times = table.numbers(first, timing)
        times = times[np.isfinite(times)]
        timed = clock.read_clock(sliced(times), len(times))
    except (InputError, clock.UnevenClock):
        return None
    return _rate(_stated_seconds(table, timing), timed, 0)[0]


def _clocks_for(column: int, timings: list[int], signals: list[int]) -> list[int]:
    """The time columns just left of a channel's group of columns; or else, all there are."""
    last = max((timing for timing in timings if timing < column), default=-1)
    edge = max((signal for signal in signals if signal < last), default=-1)
    return [timing for timing in timings if edge < timing <= last] or timings


def _sort_columns(table: Table, first: Batch) -> tuple[list[int], list[int]]:
    """The columns that keep time, and the columns that are channels."""
    numeric = [index for index, column in enumerate(table.columns) if not column.is_text]
    empty = {n for n in numeric if all(is_missing(tidy(cell)) for cell in first.cells(n))}
    filled = [index for index in numeric if table.columns[index].title or index not in empty]
    named = [index for index in filled if _is_named_as_time(table, index)]
    if len(filled) < 2:
        return [], [index for index in filled if index not in named]
    # Without a title to go by, only the outer columns are suspected of keeping time.
    outer = dict.fromkeys([*filled[:2], filled[-1]])
    counters = [index for index in outer if index not in named and _is_counter(table, first, index)]
    if not named:
        named = [n for n in outer if n not in counters and _climbs(table, first, n)][:1]
    timings = named + counters
    signals = [index for index in filled if index not in timings] or timings[-1:]
    return [index for index in named or counters[:1] if index not in signals], signals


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
    may_count = not column.title or bool(_COUNTER_NAME.fullmatch(column.name))
    climbs = may_count and _climbs(table, first, index)
    return climbs and bool(np.nanmedian(np.diff(table.numbers(first, index))) == 1)


def _rate(seconds: float | None, timed: Clock, origin: float) -> tuple[float | None, list[str]]:
    warnings = []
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
        start = f"the time column starts at {origin * seconds:g} s"
        warnings.append(f"{start}, but discharge times count from the first row")
    return timed.rate_hz(seconds), warnings
