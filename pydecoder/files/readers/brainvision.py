"""BrainVision: a text header (.vhdr), and the files of samples and markers that it names."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path, PureWindowsPath

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import check_gap_count
from pydecoder.files.packed import PackedChannel
from pydecoder.files.recording import MAX_CHANNELS, file_size, scaled, shifted
from pydecoder.files.stretches import stitch
from pydecoder.files.text.cursor import cell, number
from pydecoder.files.text.encoding import read_text

MAX_TEXT_BYTES = 16 << 20
_ENCODINGS = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def read(request: Request) -> Contents:
    path = request.path
    # The closing comment is free text.
    text = read_text(path, MAX_TEXT_BYTES).partition("[Comment]")[0]
    facts: dict[str, str] = {}
    for section in re.split(r"(?m)^(?=\[)", text):
        if not section.startswith("[Coordinates"):
            for key, value in re.findall(r"(?m)^(\w+) ?=(.*)$", section):
                facts.setdefault(key.lower(), value.strip())
    count, encoding = number(facts.get("numberofchannels", "")), facts.get("binaryformat", "")
    if "datafile" not in facts or not 1 <= count <= MAX_CHANNELS:
        raise InputError(
            f"{path} is damaged or not a BrainVision header: it must name a data file, and from 1 "
            f"to {MAX_CHANNELS} channels"
        )
    if facts.get("dataformat", "").upper() != "BINARY" or encoding not in _ENCODINGS:
        raise InputError(f"{path}: export binary data, as one of {', '.join(_ENCODINGS)}")
    data = _companion(path, facts["datafile"], ".eeg")
    markers = _companion(path, facts.get("markerfile", ""), ".vmrk")
    order = ">" if facts.get("usebigendianorder", "").upper() == "YES" else "<"
    frames = PackedChannel(data, order + _ENCODINGS[encoding], channels=int(count))
    length = frames.frames_in(file_size(data))
    rate_hz = clock.rate_of(number(facts.get("samplinginterval", "")) / 1e6)
    lines = [facts.get(f"ch{n + 1}", "").split(",") for n in range(int(count))]
    starts = _segment_starts(markers, length)

    def load(channel: int) -> Signal:
        packed = replace(frames, channel=channel)
        if facts.get("dataorientation", "").upper() == "VECTORIZED":
            packed = replace(frames, channels=1, offset=channel * length * frames.bits // 8)
        gain, units = number(cell(lines[channel], 2) or "1"), cell(lines[channel], 3) or "uV"
        if not abs(gain) > 0:
            raise InputError(f"{path}: the resolution of channel {channel} is no usable number")

        def segment(first: int, end: int) -> Signal:
            return Signal(
                scaled(shifted(packed.read, first), gain),
                end - first,
                rate_hz,
                units,
                start_s=starts[first],
            )

        return stitch(path, [segment(*span) for span in pairwise([*sorted(starts), length])])

    names = [line[0].replace("\\1", ",") for line in lines]
    return Contents(names, load, companions=[data, markers])


def _companion(header: Path, stated: str, extension: str) -> Path:
    """People rename the three files, but not the names inside them."""
    named = (
        header.parent / PureWindowsPath(stated.replace("$b", header.stem).replace("\0", "")).name
    )
    renamed = header.with_suffix(extension)
    return (
        named if os.path.isfile(named) or not (os.path.isfile(renamed) or not stated) else renamed
    )


def _segment_starts(markers: Path, length: int) -> dict[int, float | None]:
    """After a pause, a marker gives the next sample's number and maybe its date."""
    text = (
        read_text(markers, MAX_TEXT_BYTES)
        if os.path.isfile(markers) and markers.stat().st_size
        else ""
    )
    dates: dict[int, datetime | None] = {0: None}
    for position, stamp in re.findall(
        r"(?m)^Mk\d+=New Segment,[^,\n]*,(\d{1,12}),\d*,\d*,?(\d*)", text
    ):
        if 0 < int(position) <= length:
            dates[int(position) - 1] = None
            with suppress(ValueError):
                dates[int(position) - 1] = datetime.strptime(stamp, "%Y%m%d%H%M%S%f")
    check_gap_count(markers, len(dates))
    origin = dates[0]
    return {
        n: (date - origin).total_seconds() if date and origin else None for n, date in dates.items()
    }
