"""Bare arrays of samples: NumPy's .npy files."""

import math
import tokenize
from pathlib import Path

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files.packed import PackedChannel
from pydecoder.files.recording import MAX_CHANNELS, Recording, Request, file_size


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
    truncated = f"{path.name} is truncated: it holds {present} of its {length} samples"
    warnings = [truncated] if present < length else []
    return request.recording(names, channel, packed.read, present, warnings=warnings)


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
