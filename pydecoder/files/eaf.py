"""EMGLAB's annotation files (.eaf). EMGLAB's loader is not an XML parser, so this is plain text."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges
from pydecoder.errors import InputError
from pydecoder.files.recording import Recording
from pydecoder.files.text.encoding import open_text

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


def is_eaf(path: Path) -> bool:
    with open_text(path) as file:
        return path.suffix.lower() == ".eaf" or "emglab_annotation_file" in file.read(4096)


def eaf_events(path: Path) -> str:
    """The events as a table with a header, each still on its own line number."""
    with open_text(path) as file:
        text = file.read()
    text = re.sub(r"<!--.*?(?:-->|\Z)", lambda found: "\n" * found[0].count("\n"), text, flags=re.S)
    _, header = _section(path, text, "emglab_spike_header")
    line, events = _section(path, text, "emglab_spike_events")
    names = re.findall(r"<(?:\w+:)?(\w+)[\s/>]", header)
    if not {"time", "unit"} <= set(names):
        raise InputError(f"{path} is damaged: its spike header lacks time or unit")
    return " ".join(names) + "\n" * max(1, line) + events


def _section(path: Path, text: str, name: str) -> tuple[int, str]:
    """The number of lines above a section, and its content."""
    opening = re.search(rf"<(?:\w+:)?{name}\b[^<>]*>", text)
    if opening and opening[0].endswith("/>"):
        return 0, ""
    closing = opening and re.compile(rf"</(?:\w+:)?{name}\s*>").search(text, opening.end())
    if not opening or not closing:
        raise InputError(f"{path} is truncated or not an EMGLAB annotation: it has no whole {name}")
    return text.count("\n", 0, opening.end()), text[opening.end() : closing.start()]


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
