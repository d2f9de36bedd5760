"""BrainVision: a text header (.vhdr), and the files of samples and markers that it names."""

import math
import os
from configparser import ConfigParser
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PureWindowsPath

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import PackedChannel
from pydecoder.files.recording import MAX_CHANNELS, scaled
from pydecoder.files.stretches import in_blocks
from pydecoder.files.text.cells import cell, number
from pydecoder.files.text.encoding import read_text

MAX_TEXT_BYTES = 16 << 20
_ENCODINGS = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def read(request: Request) -> Contents:
    path = request.path
    facts = _facts(path)
    count, encoding = number(facts.get("numberofchannels", "")), facts.get("binaryformat", "")
    if "datafile" not in facts or not 1 <= count <= MAX_CHANNELS:
        raise ValueError(f"it must name a data file, and from 1 to {MAX_CHANNELS} channels")
    if facts.get("dataformat", "").upper() != "BINARY" or encoding not in _ENCODINGS:
        raise InputError(f"{path}: export binary data, as one of {', '.join(_ENCODINGS)}")
    data = _companion(path, facts["datafile"], ".eeg")
    markers = _companion(path, facts.get("markerfile", ""), ".vmrk")
    order = ">" if facts.get("usebigendianorder", "").upper() == "YES" else "<"
    frames = PackedChannel(data, order + _ENCODINGS[encoding], width=int(count))
    length = frames.length
    rate_hz = clock.rate_of(number(facts.get("samplinginterval", "")) / 1e6)
    lines = [facts.get(f"ch{n + 1}", "").split(",") for n in range(int(count))]
    firsts, starts_s = _segment_starts(markers, length)

    def load(channel: int) -> Signal:
        packed = replace(frames, column=channel)
        if facts.get("dataorientation", "").upper() == "VECTORIZED":
            packed = replace(frames, width=1, offset=channel * length * int(frames.encoding[-1]))
        gain, units = number(cell(lines[channel], 2) or "1"), cell(lines[channel], 3) or "uV"
        if not abs(gain) > 0:
            raise InputError(f"{path}: the resolution of channel {channel} is no usable number")
        signal = Signal(scaled(packed.read, gain), length, rate_hz, units)
        return in_blocks(path, signal, firsts, starts_s)

    names = [line[0].replace("\\1", ",") for line in lines]
    return Contents(names, load, companions=[data, markers])


def _facts(path: Path) -> dict[str, str]:
    """The entries of an INI file that opens with a title, and may end in free text."""
    lines = read_text(path, MAX_TEXT_BYTES).partition("[Comment]")[0].split("\n")
    parser = ConfigParser(allow_no_value=True, delimiters="=", strict=False, interpolation=None)
    parser.read_file(["[Title]", *map(str.strip, lines)])
    sections = [name for name in parser.sections()[::-1] if name != "Coordinates"]
    return {key: value or "" for name in sections for key, value in parser[name].items()}


def _companion(header: Path, stated: str, extension: str) -> Path:
    """People rename the three files, but not the names inside them."""
    name = PureWindowsPath(stated.replace("$b", header.stem).replace("\0", "")).name
    named, renamed = header.parent / name, header.with_suffix(extension)
    is_renamed = not os.path.isfile(named) and (os.path.isfile(renamed) or not stated)
    return renamed if is_renamed else named


def _segment_starts(markers: Path, length: int) -> tuple[list[int], list[float]]:
    """After a pause, a marker gives the next sample's number and maybe its date."""
    dates: dict[int, datetime | None] = {0: None}
    for entry in _facts(markers).values() if markers.is_file() and markers.stat().st_size else ():
        fields = entry.split(",")
        if fields[0] == "New Segment" and 1 <= (position := number(cell(fields, 2))) <= length:
            dates[int(position) - 1] = None
            with suppress(ValueError):
                dates[int(position) - 1] = datetime.strptime(cell(fields, 5), "%Y%m%d%H%M%S%f")
    origin, firsts = dates[0], sorted(dates)
    since = (date - origin if date and origin else None for date in map(dates.get, firsts))
    return firsts, [math.nan if time is None else time.total_seconds() for time in since]
