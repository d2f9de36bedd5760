"""Discharges in the formats that other tools read."""

import os

from pydecoder.atomic import atomic_write
from pydecoder.events import Discharges
from pydecoder.files import spikes_csv


def write_discharges(path: str | os.PathLike[str], discharges: Discharges) -> None:
    with atomic_write(path) as file:
        file.write((spikes_csv.HEADER + spikes_csv.format_rows(discharges)).encode())
