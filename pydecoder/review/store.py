"""The file of a review: our discharge CSV, with who marked each row in place of its grade."""

import csv
import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from pydecoder.atomic import atomic_write
from pydecoder.discharges import DISCHARGE, Discharges, between
from pydecoder.errors import InputError
from pydecoder.extras import parsing
from pydecoder.files import read_discharges, spikes_csv

# The exact first line identifies the version.
HEADER = spikes_csv.HEADER.replace("\n", ",marked_by\n")
MARKERS = ("decoder", "list", "person", "regrouped")
DECODER, LIST, PERSON, REGROUPED = range(len(MARKERS))
MARK = np.dtype([*DISCHARGE.descr, ("marked_by", np.uint8)])
_FIELDS = list(DISCHARGE.names or ())
_PART_S = 60


def as_marks(discharges: Discharges, marked_by: int) -> Discharges:
    marks = np.empty(len(discharges), MARK)
    marks[_FIELDS], marks["marked_by"] = discharges, marked_by
    return marks


def as_discharges(marks: Discharges) -> Discharges:
    return marks[_FIELDS].astype(DISCHARGE)


def is_review(path: object) -> bool:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.readline(len(HEADER) + 1).rstrip() == HEADER.rstrip().encode()


def read_marks(path: str | os.PathLike[str]) -> Discharges:
    """A row that someone added outside the review is a person's."""
    marks, codes = as_marks(read_discharges(path), PERSON), {m: n for n, m in enumerate(MARKERS)}
    with open(path, errors="replace", newline="") as file:
        rows = (row for row in csv.DictReader(file) if row["time_s"])
        pairs = ((row["time_s"], codes.get(row["marked_by"], PERSON)) for row in rows)
        with parsing(Path(path), "a review's list"):
            listed = np.fromiter(pairs, [("time_s", float), ("by", np.uint8)])
            marks["marked_by"] = listed["by"][np.argsort(listed["time_s"], kind="stable")]
    return marks


def saved_channels(path: str | os.PathLike[str]) -> list[int]:
    """The channels of the review that is in `path`. Any other file there is refused."""
    if not os.path.exists(path):
        return []
    if not is_review(path):
        raise InputError(
            f"will not overwrite {path}, which no review wrote; choose a new name, and give this "
            "one as --discharges to start from it"
        )
    return np.unique(read_marks(path)["channel"]).tolist()


class Store:
    """Replaces the whole file at once. The minutes that did not change are copied, for speed."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._parts: dict[int, tuple[int, int]] = {}
        self._stamp = self._present_stamp()

    def save(self, channels: Sequence[Discharges], changed_s: Iterable[float] = ()) -> None:
        stamp = self._present_stamp()
        if stamp not in (None, self._stamp):
            raise InputError(
                f"another program has changed {self.path}; start the review again to go on from it"
            )
        reusable = dict(self._parts) if stamp else {}
        for part in np.unique(np.fromiter(changed_s, float) // _PART_S).astype(int).tolist():
            reusable.pop(part, None)
        ends = [
            int(marks["time_s"][n] // _PART_S) for marks in channels if len(marks) for n in (0, -1)
        ]
        parts = {}
        # Windows cannot replace a file that is open, so the old one is closed first.
        with atomic_write(self.path) as file, ExitStack() as stack:
            old = stack.enter_context(self.path.open("rb")) if reusable else file
            file.write(HEADER.encode())
            for part in range(min(ends, default=0), max(ends, default=-1) + 1):
                if part in reusable:
                    old.seek(reusable[part][0])
                    text = old.read(reusable[part][1])
                else:
                    text = _rows(
                        [between(m, part * _PART_S, (part + 1) * _PART_S) for m in channels]
                    )
                parts[part] = file.tell(), len(text)
                file.write(text)
        self._parts, self._stamp = parts, self._present_stamp()

    def _present_stamp(self) -> tuple[int, int] | None:
        if not self.path.exists():
            return None
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size


def _rows(channels: Sequence[Discharges]) -> bytes:
    marks = np.concatenate(channels)
    marks = marks[np.argsort(marks["time_s"], kind="stable")]
    markers = [MARKERS[number] for number in marks["marked_by"]]
    return spikes_csv.format_rows(as_discharges(marks), markers).encode()
