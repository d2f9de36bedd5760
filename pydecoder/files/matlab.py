"""A MATLAB file's variables: up to version 7 through SciPy, and version 7.3 through h5py."""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.extras import import_extra, parsing
from pydecoder.files.recording import MAX_CHANNELS, Fetch, file_size

MAX_V5_BYTES = 1 << 30
MAX_V5_VALUES = 1 << 27
MAX_VARIABLES = 100_000
_ADVICE = "; save it with -v7.3, which is read in blocks"
_HDF5_MAGIC = b"\x89HDF"
_COMPRESSED = 15
_MAX_DEPTH = 8
_MAX_CHARACTERS = 1 << 16

# By dotted name, such as trial.emg or, in a cell, emg.0. A value is a list of the rows of a
# text, or an array of real numbers with MATLAB's shape.
Variables = dict[str, Any]


class _OnDisk:
    """An HDF5 dataset, whose axes are the reverse of MATLAB's."""

    def __init__(self, dataset: Any) -> None:
        self._dataset, self.dtype, self.size = dataset, dataset.dtype, dataset.size
        self.shape = dataset.shape[::-1]

    def __getitem__(self, index: tuple[int | slice, ...]) -> Any:
        with parsing(Path(self._dataset.file.filename), "a MAT file"):
            return self._dataset[index[::-1]]

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        if self.size > MAX_V5_VALUES:
            raise InputError(f"{self._dataset.name} has over {MAX_V5_VALUES} values, the limit")
        return np.asarray(self._dataset[()].T, dtype)


def read_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        start = file.read(516)
    found = _from_hdf5(path) if _HDF5_MAGIC in (start[:4], start[512:]) else _classic(path)
    variables = dict(islice(found, MAX_VARIABLES + 1))
    if len(variables) > MAX_VARIABLES:
        raise InputError(f"{path} has more than {MAX_VARIABLES} variables and fields, the limit")
    return variables


def texts(variables: Variables, name: str) -> list[str]:
    """The rows of a text, or the texts in a cell."""
    if isinstance(variables.get(name), list):
        return list(variables[name])
    members = takewhile(lambda key: key in variables, (f"{name}.{n}" for n in count()))
    return ["".join(variables[key]) if isinstance(variables[key], list) else "" for key in members]


def scalar(value: Any) -> float | None:
    return float(np.ravel(value)[0]) if getattr(value, "size", 0) == 1 else None


def column_of(array: Any, column: int) -> tuple[Fetch, int]:
    """One channel of an array whose longest axis is time, and its length."""
    time_axis = int(np.argmax(array.shape))

    def fetch(start: int, stop: int) -> NDArray[np.float64]:
        index: list[int | slice] = [column if size > 1 else 0 for size in array.shape]
        index[time_axis] = slice(start, stop)
        return np.asarray(array[tuple(index)], np.float64)

    return fetch, array.shape[time_axis] if array.size else 0


def _classic(path: Path) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat, whosmat

    file_size(path, MAX_V5_BYTES, _ADVICE)
    if _unpacked_bytes(path) > MAX_V5_BYTES:
        raise InputError(f"{path} unpacks to over {MAX_V5_BYTES >> 20} MiB, the limit{_ADVICE}")
    too_many = InputError(f"{path} holds more than {MAX_V5_VALUES} values, the limit{_ADVICE}")
    listed = []
    # SciPy cannot list some of MATLAB's objects.
    with suppress(TypeError):
        listed = [entry for entry in whosmat(str(path)) if entry[2] != "sparse"]
    if sum(math.prod(shape) for _, shape, _ in listed) > MAX_V5_VALUES:
        raise too_many
    values = 0
    for name, loaded in loadmat(str(path)).items():
        for field, value in () if name.startswith("__") else _flattened(name, loaded):
            values += getattr(value, "size", 0)
            if values > MAX_V5_VALUES:
                raise too_many
            yield field, value


def _unpacked_bytes(path: Path) -> int:
    """A compressed variable opens with its whole size, which covers a structure's fields."""
    total = 0
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                opening = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                size = struct.unpack(f"{order}II", opening)[1]
            total += size
            if not size:
                break
            file.seek(end)
    return total


def _flattened(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if type(value) is not np.ndarray or depth > _MAX_DEPTH:
        return
    if value.dtype.kind == "U":
        yield name, [row.strip("\0 ") for row in value.ravel()[:MAX_CHANNELS].tolist()] or [""]
    elif value.dtype.kind in "iuf":
        yield name, value
    elif value.dtype.names:
        for n, member in enumerate(value.ravel("F")[:MAX_CHANNELS]):
            prefix = name if value.size == 1 else f"{name}.{n}"
            for key in value.dtype.names:
                yield from _flattened(f"{prefix}.{key}", member[key], depth + 1)
    elif value.dtype.kind == "O":
        for n, member in enumerate(value.ravel("F")[:MAX_CHANNELS]):
            yield from _flattened(name if value.size == 1 else f"{name}.{n}", member, depth + 1)


def _from_hdf5(path: Path) -> Iterator[tuple[str, Any]]:
    h5py = import_extra("h5py", "mat", "reading MAT files of version 7.3")
    # The datasets keep the file open for as long as the recording lives.
    file, visits = h5py.File(path, "r"), count()

    def walk(name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
        if next(visits) > MAX_VARIABLES:
            raise InputError(f"{path} has over {MAX_VARIABLES} variables and fields, the limit")
        kind = np.bytes_(node.attrs.get("MATLAB_class", b""))
        if depth > _MAX_DEPTH or node.attrs.keys() & {"MATLAB_sparse", "MATLAB_object_decode"}:
            return
        if isinstance(node, h5py.Group):
            for key in node:
                if key[0] != "#" and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from walk_field(f"{name}.{key}".lstrip("."), node[key], depth + 1)
        elif not isinstance(node, h5py.Dataset) or not node.shape:
            if isinstance(node, h5py.Dataset) and node.dtype.kind in "iuf":
                yield name, np.atleast_2d(node[()])
        elif node.attrs.get("MATLAB_empty"):
            yield name, [""] if kind == b"char" else np.empty((0, 0))
        elif node.size > _MAX_CHARACTERS and (kind == b"char" or node.dtype.kind == "O"):
            return
        elif kind == b"char":
            rows = np.atleast_2d(node[()].T).tolist()
            yield name, ["".join(map(chr, row)).strip("\0 ") for row in rows]
        elif h5py.check_ref_dtype(node.dtype):
            for n, member in members(node):
                yield from walk(name if node.size == 1 else f"{name}.{n}", member, depth + 1)
        elif node.dtype.kind in "iuf":
            yield name, _OnDisk(node)

    def members(node: Any) -> Iterator[tuple[int, Any]]:
        return ((n, file[ref]) for n, ref in enumerate(node[()].ravel()[:MAX_CHANNELS]) if ref)

    def walk_field(name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
        """In an array of structures, each field is a list of references without a class."""
        parent, _, key = name.rpartition(".")
        is_listed = isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype)
        if parent and is_listed and "MATLAB_class" not in node.attrs and node.size <= MAX_CHANNELS:
            for n, member in members(node):
                yield from walk(f"{parent}.{n}.{key}", member, depth + 1)
        else:
            yield from walk(name, node, depth)

    return walk("", file, 0)
