"""A delimited text table that is no vendor's, so that its layout must be worked out."""

import re
from collections.abc import Iterator
from copy import copy
from itertools import zip_longest
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.files.recording import MAX_CHANNELS, file_size
from pydecoder.files.text import cells
from pydecoder.files.text.cursor import Batch, Cursor
from pydecoder.files.text.encoding import looks_binary, read_text
from pydecoder.files.text.layout import best_separator, find_layout, is_filler

MAX_SIDEWAYS_BYTES = 32 << 20
_HEAD_CHARACTERS = 1 << 17
_HEAD_LINES = 1000


class Table(Cursor):
    """A table with more than MAX_CHANNELS values in a row is taken to lie sideways, with one
    series in each row. So is a lone row of numbers, if one column would do."""

    _MARGIN = MAX_CHANNELS

    def __init__(
        self,
        path: Path,
        decimal: str | None = None,
        min_columns: int = 1,
        text: str | None = None,
        skipped_lines: int = 0,
    ) -> None:
        head = [""] * skipped_lines + _head(path, text)[skipped_lines:]
        if looks_binary("".join(head)):
            raise InputError(f"{path} is not a text file")
        breaks = [len(re.findall(r"\d[,;\s]+[-+.\d]", line)) for line in head if line.strip()]
        is_lone_row = min_columns < 2 and len(breaks) == 1 and breaks[0] > 1
        if is_lone_row or max(breaks, default=0) > 2 * MAX_CHANNELS:
            text = _turned(path, text)
            head = _head(path, text)
        super().__init__(path, decimal, text)
        self.separator, self.columns, first = find_layout(path, head, self._decimal, min_columns)
        self.preamble = head[:first]
        if len(self.columns) > MAX_CHANNELS + 1:
            raise InputError(f"{path} has {len(self.columns)} columns; the limit is {MAX_CHANNELS}")
        while self.peek() and self.line_number <= first:
            self.take()

    def batches(self, may_be_cut: bool = False) -> Iterator[Batch]:
        """Every row of data. Comments, empty rows and closing lines of text are left out."""
        cursor = copy(self)
        yield from cursor.rows(len(self.columns), whole=may_be_cut * len(self.columns))
        cursor.skip_closing_notes()

    def _is_row(self, line: str) -> bool | None:
        if line[:1].isdigit() or line[1:2].isdigit():
            return True
        if is_filler(line):
            return None
        row = [cells.tidy(cell) for cell in cells.split([line], self.separator)[0]]
        if all(map(cells.is_missing, row)):
            return "--" not in line
        return any(map(cells.resembles_number, row))

    def _decimal_in(self, batch: Batch, texts: list[str], joined: str) -> str:
        """The first batch with a decimal mark in it decides for the whole file."""
        if "." not in joined and "," not in joined:
            return "."
        own = [cells.tidy(text) for text in texts]
        others = [cells.tidy(cell) for row in batch.rows[:_HEAD_LINES] for cell in row]
        evident = cells.evident_decimal
        self._decimal = evident(own[:_HEAD_LINES]) or evident(own + others)
        may_group = self.separator in ";\t" and any(re.fullmatch(r"-?\d{3}", text) for text in own)
        for line, text in () if self._decimal else zip(batch.lines, own, strict=True):
            if cells.is_number(text) and ("," in text or ("." in text and may_group)):
                problem = f"the mark in {text!r} could stand for decimals or for thousands"
                raise self.error(f"{problem}; give --decimal comma or --decimal point", line)
        return self._decimal or "."


def _head(path: Path, text: str | None) -> list[str]:
    start = read_text(path, None, _HEAD_CHARACTERS) if text is None else text[:_HEAD_CHARACTERS]
    lines = cells.lines_of(start)
    is_cut = len(start) == _HEAD_CHARACTERS and len(lines[-1]) < _HEAD_CHARACTERS // 2
    return lines[: min(len(lines) - is_cut, _HEAD_LINES)]


def _turned(path: Path, text: str | None) -> str:
    file_size(path, MAX_SIDEWAYS_BYTES, " (samples along a row); save them in a column")
    lines = [line.strip() for line in (text or read_text(path)).split("\n") if line.strip()]
    lines = [line for line in lines if len(line) > MAX_CHANNELS] or lines
    separator = best_separator([re.sub(r"[^,;\s]*$", "0", line[:2000]) for line in lines[:8]])
    series = cells.split([line.strip("[]") for line in lines], separator)
    return "\n".join("\t".join(row) for row in zip_longest(*series, fillvalue=""))
