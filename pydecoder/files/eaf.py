"""EMGLAB's annotation files (.eaf). EMGLAB's loader is not an XML parser, so this is plain text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges
from pydecoder.errors import InputError
from pydecoder.extras import parsing
from pydecoder.files.recording import Recording

# EMGLAB gives templates to units by position, so every lower id needs one too.
MAX_UNIT_ID = 1000

_OPENING = """<?xml version="1.0" encoding="ASCII"?>
<emglab_annotation_file>
<emglab_version>0.01</emglab_version>
<emglab_spike_header>
<time></time><unit></unit><chan></chan>
</emglab_spike_header>
<emglab_spike_events>
"""


class _Events(HTMLParser):
    """EMGLAB does not escape its free text, so a strict XML parser would refuse sound files."""

    def __init__(self) -> None:
        super().__init__()
        self.columns: list[str] = []
        self.pieces: list[str] = []
        self.section, self.line, self.is_whole = "", 1, False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        name = tag.rpartition(":")[2]
        if self.section == "emglab_spike_header":
            self.columns.append(name)
        elif name.startswith("emglab_spike_"):
            self.section = name

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] == self.section:
            self.is_whole |= self.section == "emglab_spike_events"
            self.section = ""

    def handle_data(self, data: str) -> None:
        if self.section == "emglab_spike_events":
            self.pieces.append("\n" * (self.getpos()[0] - self.line or not self.pieces) + data)
            self.line = self.getpos()[0] + data.count("\n")


def eaf_events(path: Path, text: str) -> str:
    """The events as a table with a header, each still on its own line number."""
    events = _Events()
    with parsing(path, "an EMGLAB annotation"):
        events.feed(text)
    if not events.is_whole:
        raise InputError(f"{path} is truncated or not an EMGLAB annotation: its events do not end")
    if not {"time", "unit"} <= set(events.columns):
        raise InputError(f"{path} is damaged: its spike header lacks time or unit")
    return " ".join(events.columns) + "".join(events.pieces)


def eaf_text(
    discharges: Discharges, templates: Sequence[tuple[Recording, Mapping[int, NDArray[np.float64]]]]
) -> Iterator[str]:
    """Each channel's `templates` are by unit id, of one odd length, and in its units and rate."""
    yield _OPENING
    for time_s, unit, channel, _, _ in discharges.tolist():
        yield f"{time_s:.6f} {unit} {channel + 1}\n"
    yield "</emglab_spike_events>\n"
    entries = [
        (unit, shapes.get(unit, np.zeros_like(shapes[max(shapes)])), recording)
        for recording, shapes in templates
        for unit in range(1, max(shapes, default=0) + 1)
    ]
    if entries:
        yield f'<emglab_freeform>\n<template class="struct" size="1 {len(entries)}">\n'
        for position, entry in enumerate(entries, 1):
            yield f"<I{position}>\n{_template(*entry)}\n</I{position}>\n"
        yield "</template>\n</emglab_freeform>\n"
    yield "</emglab_annotation_file>\n"


def _template(unit: int, waveform: NDArray[np.float64], recording: Recording) -> str:
    units = re.sub(r"[^A-Za-z0-9/%]", "", recording.signal_units) or "counts"
    numbers: dict[str, list[float]] = {
        "chan": [recording.channel + 1],
        "unit": [unit],
        "data": [float(f"{value:.6g}") for value in waveform],
        "index": [len(waveform) // 2],
        "rate": [recording.rate_hz],
        "gain": [1],
    }
    fields = [
        f'<{name} class="double" size="{len(values)} 1">'
        f"{' '.join(f'{value:.10g}' for value in values)}</{name}>"
        for name, values in numbers.items()
    ]
    fields.append(f'<units class="char" size="1 {len(units)}">{units}</units>')
    return "\n".join(fields)
