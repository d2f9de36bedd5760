"""Open Ephys's binary recordings (.oebin), and its older files of one channel (.continuous)."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import counter_gaps
from pydecoder.files.packed import PackedChannel, field_of
from pydecoder.files.readers.npy import npy_header
from pydecoder.files.recording import file_size, scaled
from pydecoder.files.stretches import timed
from pydecoder.files.text.cells import number
from pydecoder.files.text.encoding import read_text

_HEADER_BYTES = _RECORD_SAMPLES = 1024
_RECORD = np.dtype(
    [("stamp", "<i8"), ("count", "<u2"), ("take", "<u2"), ("samples", ">i2", 1024), ("end", "V10")]
)


def read(request: Request) -> Contents:
    path = request.path
    streams = json.loads(read_text(path, 16 << 20))["continuous"]
    found = [
        (folder, stream, column)
        for stream in sorted(streams, key=lambda stream: stream["folder_name"].split("/")[0])
        if (folder := path.parent / "continuous" / stream["folder_name"]).is_dir()
        for column in range(len(stream["channels"]))
    ]
    names = [str(stream["channels"][column]["channel_name"]) for _, stream, column in found]
    rates_hz = [float(stream["sample_rate"]) for _, stream, _ in found]

    patterns = ("continuous/*/*", "events/**/*.npy", "sync_messages.txt")
    companions = [file for pattern in patterns for file in path.parent.glob(pattern)]
    return Contents(names, lambda channel: _load(*found[channel]), rates_hz, companions)


def _load(folder: Path, stream: dict[str, Any], column: int) -> Signal:
    channel, rate_hz = stream["channels"][column], float(stream["sample_rate"])
    stored = PackedChannel(folder / "continuous.dat", "<i2", 0, len(stream["channels"]), column)
    units = channel.get("units") or ("V" if "ADC" in channel["channel_name"] else "uV")
    signal = Signal(scaled(stored.read, channel["bit_volts"]), stored.length, rate_hz, units)
    # Before version 0.6, timestamps.npy held the sample numbers. Now it holds seconds.
    files = [folder / name for name in ("sample_numbers.npy", "timestamps.npy")]
    if not (path := next(filter(Path.is_file, files), None)):
        return signal.warned("sample_numbers.npy is missing, so dropped samples would not show")
    # After a crash the header's shape is stale, so the file's size gives the count.
    _, _, dtype, offset = npy_header(path)
    stamps = PackedChannel(path, dtype.str, offset)
    count = min(stamps.length, signal.length)
    if dtype.kind == "f":
        checked = timed(replace(signal, length=count), stamps.read)
        return replace(checked, length=signal.length, rate_hz=rate_hz)
    signal = replace(signal, start_s=float(stamps.read(0, 1)[0]) / rate_hz if count else None)
    try:
        gaps = counter_gaps(path, stamps.read, count)
    except InputError:
        return signal.warned(f"{path.name} does not count the samples, so it is ignored")
    if gaps and count + sum(missing for _, missing in gaps) == signal.length:
        return signal.warned(f"{path.name} jumps, but the data have their full length and are kept")
    unchecked = f"{path.name} has {stamps.length} entries for {signal.length} samples"
    return replace(signal, gaps=gaps, warnings=[unchecked] * (stamps.length != signal.length))


def read_continuous(request: Request) -> Contents:
    path = request.path
    with path.open("rb") as file:
        text = file.read(_HEADER_BYTES).decode("latin-1")
    facts = dict(re.findall(r"header\.(\w+) = '?([^';]*)", text))
    rate_hz, gain = (number(facts.get(key, "")) for key in ("sampleRate", "bitVolts"))
    if not (rate_hz > 0 and abs(gain) > 0):
        raise InputError(f"{path} is damaged or not from Open Ephys: it states no rate and scale")
    records, spare = divmod(file_size(path) - _HEADER_BYTES, _RECORD.itemsize)
    stored, stamps = (field_of(path, _RECORD, _HEADER_BYTES, key) for key in ("samples", "stamp"))
    name = facts.get("channel") or path.stem.rpartition("_")[2]
    units = "V" if name.upper().startswith(("ADC", "AUX")) else "uV"
    warnings = [f"{path.name} is truncated: its last, partial record is left out"] * (spare > 0)
    gaps = counter_gaps(path, stamps, records, _RECORD_SAMPLES)
    signal = Signal(scaled(stored, gain), records * _RECORD_SAMPLES, rate_hz, units, warnings, gaps)
    return Contents([name], lambda _: signal)
