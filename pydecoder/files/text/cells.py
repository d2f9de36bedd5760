"""Cells and numbers as people, spreadsheets and instruments write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise

from pydecoder.errors import InputError

DECIMAL_MARKS = {"point": ".", "comma": ","}
SPACES = " "
# Between columns, where a comma before a digit is a decimal mark.
COMMA_SPACE = ", "
BLANK = ' \t\xa0,;|"\x1a\0\ufeff'

_MAX_REMARK_LINES = 10
_MISSING = re.compile(r"|n/?a|null|none|-+|#[a-z/0]+[!?]?", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "\xa0": "'", "\u202f": "'", "\u2009": "'", "’": "'", "\ufeff": None}
)
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group}']\d{{3}})+|\d+)(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:e[-+]?\d+)?|[-+]?(?:nan|inf|infinity)",
        re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
# Also 1 234, (12), 12- and 12 mV, so that they are refused by name rather than taken for labels.
_NUMBER_LIKE = re.compile(r"\(?[-+]?[.,]?\d[\d.,' ]{0,40}(?:[eE][-+]?\d+)?[-)]?\s?[a-zA-Zµμ%]{0,2}")


def lines_of(text: str) -> list[str]:
    """A quoted remark that runs over several lines moves to the first, and leaves them empty."""
    lines = text.split("\n")
    unbalanced = [n for n, line in enumerate(lines) if line.count('"') % 2] if '"' in text else []
    for first, last in pairwise(unbalanced):
        opens = last - first < _MAX_REMARK_LINES and re.search(r'(^|[,;\t|])"[^"]*$', lines[first])
        if opens and re.match(r'[^"]*"(?:$|[,;\t|])', lines[last]):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def split(lines: Sequence[str], separator: str) -> list[list[str]]:
    """A row of cells for each line. A quote that is never closed takes no line but its own."""
    if separator == SPACES:
        lines = [" ".join(line.split()) for line in lines]
    elif separator == COMMA_SPACE:
        lines = [re.sub(r",(?!\d)", "\x1f", line).replace('"', "") for line in lines]
        separator = "\x1f"
    reader = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        if len(rows := list(reader(lines))) == len(lines):
            return rows
    return [next(reader([line[: csv.field_size_limit()].replace("\0", "\1")])) for line in lines]


def cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def number(text: str) -> float:
    """The number that a header's cell starts with, under either decimal mark; NaN if none."""
    found = re.match(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?", tidy(text)[:60], re.I)
    value = float(found[0].replace(",", ".")) if found else math.nan
    return value if math.isfinite(value) else math.nan


def decimal_mark(name: str | None) -> str | None:
    if name is not None and name not in DECIMAL_MARKS:
        raise InputError(f"decimal must be point or comma, not {name!r}")
    return DECIMAL_MARKS.get(name or "")


def tidy(cell: str) -> str:
    """Without padding and quotes, and with plain digits and minus signs."""
    cell = cell.strip().strip("\"'").strip()
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def resembles_number(cell: str) -> bool:
    return is_number(cell) or bool(_NUMBER_LIKE.fullmatch(cell))


def to_number(cell: str, decimal: str) -> float | None:
    """A tidy cell's value: NaN if it is marked as missing, and None if it is anything else."""
    if not _NUMBER[decimal].fullmatch(cell):
        return math.nan if is_missing(cell) else None
    group = "," if decimal == "." else "."
    return float(cell.replace(group, "").replace("'", "").replace(",", "."))


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark that more of the cells fit. 12 and 1,234 fit both."""
    lead = sum(
        bool(_NUMBER["."].fullmatch(cell)) - bool(_NUMBER[","].fullmatch(cell)) for cell in cells
    )
    return None if lead == 0 else "." if lead > 0 else ","
