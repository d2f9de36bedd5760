"""Raw binary: interleaved samples whose type and rate the user gives."""

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import INT24, PackedChannel
from pydecoder.files.recording import MAX_CHANNELS, file_size

RAW_TYPES = {
    "int8": "i1",
    "uint8": "u1",
    "int16": "<i2",
    "uint16": "<u2",
    "int24": INT24,
    "int32": "<i4",
    "float32": "<f4",
    "float64": "<f8",
    "int16be": ">i2",
    "uint16be": ">u2",
    "int32be": ">i4",
    "float32be": ">f4",
    "float64be": ">f8",
}


def read(request: Request) -> Contents:
    path = request.path
    if request.dtype not in RAW_TYPES:
        raise InputError(
            f"{path} does not say how its samples are stored; give --dtype with one of "
            f"{', '.join(RAW_TYPES)}, and --rate (and --channels if several are interleaved)"
        )
    if not 1 <= request.channels <= MAX_CHANNELS:
        raise InputError(f"--channels must be from 1 to {MAX_CHANNELS}, not {request.channels}")
    if request.skip_bytes < 0:
        raise InputError(f"--skip-bytes cannot be negative, as {request.skip_bytes} is")
    encoding, size = RAW_TYPES[request.dtype], file_size(path)

    def load(channel: int) -> Signal:
        packed = PackedChannel(path, encoding, request.skip_bytes, request.channels, channel)
        length = packed.frames_in(size)
        spare = size - request.skip_bytes - length * request.channels * packed.bits // 8
        warning = f"{spare} bytes are left over; check --dtype, --channels and --skip-bytes"
        return Signal(packed.read, length, warnings=[warning] * (spare > 0))

    return Contents([""] * request.channels, load)
