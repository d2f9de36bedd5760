"""WAV files. They have no physical units, so samples stay in ADC counts."""

import struct
from dataclasses import replace
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import INT24, PackedChannel
from pydecoder.files.recording import MAX_CHANNELS, scaled, truncated

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By the format's tag, and then by a sample's bytes.
_ENCODINGS = {_INTEGER: {1: "u1", 2: "<i2", 3: INT24, 4: "<i4"}, _FLOAT: {4: "<f4", 8: "<f8"}}
# What a recorder leaves in the size field if it is stopped before it can finish the file.
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)
_MAX_CHUNKS = 1000


def read(request: Request) -> Contents:
    path = request.path
    description, offset, size = _find_chunks(path)
    tag, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", description)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(description[24:26], "little")
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"{path} states {channels} channels; 1 to {MAX_CHANNELS} are supported")
    encoding = _ENCODINGS.get(tag, {}).get(frame_bytes / channels)
    if encoding is None:
        raise InputError(f"{path} has WAV encoding {tag} with {bits} bits; save it as PCM or float")
    packed = PackedChannel(path, encoding, offset, channels)
    stated = packed.length if size in _UNKNOWN_SIZES else packed.samples_in(size)
    length, warnings = min(packed.length, stated), truncated(path, packed.length, stated)

    def load(channel: int) -> Signal:
        fetch = scaled(replace(packed, column=channel).read, 1, -128 * (encoding == "u1"))
        return Signal(fetch, length, rate_hz, warnings=warnings)

    return Contents([""] * channels, load)


def _find_chunks(path: Path) -> tuple[bytes, int, int]:
    """The format chunk, and the data chunk's offset and size. The RIFF size is often wrong."""
    description, long_size = b"", None
    with path.open("rb") as file:
        start = file.read(12)
        if start[:4] not in (b"RIFF", b"RF64") or start[8:] != b"WAVE":
            raise ValueError("it does not start with RIFF and WAVE")
        for _ in range(_MAX_CHUNKS):
            if len(heading := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", heading)
            offset = file.tell()
            if name == b"fmt ":
                description = file.read(min(size, 40))
            elif name == b"ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            elif name == b"data" and len(description) >= 16:
                return description, offset, long_size or size
            file.seek(offset + size + size % 2)
    raise InputError(f"{path} is damaged: it lacks a WAV format chunk followed by a data chunk")
