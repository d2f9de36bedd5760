"""Intan's .rhd and .rhs. neo parses the header, but would refuse a cut or interrupted file."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.extras import import_extra
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.gaps import counter_gaps
from pydecoder.files.packed import PackedChannel, field_of
from pydecoder.files.readers import neo_formats
from pydecoder.files.recording import file_size

_MAGIC = {bytes.fromhex("022791c6"): "read_rhd", bytes.fromhex("ac2791d6"): "read_rhs"}
_STIMULATION = 11


def read(request: Request) -> Contents:
    path = request.path
    intan = import_extra("neo.rawio.intanrawio", "neo", "reading Intan files")
    with path.open("rb") as file:
        if not (parser := _MAGIC.get(file.read(4))):
            raise ValueError("it lacks the number that opens one")
    if path.stem == "info" and path.with_name("time.dat").is_file():
        return _read_folder(request)
    facts, described, fields, offset, *_ = getattr(intan, parser)(path, "header-attached")
    block, top_rate_hz = np.dtype(fields), float(facts["sampling_rate"])
    # Digital lines share a field, and are events rather than signals.
    channels = [one for one in described if one["native_channel_name"] in (block.names or ())]
    blocks, spare = divmod(file_size(path) - offset, block.itemsize)
    warnings = [f"{path.name} is truncated: its last, partial block is left out"] * (spare > 0)
    stamps, per_block = field_of(path, block, offset, "timestamp"), block["timestamp"].shape[0]
    gaps = cache(lambda: counter_gaps(path, stamps, blocks * per_block))

    def load(number: int) -> Signal:
        channel, stored = channels[number], field_of(path, block, offset, native[number])

        def fetch(start: int, stop: int) -> NDArray[Any]:
            counts = stored(start, stop).astype(np.float64)
            if channel["signal_type"] == _STIMULATION:
                counts = counts % 256 * np.where(counts // 256 % 2, -1, 1)
            return counts * float(channel.get("gain", 1)) + float(channel.get("offset", 0))

        each = int(np.prod(block[native[number]].shape))
        share, units = each / per_block, channel["units"] if "gain" in channel else ""
        own = [(round(at * share), round(n * share)) for at, n in gaps() if round(n * share)]
        return Signal(fetch, blocks * each, top_rate_hz * share, units, warnings, own)

    native = [one["native_channel_name"] for one in channels]
    names = [one.get("custom_channel_name") or one["native_channel_name"] for one in channels]
    return Contents(names, load, [one["sampling_rate"] for one in channels], aliases=native)


def _read_folder(request: Request) -> Contents:
    """A header alone, with a file for each channel or kind of signal, and one of timestamps."""
    contents, path = neo_formats.read(request), request.path.with_name("time.dat")
    stamps = PackedChannel(path, "<i4")
    gaps = counter_gaps(path, stamps.read, stamps.length)

    def load(number: int) -> Signal:
        signal = contents.load(number)
        # Here slow channels repeat their samples, so as to have one for each timestamp.
        inside = [(after, missing) for after, missing in gaps if after < signal.length]
        return replace(signal, rate_hz=max(contents.rates_hz), gaps=inside)

    return replace(contents, load=load)
