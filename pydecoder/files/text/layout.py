"""Works out a text table's separator, header and first row from the file's first lines."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.files.text.cells import SPACES, is_missing, is_number, resembles_number, split, tidy

# In order of preference, where two split the rows equally well.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_BODY_LINES = 200
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_UNSPLIT = re.compile(r'(?=.*\d)(?:[-+\d.,;|\s"eE]+|.*[;|].*)')
_UNIT = r"[mnuµμ]?(?:V|s|sec|volts?)|(?:milli|micro)?(?:seconds?|volts?)|counts|samples"
_UNIT_CELL = re.compile(rf"[(\[].*[)\]]|{_UNIT}|N|Nm|%|-*", re.IGNORECASE)
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]\d]*?)\s*[)\]]")
_TRAILING_UNIT = re.compile(rf"(.+?)(?: in |[ _/,.]+)({_UNIT})", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """`title` is the header as written; `name` and `unit` are its parts."""

    title: str
    name: str
    unit: str
    is_text: bool


def is_filler(line: str) -> bool:
    """A comment, or a row with nothing in it. A lone "" is how pandas writes a missing value."""
    return bool(_COMMENT.match(line)) or (line != '""' and not line.strip(' \t\xa0,;|"\x1a\0'))


def find_layout(
    path: Path, lines: Sequence[str], decimal: str | None, min_columns: int
) -> tuple[str, list[Column], int]:
    """The separator, the columns, and the index of the first line of data."""
    filled = [index for index, line in enumerate(lines) if not is_filler(line)]
    body = [lines[index] for index in filled if re.search(r"\d|nan", lines[index], re.IGNORECASE)]
    body = body[-_BODY_LINES:]
    separator = best_separator(body or [lines[index] for index in filled[-1:]])
    if separator == "," and min_columns < 2 and _is_one_column(path, lines, filled, decimal):
        separator = SPACES

    rows = {index: [tidy(cell) for cell in split([lines[index]], separator)[0]] for index in filled}
    sample = [row for row in rows.values() if any(map(resembles_number, row))][-_BODY_LINES:]
    width = Counter(map(len, reversed(sample))).most_common(1)[0][0] if sample else 0
    kinds = [_kind(cells) for cells in zip_longest(*sample, fillvalue="")][:width]
    numeric = [column for column, kind in enumerate(kinds) if kind == "number"]
    data = [index for index, row in rows.items() if _is_data(row, numeric)]
    if data[1:] and _is_numbered_header(rows[data[0]], sample[1:]):
        return separator, [Column("", "", "", kind == "text") for kind in kinds], data[1]

    first_row = _first_row(rows, data[0], numeric) if data else len(lines)
    titles, units = _header(lines[:first_row], separator, numeric, width)
    are_whole = not any("." in cell or "," in cell for row in sample for cell in row)
    if separator == "," and 1 < len(titles) < len(numeric) and are_whole:
        raise InputError(
            f"{path} has {len(titles)} column names but {width} values in a row, so commas seem "
            "to mark both columns and decimals; save it with semicolons or tabs between columns"
        )
    columns = zip_longest(titles, units, kinds, fillvalue="")
    return separator, [_column(*column) for column in columns], first_row


def best_separator(lines: Sequence[str]) -> str:
    """The separator that leaves the most numbers, in rows of one width."""

    def merit(separator: str) -> tuple[float, int]:
        rows = split(lines, separator)
        width, alike = Counter(map(len, reversed(rows))).most_common(1)[0]
        cells = [tidy(cell) for row in rows for cell in row if cell.strip()]
        numbers = sum(map(is_number, cells))
        if width < 2 and separator != SPACES:
            return -1, 0
        if not numbers:
            return 0, separator != SPACES
        unsplit = sum(not is_number(cell) and bool(_UNSPLIT.fullmatch(cell)) for cell in cells)
        served = sum(any(is_number(tidy(cell)) for cell in row) for row in rows) / len(rows)
        return (alike / len(rows) + 1) * served * (numbers / (numbers + unsplit)), 0

    return max(_SEPARATORS, key=merit) if lines else SPACES


def _is_one_column(
    path: Path, lines: Sequence[str], filled: list[int], decimal: str | None
) -> bool:
    """Whether rows such as 12,5 are one number with a decimal comma rather than two numbers."""
    texts = [lines[index].strip() for index in filled]
    first = next((n for n, text in enumerate(texts) if is_number(text)), len(texts))
    numbers = [text for text in texts[first:] if re.search(r"\d", text)]
    if not numbers or not all(is_number(text) and "." not in text for text in numbers):
        return False
    if decimal is not None:
        return decimal == ","
    if any(re.search(r"^-0,|,0\d|,\d+e", text, re.IGNORECASE) for text in numbers):
        return True
    pairs = [text.partition(",") for text in numbers]
    if not all(comma for _, comma, _ in pairs[:-1]):
        return True
    if first:
        return "," not in texts[first - 1]
    if all(float(tidy(a[0])) < float(tidy(b[0])) for a, b in pairwise(pairs) if a[0] and b[0]):
        return False
    raise InputError(
        f"{path}: {numbers[0]!r:.40} could be one number with a decimal comma, or two columns; "
        "give --decimal comma or --decimal point"
    )


def _kind(cells: Sequence[str]) -> str:
    numbers = sum(map(resembles_number, cells))
    texts = sum(not resembles_number(cell) and not is_missing(cell) for cell in cells)
    return "text" if texts > numbers else "number" if numbers else "empty"


def _is_data(row: list[str], numeric: list[int]) -> bool:
    """A damaged cell among numbers is data too: it must be refused, not skipped as a title."""
    cells = [row[column] for column in numeric if column < len(row)]
    if len(cells) < len(numeric) or not any(map(resembles_number, cells)):
        return False
    return all(resembles_number(cell) or is_missing(cell) or cell[-1].isdigit() for cell in cells)


def _first_row(rows: dict[int, list[str]], first: int, numeric: list[int]) -> int:
    """Rows without a sound number in them may come between the header and `first`."""
    above = [index for index in rows if index < first]
    for index in reversed(above):
        row = rows[index]
        missing = all(is_missing(cell) and "-" not in cell for cell in row)
        damaged = len(numeric) == 1 and re.fullmatch(r"\w+ -?\d+[.,]\d+", " ".join(row))
        if not missing and not (damaged and index != above[0]):
            break
        first = index
    return first


def _is_numbered_header(row: list[str], body: list[list[str]]) -> bool:
    """pandas calls unnamed columns 0, 1, ..., and writes every float with a decimal point."""
    indexed = len(row) > 1 and not row[0]
    if row[indexed:] != [str(number) for number in range(len(row) - indexed)]:
        return False
    return indexed or all("." in cell for cells in body for cell in cells if cell)


def _header(
    lines: Sequence[str], separator: str, numeric: list[int], width: int
) -> tuple[list[str], list[str]]:
    """The titles and the row of units, if any, from the lines above the data."""
    units: list[str] = []
    for line in reversed(lines):
        comment = _COMMENT.match(line)
        cells = _header_cells(line[comment.end() :] if comment else line, separator)
        named = sum(map(bool, cells))
        if not named or cells[0].endswith(("=", ":")):
            continue
        if separator == SPACES and width == 1:
            cells = [" ".join(cells)]
        if not units and len(cells) == width and all(map(_UNIT_CELL.fullmatch, cells)):
            units = [cell.strip("()[]- ") for cell in cells]
        elif separator == SPACES and width and len(cells) != width:
            # R leaves its column of row names without a title.
            if len(cells) == width - 1 and line.startswith('"'):
                return ["", *cells], units
        elif named >= min(2, len(numeric)) or (len(cells) == width and not cells[0]):
            return cells, units
    return [], units


def _header_cells(line: str, separator: str) -> list[str]:
    line = unicodedata.normalize("NFKC", line[:100_000])
    if separator == SPACES:
        cells = re.findall(r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]])?', line)
    else:
        cells = split([line], separator)[0]
    return ["".join(filter(str.isprintable, tidy(cell)))[:80] for cell in cells]


def _column(title: str, unit: str, kind: str) -> Column:
    parts = _BRACKETED_UNIT.fullmatch(title) or _TRAILING_UNIT.fullmatch(title)
    name, own_unit = parts.groups() if parts else (title, "")
    return Column(title, name, unit or own_unit, kind == "text")
