"""Walks through an instrument's text export: header lines one by one, and numbers in batches."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.recording import MAX_CHANNELS
from pydecoder.files.text import cells
from pydecoder.files.text.encoding import open_text
from pydecoder.files.text.layout import SPACES, split
from pydecoder.files.text.table import Batch

MAX_LINE_CHARACTERS = 1 << 24
MAX_HEADER_LINES = 10_000
# Between columns, where a comma before a digit is a decimal mark.
COMMA_SPACE = ", "

_BATCH_CHARACTERS = 1 << 17
_BLANK = ' \t\xa0,;|"\x1a\0\ufeff'
_DATA = re.compile(
    r"""[\s,;|"']{0,5000}(?:[-+−–]?\.?\d[\d.,:e+-]{0,40}|[-+]?(?:nan|inf)\w*|n/?a|#N/A)["']?"""
    r"(?:\s*(?:[\t,;|]|$)| +[-+.\d#])",
    re.IGNORECASE,
)


class Cursor:
    """Empty rows are passed over. `decimal` is "point" or "comma", if the user has said which."""

    def __init__(self, path: Path, decimal: str | None = None) -> None:
        self.path, self.separator = path, "\t"
        self._decimal = cells.decimal_mark(decimal)
        self._file = open_text(path)
        self._lines: list[str] = []
        self._at = self._passed = self._headers = 0
        self._is_cut = False

    def __enter__(self) -> "Cursor":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._file.close()

    @property
    def line_number(self) -> int:
        return self._passed + self._at + 1

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line_number}: {problem}")

    def peek(self) -> str | None:
        """The next line that is not empty, or None at the end."""
        while self._at < len(self._lines) or self._fill():
            if self._lines[self._at].strip(_BLANK):
                return self._lines[self._at]
            self._at += 1
        return None

    def take(self) -> str:
        line = self.peek()
        if line is None:
            raise InputError(f"{self.path} holds no samples: it ends within a header")
        self._at += 1
        return line

    def take_header(self) -> str:
        self._headers += 1
        if self._headers > MAX_HEADER_LINES:
            raise self.error(f"a header has more than {MAX_HEADER_LINES} lines, the limit")
        return self.take()

    def seek(self, pattern: str) -> re.Match[str]:
        """Move to the next line that starts with `pattern`."""
        while not (found := re.match(rf'[\s"\ufeff]*(?:{pattern})', self.peek() or "", re.I)):
            self.take_header()
        return found

    def adopt_separator(self) -> None:
        """Columns are separated as they are in the next line."""
        line = re.sub(r'"[^"]*"', '""', self.peek() or "")
        self.separator = next((mark for mark in "\t;|," if mark in line), SPACES)

    def cells(self) -> list[str]:
        """The next line's cells, without the empty ones at its end."""
        found = self.peek_cells()
        self.take_header()
        return found

    def peek_cells(self) -> list[str]:
        line = (self.peek() or "")[: 1 << 20]
        parts = re.findall(r'"[^"]*"|\S+', line) if self.separator == SPACES else self._split(line)
        found = [cells.tidy(part) for part in parts]
        while found and not found[-1]:
            found.pop()
        if len(found) > 2 * MAX_CHANNELS + 8:
            raise self.error(f"it has {len(found)} columns; the limit is {MAX_CHANNELS} channels")
        return found

    def at_numbers(self) -> bool:
        return bool(_DATA.match(self.peek() or ""))

    def rows(self) -> Iterator[Batch]:
        """Rows of numbers, up to the next line of another kind. Rows differ in length."""
        while self.at_numbers():
            self._headers, first = 0, self._passed + 1
            kept, at, lines = [], self._at, self._lines
            for at in range(self._at, len(lines)):
                if _DATA.match(lines[at]) and lines[at].strip(_BLANK):
                    kept.append(at)
                elif lines[at].strip(_BLANK):
                    break
            else:
                at = len(lines)
            self._at = at
            yield Batch([first + n for n in kept], [self._split(lines[n]) for n in kept])

    def skip_closing_notes(self) -> None:
        """Text may follow the numbers, but more numbers after it mean a damaged row."""
        line, text = self.line_number, self.peek()
        while self.peek() is not None:
            if self.at_numbers():
                raise self.error(f"{text!r:.40} stands among the numbers", line)
            self.take_header()

    def check_width(self, batch: Batch, least: int, most: int) -> Batch:
        """Refuse rows with too few cells or too many numbers, but drop a last one cut short."""
        if self._is_cut and self.peek() is None and len(batch.rows[-1]) < least:
            batch = Batch(batch.lines[:-1], batch.rows[:-1])
        for line, row in zip(batch.lines, batch.rows, strict=True):
            if not least <= len(row) <= most and (
                len(row) < least or cells.is_number(cells.tidy(row[most]))
            ):
                both = "; if commas mark decimals too, export with tabs" * (self.separator == ",")
                raise self.error(f"it has {len(row)} values, not {most}{both}", line)
        return batch

    def column(self, batch: Batch, index: int) -> tuple[NDArray[np.float64], range]:
        """A column's values, NaN where they are missing, and the rows between its empty ends."""
        texts = [row[index] if index < len(row) else "" for row in batch.rows]
        joined = "\n".join(texts)
        is_plain = "," not in joined or (self._decimal != "." and "." not in joined)
        if is_plain and "_" not in joined:
            try:
                return np.array(joined.replace(",", ".").split("\n"), float), range(len(texts))
            except ValueError:
                pass
        tidied = [cells.tidy(text) for text in texts]
        filled = [row for row, text in enumerate(tidied) if text]
        decimal = self._decimal or cells.evident_decimal(tidied[row] for row in filled[:100])
        decimal = decimal or ("." if "." in joined else ",")
        values = np.full(len(texts), np.nan)
        for row in filled:
            value = cells.to_number(tidied[row], decimal)
            if value is None:
                problem = f"{tidied[row]!r:.40} in column {index + 1} is not a number"
                raise self.error(problem, batch.lines[row])
            values[row] = value
        return values, range(filled[0], filled[-1] + 1) if filled else range(0)

    def _split(self, line: str) -> list[str]:
        if self.separator == COMMA_SPACE:
            return re.split(r",(?!\d)", line)
        return split(line, self.separator)

    def _fill(self) -> bool:
        self._passed += len(self._lines)
        text = self._file.read(_BATCH_CHARACTERS)
        rest = self._file.readline(MAX_LINE_CHARACTERS)
        self._lines, self._at = (text + rest).split("\n"), 0
        if len(rest) == MAX_LINE_CHARACTERS:
            problem = f"it is longer than {MAX_LINE_CHARACTERS} characters, the limit"
            raise self.error(problem, self._passed + len(self._lines))
        if text:
            self._is_cut = bool(self._lines[-1])
        if not self._lines[-1]:
            self._lines.pop()
        return bool(self._lines)


def number(text: str) -> float:
    """The number that a header's cell starts with, under either decimal mark; NaN if none."""
    found = re.match(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?", cells.tidy(text)[:60], re.I)
    value = float(found[0].replace(",", ".")) if found else math.nan
    return value if math.isfinite(value) else math.nan


def cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""
