"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from pydecoder.errors import InputError

DECIMAL_MARKS = {"point": ".", "comma": ","}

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
