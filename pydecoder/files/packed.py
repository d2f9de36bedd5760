"""Interleaved binary samples, as WFDB, WAV, NPY and raw files store them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.recording import file_size

INT24 = "int24"
INT12 = "int12"
_PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class PackedChannel:
    """Channel `channel` of `channels`, from byte `offset` on.

    `encoding` is a NumPy type string, INT24 (little-endian) or INT12 (WFDB's format 212). The
    file is read rather than mapped, because mapped pages would pile up in the process's memory.
    """

    path: Path
    encoding: str
    offset: int = 0
    channels: int = 1
    channel: int = 0

    @property
    def bits(self) -> int:
        return bits_of(self.encoding)

    @property
    def length(self) -> int:
        return self.frames_in(file_size(self.path))

    def frames_in(self, file_bytes: int) -> int:
        """The number of whole frames in the file's first `file_bytes` bytes."""
        return max(0, file_bytes - self.offset) * 8 // (self.bits * self.channels)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        first, count = start * self.channels, (stop - start) * self.channels
        lead = first % 2 if self.encoding == INT12 else 0
        size = -(-(lead + count) * self.bits // 8)
        content = _bytes_at(self.path, self.offset + (first - lead) * self.bits // 8, size)
        return unpack(content, self.encoding)[lead + self.channel : lead + count : self.channels]


def _bytes_at(path: Path, offset: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        if len(content := file.read(size)) < size:
            raise InputError(f"{path} became shorter while it was being read")
    return content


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


@dataclass(frozen=True)
class BlockChannel:
    """The `field` of each `block`, a NumPy structure that repeats from byte `offset` on."""

    path: Path
    block: np.dtype
    offset: int
    field: str

    @property
    def per_block(self) -> int:
        return int(np.prod(self.block[self.field].shape))

    def read(self, start: int, stop: int) -> NDArray[Any]:
        first, end = start // self.per_block, -(-stop // self.per_block)
        size, pieces = self.block.itemsize, []
        step = max(1, _PIECE_BYTES // size)
        for done in range(first, end, step):
            content = _bytes_at(self.path, self.offset + done * size, size * min(step, end - done))
            pieces.append(np.frombuffer(content, self.block)[self.field].flatten())
        return np.concatenate(pieces)[start - first * self.per_block :][: stop - start]
