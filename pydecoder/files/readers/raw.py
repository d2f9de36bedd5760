"""Raw binary: interleaved samples whose type and rate the user gives."""

import math

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.packed import INT24, PackedChannel, bits_of, unpack
from pydecoder.files.recording import MAX_CHANNELS, file_size

RAW_TYPES = {"int8": "i1", "uint8": "u1", "int16": "<i2", "uint16": "<u2", "int24": INT24}
RAW_TYPES |= {"int32": "<i4", "float32": "<f4", "float64": "<f8"}
RAW_TYPES |= {f"{name}be": f">{code[1:]}" for name, code in RAW_TYPES.items() if code[0] == "<"}
_PIECES, _PIECE_FRAMES, _FEWEST_VALUES = 16, 256, 16
_LEAST_MISFIT, _FAR_BETTER = 1e-3, 20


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
    _check_type(request)
    encoding, size = RAW_TYPES[request.dtype], file_size(path)

    def load(channel: int) -> Signal:
        packed = PackedChannel(path, encoding, request.skip_bytes, request.channels, channel)
        length = packed.length
        spare = size - request.skip_bytes - length * request.channels * bits_of(encoding) // 8
        warning = f"{spare} bytes are left over; check --dtype, --channels and --skip-bytes"
        return Signal(packed.read, length, warnings=[warning] * (spare > 0))

    return Contents([""] * request.channels, load)


def _check_type(request: Request) -> None:
    """Read as the wrong type, a signal leaps across the whole range, or is absurdly large."""
    # 24 bytes hold a whole number of samples of every type.
    packed, frame = PackedChannel(request.path, "u1", request.skip_bytes), 24 * request.channels
    size, piece = packed.length // frame * frame, _PIECE_FRAMES * frame
    starts = range(0, size, max(piece, size // frame // _PIECES * frame))
    content = b"".join(packed.read(n, min(size, n + piece)).tobytes() for n in starts)
    given = _misfit(content, RAW_TYPES[str(request.dtype)], request.channels)
    if _LEAST_MISFIT < given < math.inf:
        misfits = {key: _misfit(content, code, request.channels) for key, code in RAW_TYPES.items()}
        if fitting := [name for name, misfit in misfits.items() if misfit < given / _FAR_BETTER]:
            raise InputError(
                f"{request.path} makes no sense as {request.dtype}, but is a smooth signal as "
                f"{' or '.join(fitting)}; check --dtype (signed or unsigned, width and byte order)"
            )


def _misfit(content: bytes, encoding: str, channels: int) -> float:
    """Infinite if the values are too few to tell."""
    with np.errstate(invalid="ignore"):
        values = unpack(content, encoding).astype(np.float64).reshape(-1, channels)
    if len(np.unique(values[np.isfinite(values)])) < _FEWEST_VALUES:
        return math.inf
    if "f" in encoding:
        return float(np.mean((np.abs(values) > 1e15) | ((values != 0) & (np.abs(values) < 1e-25))))
    return float(np.mean((np.diff(values, axis=0) / 2.0 ** bits_of(encoding)) ** 2))
