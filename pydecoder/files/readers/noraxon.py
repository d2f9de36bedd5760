"""Noraxon's CSV: a table of two rows that describes the signals, above the signals' own."""

import math
import re
from dataclasses import replace
from functools import partial

from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.recording import truncated
from pydecoder.files.text.cursor import Cursor, cell, number
from pydecoder.files.text.track import Track

_NOT_SIGNALS = re.compile(r"time|activit(?:y|ies)(?: names?)?|markers?(?: names?)?|", re.IGNORECASE)
_TITLE_AND_UNIT = re.compile(r"(.*?)(?: *\(([^()]*)\)|, ?(\S*))?")


def read(request: Request) -> Contents:
    with Cursor(request.path, request.decimal) as cursor:
        facts, titles = _header(cursor)
    columns = [n for n, (name, _) in enumerate(titles) if not _NOT_SIGNALS.fullmatch(name)]
    names = [titles[column][0] for column in columns]
    own_name = facts.get("name", "")
    names = [own_name if name.lower() == "value" else name for name in names]
    return Contents(names, partial(_load, request, columns))


def _load(request: Request, columns: list[int], channel: int) -> Signal:
    with Cursor(request.path, request.decimal) as cursor:
        facts, titles = _header(cursor)
        column, rate_hz = columns[channel], number(facts.get("frequency", ""))
        in_seconds = clock.seconds_per(titles[0][1] or facts.get("time_units") or "s") == 1
        signal = Track(cursor).stretch(
            (cursor.check_width(batch, column + 1, len(titles)) for batch in cursor.rows()),
            column,
            None if math.isnan(rate_hz) else rate_hz,
            titles[column][1] or facts.get("units", ""),
            0 if titles[0][0].lower() == "time" and in_seconds else None,
        )
        cursor.skip_closing_notes()
    if signal.length < (count := number(facts.get("count", ""))):
        warning = truncated(request.path, signal.length, int(count))
        return replace(signal, warnings=[*signal.warnings, warning])
    return signal


def _header(cursor: Cursor) -> tuple[dict[str, str], list[tuple[str, str]]]:
    """The facts of the first table, and each column's name and unit."""
    cursor.seek(r".{0,200}begin.time")
    cursor.adopt_separator()
    keys, values = cursor.cells(), cursor.cells()
    if len(values) > len(keys):
        raise cursor.error("commas mark both columns and decimals; export with semicolons or tabs")
    facts = {key.lower().replace(" ", "_"): cell(values, n) for n, key in enumerate(keys)}
    titles = [_TITLE_AND_UNIT.fullmatch(title[:200]) for title in cursor.cells()]
    return facts, [(parts[1], parts[2] or parts[3] or "") for parts in titles if parts]
