"""A delimited text table, read a batch of rows at a time."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.recording import MAX_CHANNELS, file_size
from pydecoder.files.text import cells
from pydecoder.files.text.encoding import looks_binary, open_text
from pydecoder.files.text.layout import best_separator, find_layout, is_filler, split

MAX_SIDEWAYS_BYTES = 32 << 20
_BATCH_CHARACTERS = 1 << 17
_HEAD_LINES = 1000
_MAX_REMARK_LINES = 10


@dataclass(frozen=True)
class Batch:
    """Rows of cells, all as wide as the table, and the line that each stands on."""

    lines: Sequence[int]
    rows: list[list[str]]


class Table:
    """The table in the file `path`, or in `text` if that is given.

    `decimal` is "point" or "comma", for files that leave it open. A table with more than
    MAX_CHANNELS values in a row is taken to lie sideways, with one series in each row. So is a
    lone row of numbers, if one column would do.
    """

    def __init__(
        self, path: Path, decimal: str | None = None, min_columns: int = 1, text: str | None = None
    ) -> None:
        self.path = path
        self._text = text
        self._decimal = cells.decimal_mark(decimal)
        head = self._head()
        if looks_binary("".join(head)):
            raise InputError(f"{path} is not a text file")
        breaks = [len(re.findall(r"\d[,;\s]+[-+.\d]", line)) for line in head if line.strip()]
        is_lone_row = min_columns < 2 and len(breaks) == 1 and breaks[0] > 1
        if is_lone_row or max(breaks, default=0) > 2 * MAX_CHANNELS:
            self._text = self._turned()
            head = self._head()
        self._layout = find_layout(path, head, self._decimal, min_columns)
        self.columns = self._layout.columns
        self.preamble = head[: self._layout.first_row]
        if len(self.columns) > MAX_CHANNELS + 1:
            raise InputError(f"{path} has {len(self.columns)} columns; the limit is {MAX_CHANNELS}")

    def batches(self, may_be_cut: bool = False) -> Iterator[Batch]:
        """Every row of data. Comments, empty rows and closing lines of text are left out.

        So is a last row that lacks both its line end and a value, if the file `may_be_cut`.
        """
        separator, width = self._layout.separator, len(self.columns)
        closing: tuple[int, str] | None = None
        for first, lines in self._line_batches(may_be_cut):
            numbers, rows = [], []
            for number, line in enumerate(lines, first):
                if not (line[:1].isdigit() or line[1:2].isdigit()):
                    if is_filler(line):
                        continue
                    if not _has_values(line, separator):
                        closing = closing or (number, line)
                        continue
                if closing:
                    raise self.error(closing[0], f"{closing[1]!r:.40} stands among the numbers")
                row = split(line, separator)
                numbers.append(number)
                rows.append(row if len(row) == width else self._fitted(number, row))
            if rows:
                yield Batch(numbers, rows)

    def numbers(self, batch: Batch, column: int) -> NDArray[np.float64]:
        """One column of a batch. Empty cells and marks such as n/a are NaN."""
        texts = [row[column] for row in batch.rows]
        decimal = self._decimal or self._settle_decimal(batch, texts)
        joined = "\n".join(texts)
        if "_" not in joined and (decimal == "." or "." not in joined):
            try:
                return np.array(joined.replace(decimal, ".").split("\n"), np.float64)
            except ValueError:
                pass
        values = [cells.to_number(cells.tidy(text), decimal) for text in texts]
        if None in values:
            row = values.index(None)
            name = self.columns[column].title or f"number {column + 1}"
            raise self.error(
                batch.lines[row], f"{texts[row].strip()!r:.40} in column {name} is not a number"
            )
        return np.array(values, np.float64)

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def _settle_decimal(self, batch: Batch, texts: list[str]) -> str:
        """The first batch with a decimal mark in it decides for the whole file."""
        if not re.search(r"[.,]", "".join(texts)):
            return "."
        tidied = [cells.tidy(text) for text in texts]
        everything = (cells.tidy(cell) for row in batch.rows[:_HEAD_LINES] for cell in row)
        self._decimal = cells.evident_decimal(tidied[:_HEAD_LINES]) or cells.evident_decimal(
            [*tidied, *everything]
        )
        if self._decimal is not None:
            return self._decimal
        grouped_by_points = self._layout.separator in ";\t" and any(
            re.fullmatch(r"-?\d{3}", text) for text in tidied
        )
        for line, text in zip(batch.lines, tidied, strict=True):
            if cells.is_number(text) and ("," in text or ("." in text and grouped_by_points)):
                raise self.error(
                    line,
                    f"the mark in {text!r} could stand for decimals or for thousands; give "
                    "--decimal comma or --decimal point",
                )
        return "."

    def _fitted(self, line: int, row: list[str]) -> list[str]:
        width = len(self.columns)
        if any(cells.is_number(cells.tidy(cell)) for cell in row[width:]):
            text = self._layout.separator.join(row)
            raise self.error(line, f"{text!r:.40} has {len(row)} values; other rows have {width}")
        return (row + [""] * width)[:width]

    def _open(self) -> TextIO:
        return open_text(self.path) if self._text is None else io.StringIO(self._text)

    def _head(self) -> list[str]:
        with self._open() as file:
            lines = file.read(_BATCH_CHARACTERS).split("\n")
            cut_short = bool(file.read(1)) and len(lines[-1]) < _BATCH_CHARACTERS // 2
        return _rejoined((lines[:-1] if cut_short else lines)[:_HEAD_LINES])

    def _line_batches(self, may_be_cut: bool) -> Iterator[tuple[int, list[str]]]:
        """Lines from the first row on, with the number of each batch's first line."""
        number, rest = 1, ""
        with self._open() as file:
            while chunk := file.read(_BATCH_CHARACTERS):
                *lines, rest = (rest + chunk).split("\n")
                if len(rest) > _BATCH_CHARACTERS:
                    raise self.error(number, f"it is longer than {_BATCH_CHARACTERS} characters")
                lines = _rejoined(lines) if '"' in chunk else lines
                above = min(len(lines), max(0, self._layout.first_row + 1 - number))
                yield number + above, lines[above:]
                number += len(lines)
        values = sum(map(bool, split(rest, self._layout.separator)))
        if number > self._layout.first_row and not (may_be_cut and values < len(self.columns)):
            yield number, [rest]

    def _turned(self) -> str:
        file_size(self.path, MAX_SIDEWAYS_BYTES, " (samples along a row); save them in a column")
        with self._open() as file:
            lines = [line.strip() for line in file if line.strip()]
        lines = [line for line in lines if len(line) > MAX_CHANNELS] or lines
        separator = best_separator([re.sub(r"[^,;\s]*$", "0", line[:2000]) for line in lines[:8]])
        series = [split(line.strip("[]"), separator) for line in lines]
        return "\n".join("\t".join(row) for row in zip_longest(*series, fillvalue=""))


def _rejoined(lines: list[str]) -> list[str]:
    """A quoted remark that runs over several lines moves to the first, and leaves them empty."""
    unbalanced = [index for index, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise(unbalanced):
        opens = re.search(r'(?:^|[,;\t|])"[^"]*$', lines[first])
        if (
            opens
            and last - first < _MAX_REMARK_LINES
            and re.match(r'[^"]*"(?:$|[,;\t|])', lines[last])
        ):
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
    return lines


def _has_values(line: str, separator: str) -> bool:
    row = [cells.tidy(cell) for cell in split(line, separator)]
    if all(map(cells.is_missing, row)):
        return "--" not in line
    return any(map(cells.resembles_number, row))
