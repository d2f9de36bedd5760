"""Interleaved binary samples, as WFDB, EDF, WAV, NPY and raw files store them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.recording import Fetch, file_size

INT24 = "int24"
INT12 = "int12"
_PIECE_VALUES = 1 << 17


@dataclass(frozen=True)
class PackedChannel:
    """Frames of `width` values follow byte `offset`. In each, `count` from `column` on are ours.

    `encoding` is a NumPy type string, INT24 (little-endian) or INT12 (WFDB's format 212). The
    file is read rather than mapped, because mapped pages would pile up in the process's memory.
    """

    path: Path
    encoding: str
    offset: int = 0
    width: int = 1
    column: int = 0
    count: int = 1

    @property
    def length(self) -> int:
        return self.samples_in(file_size(self.path) - self.offset)

    def samples_in(self, size: int) -> int:
        """The channel's samples in the whole frames of so many bytes."""
        return max(0, size) * 8 // (bits_of(self.encoding) * self.width) * self.count

    def read(self, start: int, stop: int) -> NDArray[Any]:
        first, end = start // self.count, -(-stop // self.count)
        bits, step, pieces = bits_of(self.encoding), max(1, _PIECE_VALUES // self.width), []
        with self.path.open("rb") as file:
            for frame in range(first, end, step):
                before, wanted = frame * self.width, min(step, end - frame) * self.width
                lead = before % 2 if self.encoding == INT12 else 0
                file.seek(self.offset + (before - lead) * bits // 8)
                size = -(-(lead + wanted) * bits // 8)
                if len(content := file.read(size)) < size:
                    raise InputError(f"{self.path} became shorter while it was being read")
                frames = unpack(content, self.encoding)[lead:][:wanted].reshape(-1, self.width)
                pieces.append(frames[:, self.column :][:, : self.count].flatten())
        return np.concatenate(pieces)[start % self.count :][: stop - start]


def field_of(path: Path, block: np.dtype, offset: int, name: str) -> Fetch:
    """One field of a NumPy structure that repeats from byte `offset` on."""
    field, place = block[name], dict(block.fields or ())[name][1]
    raw = PackedChannel(path, "u1", offset, block.itemsize, place, field.itemsize)
    size = field.base.itemsize
    return lambda start, stop: raw.read(start * size, stop * size).view(field.base)


def bits_of(encoding: str) -> int:
    return {INT24: 24, INT12: 12}.get(encoding) or 8 * np.dtype(encoding).itemsize


def unpack(content: bytes, encoding: str) -> NDArray[Any]:
    if encoding not in (INT24, INT12):
        return np.frombuffer(content, encoding)
    triples = np.frombuffer(content + bytes(-len(content) % 3), np.uint8).reshape(-1, 3)
    a, b, c = triples.astype(np.int32).T
    if encoding == INT24:
        return (a << 8 | b << 16 | c << 24) >> 8
    pairs = np.column_stack([a | (b & 0x0F) << 8, c | (b & 0xF0) << 4])
    return pairs.ravel() << 20 >> 20
