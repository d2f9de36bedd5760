"""Tables for the terminal."""

import os
import sys
from collections.abc import Iterable, Sequence

from pydecoder.cli.progress import printable


def format_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Columns of figures are aligned right, and columns of words left."""
    cells = [[str(cell) for cell in row] for row in rows]
    columns = []
    for index, heading in enumerate(headings):
        column = [row[index] for row in cells]
        is_figures = any(cell.lstrip("+-")[:1].isdigit() for cell in column)
        align = str.rjust if is_figures and max(map(len, column)) < 24 else str.ljust
        width = max(map(len, [heading, *column]))
        columns.append([align(cell, width) for cell in (heading, *column)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def show_result(text: str, outputs: Iterable[str | None]) -> None:
    """Print on standard output, unless one of the command's output files is going there."""
    stream = sys.stderr if any(map(is_standard_output, outputs)) else sys.stdout
    encoding = stream.encoding or "ascii"
    print(printable(text).encode(encoding, "replace").decode(encoding), file=stream)


def is_standard_output(path: str | None) -> bool:
    try:
        return path == "-" or (path is not None and os.path.samestat(os.stat(path), os.fstat(1)))
    except OSError:
        return False
