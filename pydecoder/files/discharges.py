"""Discharge lists and annotations."""

import os
import re
from pathlib import Path

import numpy as np

from pydecoder.events import Discharges, make_discharges
from pydecoder.files.text import read_text

MAX_FILE_BYTES = 256 << 20


def read_discharges(path: str | os.PathLike[str]) -> Discharges:
    """Read a list of discharges. If it has a `clear` column, only the clear rows count."""
    text = read_text(Path(path), MAX_FILE_BYTES)
    if events := re.search(r"<emglab_spike_events>(.*?)<", text, re.DOTALL):
        text = events[1]
    rows = [line.replace(",", " ").split() for line in text.splitlines() if line.strip()]
    names = rows.pop(0) if rows and rows[0][0] == "time_s" else ["time_s", "unit"]
    values = np.array([row[: len(names)] for row in rows], float).reshape(-1, len(names))
    if "clear" in names:
        values = values[values[:, names.index("clear")] != 0]
    return make_discharges(**{n: v for n, v in zip(names, values.T, strict=True) if n != "clear"})
