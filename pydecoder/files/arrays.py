"""Bare arrays of samples: NumPy's .npy files, and raw binary."""

import math
import tokenize
from pathlib import Path

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files.packed import INT24, PackedChannel
from pydecoder.files.recording import MAX_CHANNELS, Recording, Request, file_size, truncated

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


def read_npy(request: Request) -> Recording:
    path = request.path
    shape, fortran_order, dtype, offset = _npy_header(path)
    if dtype.kind not in "iuf":
        raise InputError(f"{path} holds {dtype} values, not real numbers")
    length, channels, time_first = time_and_channels(path, shape)
    names = [""] * channels
    channel = request.choose(names)
    if time_first != fortran_order:
        packed = PackedChannel(path, dtype.str, offset, channels, channel)
    else:
        packed = PackedChannel(path, dtype.str, offset + channel * length * dtype.itemsize)
    present = min(length, packed.frames_in(file_size(path)))
    warnings = [truncated(path, present, length)] if present < length else []
    return request.recording(names, channel, packed.read, present, warnings=warnings)


def read_raw(request: Request) -> Recording:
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
    names = [""] * request.channels
    channel = request.choose(names)
    packed = PackedChannel(path, RAW_TYPES[request.dtype], request.skip_bytes, len(names), channel)
    size = file_size(path)
    length = packed.frames_in(size)
    spare = size - request.skip_bytes - length * len(names) * packed.bits // 8
    warning = f"{spare} bytes are left over; check --dtype, --channels and --skip-bytes"
    return request.recording(names, channel, packed.read, length, warnings=[warning] * (spare > 0))


def time_and_channels(source: object, shape: tuple[int, ...]) -> tuple[int, int, bool]:
    """An array's samples and channels, and whether time, its longer axis, comes first."""
    axes = [size for size in shape if size != 1] or [1]
    if math.prod(axes) < 1:
        raise InputError(f"{source} holds no samples")
    if len(axes) > 2:
        raise InputError(f"{source} has shape {shape}; a signal has one or two dimensions")
    channels = math.prod(axes) // max(axes)
    if channels > MAX_CHANNELS:
        raise InputError(f"{source} has {channels} channels; the limit is {MAX_CHANNELS}")
    return max(axes), channels, axes[0] == max(axes)


def _npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    npy = np.lib.format
    with path.open("rb") as file:
        try:
            major, _ = npy.read_magic(file)
            read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            return *read_header(file), file.tell()
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
            raise InputError(f"{path} is damaged or not an NPY file: {error}") from error
