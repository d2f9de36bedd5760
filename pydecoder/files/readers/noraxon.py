"""Noraxon's CSV: a table of two rows that describes the signals, above the signals' own."""

import math
import re

from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request
from pydecoder.files.text.cells import cell, number
from pydecoder.files.text.cursor import Cursor
from pydecoder.files.text.track import Series, one_table

_NOT_SIGNALS = re.compile(r"time|activit(?:y|ies)(?: names?)?|markers?(?: names?)?|", re.IGNORECASE)
_TITLE_AND_UNIT = re.compile(r"(.*?)(?: *\(([^()]*)\)|, ?(\S*))?")


def read(request: Request) -> Contents:
    cursor = Cursor(request.path, request.decimal)
    cursor.seek(r".{0,200}begin.time")
    cursor.adopt_separator()
    keys, values = cursor.cells(), cursor.cells()
    if len(values) > len(keys):
        raise cursor.error("commas mark both columns and decimals; export with semicolons or tabs")
    facts = {key.lower().replace(" ", "_"): cell(values, n) for n, key in enumerate(keys)}
    parts = [_TITLE_AND_UNIT.fullmatch(title[:200]) for title in cursor.cells() or [""]]
    titles = [(found[1], found[2] or found[3] or "") for found in parts if found]
    rate_hz = number(facts.get("frequency", ""))
    seconds = clock.seconds_per(titles[0][1] or facts.get("time_units") or "s")
    channels = [
        Series(
            column,
            units or facts.get("units", ""),
            None if math.isnan(rate_hz) else rate_hz,
            0 if titles[0][0].lower() == "time" and seconds else None,
            facts.get("name", "") if name.lower() == "value" else name,
            seconds=seconds or 1,
            least=column + 1,
            stated=number(facts.get("count", "")),
        )
        for column, (name, units) in enumerate(titles)
        if not _NOT_SIGNALS.fullmatch(name)
    ]
    return one_table(cursor, channels, len(titles))
