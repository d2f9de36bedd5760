"""NumPy's .npy files."""

from pathlib import Path

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import PackedChannel
from pydecoder.files.recording import time_and_channels, truncated


def read(request: Request) -> Contents:
    path = request.path
    shape, fortran_order, dtype, offset = npy_header(path)
    if dtype.kind not in "iuf":
        raise InputError(f"{path} holds {dtype} values, not real numbers")
    length, channels, time_first = time_and_channels(path, shape)

    def load(channel: int) -> Signal:
        if time_first != fortran_order:
            packed = PackedChannel(path, dtype.str, offset, channels, channel)
        else:
            packed = PackedChannel(path, dtype.str, offset + channel * length * dtype.itemsize)
        present = min(length, packed.length)
        return Signal(packed.read, present, warnings=truncated(path, present, length))

    return Contents([""] * channels, load)


def npy_header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    npy = np.lib.format
    with path.open("rb") as file:
        major, _ = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        return *read_header(file), file.tell()
