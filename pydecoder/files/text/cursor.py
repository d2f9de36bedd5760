"""Walks through a text file: header lines one by one, and rows of numbers in batches."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from copy import copy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.recording import MAX_CHANNELS
from pydecoder.files.text import cells
from pydecoder.files.text.encoding import open_text

MAX_LINE_CHARACTERS = 1 << 24
MAX_HEADER_LINES = 10_000
_BATCH_CHARACTERS = 1 << 17
_DATA = re.compile(
    r"""[\s,;|"']{0,5000}(?:[-+−–]?\.?\d[\d.,:e+-]{0,40}|[-+]?(?:nan|inf)\w*|n/?a|#N/A)["']?"""
    r"(?:\s*(?:[\t,;|]|$)| +[-+.\d#])",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Batch:
    """Rows of cells, which may differ in length, and the line that each stands on."""

    lines: Sequence[int]
    rows: list[list[str]]

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]


class Cursor:
    """A place in the file `path`, or in `text`. It holds no file open, so a copy is a bookmark.

    `decimal` is "point" or "comma", if the user has said which.
    """

    # How many cells past a row's end must hold no number. Instruments list events further on.
    _MARGIN = 1

    def __init__(self, path: Path, decimal: str | None = None, text: str | None = None) -> None:
        self.path, self.separator = path, "\t"
        self._decimal = cells.decimal_mark(decimal)
        self._text = None if text is None else io.StringIO(text)
        self._lines: list[str] = []
        self._at = self._passed = self._headers = self._position = 0
        self._is_cut = self._has_ended = False

    @property
    def line_number(self) -> int:
        return self._passed + self._at + 1

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}, line {line or self.line_number}: {problem}")

    def peek(self) -> str:
        """The next line that is not empty, or "" at the end."""
        while self._at < len(self._lines) or self._fill():
            if self._is_row(self._lines[self._at]) is not None:
                return self._lines[self._at]
            self._at += 1
        return ""

    def take(self, in_header: bool = True) -> str:
        self._headers += in_header
        if self._headers > MAX_HEADER_LINES:
            raise self.error(f"a header has more than {MAX_HEADER_LINES} lines, the limit")
        if not (line := self.peek()):
            raise InputError(f"{self.path} holds no samples: it ends within a header")
        self._at += 1
        return line

    def seek(self, pattern: str) -> re.Match[str]:
        """Move to the next line that starts with `pattern`."""
        while not (found := re.match(rf'[\s"\ufeff]*(?:{pattern})', self.peek(), re.IGNORECASE)):
            self.take()
        return found

    def adopt_separator(self) -> None:
        """Columns are separated as they are in the next line."""
        line = re.sub(r'"[^"]*"', '""', self.peek())
        self.separator = next((mark for mark in "\t;|," if mark in line), cells.SPACES)

    def cells(self) -> list[str]:
        """Take the next line's cells, without the empty ones at its end."""
        found = [cells.tidy(c) for c in cells.split([self.peek()[: 1 << 20]], self.separator)[0]]
        while found and not found[-1]:
            found.pop()
        if len(found) > 2 * MAX_CHANNELS + 8:
            raise self.error(f"it has {len(found)} columns; the limit is {MAX_CHANNELS} channels")
        self.take()
        return found

    def peek_cells(self) -> list[str]:
        return copy(self).cells() if self.peek() else []

    def at_numbers(self) -> bool:
        return bool(self._is_row(self.peek()))

    def rows(self, most: int = 1 << 30, least: int = 0, whole: int = 0) -> Iterator[Batch]:
        """Rows of `least` to `most` values, up to the next line of another kind.

        A last row without a line end was cut, and is left out, if it has under `least` or `whole`.
        """
        while self.at_numbers():
            self._headers, lines, first, kept = 0, self._lines, self._passed + 1, []
            # A row that may be cut is a batch of its own, so that it sways no guess.
            is_last = self._is_cut and self._at == len(lines) - 1
            end = len(lines) - (self._is_cut and not is_last)
            while self._at < end and (is_row := self._is_row(lines[self._at])) is not False:
                if is_row:
                    kept.append(self._at)
                self._at += 1
            rows = cells.split([lines[n] for n in kept], self.separator)
            if is_last and len(rows[-1]) - (not rows[-1][-1]) < max(least, whole):
                del kept[-1], rows[-1]
            for n, row in zip(kept, rows, strict=True):
                if len(row) < least or (len(row) > most and self._overflows(row[most:])):
                    both = "; if commas mark decimals too, use tabs" * (self.separator == ",")
                    problem = f"{lines[n]!r:.40} has {len(row)} values, not {most}{both}"
                    raise self.error(problem, first + n)
            if rows:
                yield Batch([first + n for n in kept], rows)

    def first_rows(self) -> Batch | None:
        return next(copy(self).rows(), None)

    def skip_closing_notes(self) -> None:
        """Text may follow the numbers, but more numbers after it mean a damaged row."""
        text, line = self.peek(), self.line_number
        while self.peek():
            if self.at_numbers():
                raise self.error(f"{text!r:.40} stands among the numbers", line)
            self.take(in_header=False)

    def numbers(self, batch: Batch, column: int) -> NDArray[np.float64]:
        """One column of a batch. Empty cells and marks such as n/a are NaN."""
        texts = batch.cells(column)
        joined = "\n".join(texts)
        decimal = self._decimal or self._decimal_in(batch, texts, joined)
        if "_" not in joined and (decimal == "." or "." not in joined):
            with suppress(ValueError):
                return np.array(joined.replace(decimal, ".").split("\n"), np.float64)
        values = [cells.to_number(cells.tidy(text), decimal) if text else np.nan for text in texts]
        if None in values:
            row = values.index(None)
            problem = f"{texts[row].strip()!r:.40} in column {column + 1} is not a number"
            raise self.error(problem, batch.lines[row])
        return np.array(values, np.float64)

    def _decimal_in(self, batch: Batch, texts: list[str], joined: str) -> str:
        """Instruments do not group thousands, so a lone mark is the decimal one."""
        if "," in joined and "." in joined:
            return cells.evident_decimal(map(cells.tidy, texts)) or "."
        return "," if "," in joined else "."

    def _is_row(self, line: str) -> bool | None:
        """None for a line that counts for nothing."""
        return bool(_DATA.match(line)) or (False if line.strip(cells.BLANK) else None)

    def _overflows(self, spare: list[str]) -> bool:
        return any(cell and cells.is_number(cells.tidy(cell)) for cell in spare[: self._MARGIN])

    def _fill(self) -> bool:
        if self._has_ended:
            return False
        with nullcontext(self._text) if self._text else open_text(self.path) as file:
            file.seek(self._position)
            text, rest = file.read(_BATCH_CHARACTERS), file.readline(MAX_LINE_CHARACTERS)
            self._position, self._has_ended = file.tell(), not rest.endswith("\n")
        self._passed, self._at = self._passed + len(self._lines), 0
        self._lines = cells.lines_of((text + rest).removesuffix("\n"))
        self._is_cut = not (text + rest).endswith("\n")
        if len(rest) == MAX_LINE_CHARACTERS:
            problem = f"it is longer than {MAX_LINE_CHARACTERS} characters, the limit"
            raise self.error(problem, self._passed + len(self._lines))
        return True
