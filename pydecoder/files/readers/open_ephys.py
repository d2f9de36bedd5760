"""Open Ephys's older .continuous files: one channel, in records that each have a timestamp."""

import re
from dataclasses import replace

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import counter_gaps
from pydecoder.files.packed import BlockChannel
from pydecoder.files.recording import file_size, scaled
from pydecoder.files.text.cursor import number

_HEADER_BYTES = 1024
_RECORD = np.dtype(
    [("stamp", "<i8"), ("count", "<u2"), ("take", "<u2"), ("samples", ">i2", 1024), ("end", "V10")]
)


def read(request: Request) -> Contents:
    path = request.path
    with path.open("rb") as file:
        text = file.read(_HEADER_BYTES).decode("latin-1")
    facts = dict(re.findall(r"header\.(\w+) = '?([^';]*)", text))
    rate_hz, gain = (number(facts.get(key, "")) for key in ("sampleRate", "bitVolts"))
    if not (rate_hz > 0 and abs(gain) > 0):
        raise InputError(f"{path} is damaged or not from Open Ephys: it states no rate and scale")
    records, spare = divmod(file_size(path) - _HEADER_BYTES, _RECORD.itemsize)
    stored = BlockChannel(path, _RECORD, _HEADER_BYTES, "samples")
    name = facts.get("channel") or path.stem.rpartition("_")[2]
    signal = Signal(
        scaled(stored.read, gain),
        records * stored.per_block,
        rate_hz,
        "V" if name.upper().startswith(("ADC", "AUX")) else "uV",
        [f"{path.name} is truncated: its last, partial record is left out"] * (spare > 0),
        counter_gaps(path, replace(stored, field="stamp").read, records, stored.per_block),
    )
    return Contents([name], lambda _: signal)
