"""MATLAB files: up to version 7 through SciPy, and version 7.3 through h5py."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.extras import import_extra, parsing
from pydecoder.files import clock
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.recording import (
    MAX_CHANNELS,
    Fetch,
    file_size,
    time_and_channels,
)

MAX_V5_BYTES = 1 << 30
MAX_V5_VALUES = 1 << 27
_KIND = "a MAT file"
_HDF5_MAGIC = b"\x89HDF"
_MAX_DEPTH = 4
_RATE_NAME = re.compile(r"fs|sr|fsamp|s?rate|s?freq|samp(?:le|ling)?_?(?:rate|freq|frequency)")
_INTERVAL_NAME = re.compile(r"dt|isi|(?:samp(?:le|ling)_?)?interval")

# By dotted name: text, a NumPy array, or an HDF5 dataset that is still on disk.
Variables = dict[str, Any]


def read(request: Request) -> Contents:
    path = request.path
    with parsing(path, _KIND):
        variables = _hdf5_variables(path) if _is_hdf5(path) else _classic_variables(path)
        arrays = _signal_arrays(variables)
        choices = [
            (name, column, f"{name}[{column}]" if count > 1 else name)
            for name, count in arrays.items()
            for column in range(count)
        ]
    names = [label for _, _, label in choices]
    return Contents(names, lambda n: _load(path, variables, *choices[n][:2]))


def _load(path: Path, variables: Variables, name: str, column: int) -> Signal:
    with parsing(path, _KIND):
        stored, length = _column(variables[name], column)
        beside = _neighbours(variables, name)
        rate_hz, gaps = _timing(beside, length)
        units = next(
            (v for k, v in beside.items() if k in ("units", "unit") and type(v) is str), ""
        )
        # EMGLAB's structure holds counts, and the gain that turns them into its units.
        gain = (_scalar(beside.get("gain")) or 1.0) if units else 1.0

    def scaled(start: int, stop: int) -> NDArray[np.float64]:
        with parsing(path, _KIND):
            return stored(start, stop) / gain

    return Signal(scaled, length, rate_hz, units, gaps=gaps)


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(516)
    return _HDF5_MAGIC in (start[:4], start[512:])


def _classic_variables(path: Path) -> Variables:
    from scipy.io import loadmat, whosmat

    advice = "; save it with -v7.3, which is read in blocks"
    file_size(path, MAX_V5_BYTES, advice)
    if sum(math.prod(shape) for _, shape, _ in whosmat(str(path))) > MAX_V5_VALUES:
        raise InputError(f"{path} holds more than {MAX_V5_VALUES} values{advice}")
    loaded = loadmat(str(path), simplify_cells=True)
    return dict(_flattened("", {k: v for k, v in loaded.items() if not k.startswith("__")}))


def _flattened(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    is_cell = isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object)
    if isinstance(value, dict) or is_cell:
        members = enumerate(np.ravel(value)[:MAX_CHANNELS]) if is_cell else value.items()
        for key, member in members if depth < _MAX_DEPTH else ():
            yield from _flattened(f"{name}.{key}" if name else str(key), member, depth + 1)
    elif isinstance(value, str):
        yield name, str(value)
    elif np.asarray(value).dtype.kind in "iuf":
        yield name, np.asarray(value)


def _hdf5_variables(path: Path) -> Variables:
    h5py = import_extra("h5py", "mat", "reading MAT files of version 7.3")
    variables: Variables = {}

    def collect(name: str, node: Any) -> None:
        if name.startswith("#") or not isinstance(node, h5py.Dataset):
            return
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            if node.size < 100:
                variables[name.replace("/", ".")] = "".join(map(chr, np.ravel(node)))
        elif node.dtype.kind in "iuf" and not node.attrs.get("MATLAB_empty"):
            variables[name.replace("/", ".")] = node

    # The datasets keep the file open for as long as the recording lives.
    h5py.File(path, "r").visititems(collect)
    return variables


def _signal_arrays(variables: Variables) -> dict[str, int]:
    """The channel count of each array that could be a signal, the longest array first."""
    shapes = {
        name: [size for size in value.shape if size != 1]
        for name, value in variables.items()
        if not isinstance(value, str) and not clock.TIME_NAME.fullmatch(_last_part(name))
    }
    lengths = {name: max(shape) for name, shape in shapes.items() if 1 <= len(shape) <= 2}
    least = min(1000, max(lengths.values(), default=0))
    return {
        name: time_and_channels(f"the variable {name}", tuple(shapes[name]))[1]
        for name in sorted(lengths, key=lambda name: (-lengths[name], name))
        if lengths[name] >= least
    }


def _column(array: Any, column: int) -> tuple[Fetch, int]:
    time_axis = int(np.argmax(array.shape))

    def fetch(start: int, stop: int) -> NDArray[np.float64]:
        index: list[int | slice] = [column if size > 1 else 0 for size in array.shape]
        index[time_axis] = slice(start, stop)
        return np.asarray(array[tuple(index)], np.float64)

    return fetch, array.shape[time_axis]


def _neighbours(variables: Variables, name: str) -> Variables:
    """The other fields of the same structure, then the top-level variables, in lower case."""
    beside: Variables = {}
    for parent in (name.rpartition(".")[0], ""):
        for other, value in variables.items():
            if other.rpartition(".")[0] == parent:
                beside.setdefault(_last_part(other).lower(), value)
    return beside


def _timing(beside: Variables, length: int) -> tuple[float | None, list[tuple[int, int]]]:
    for name, value in beside.items():
        number = _scalar(value) or 0
        if number > 0 and _RATE_NAME.fullmatch(name):
            return number, []
        if number > 0 and _INTERVAL_NAME.fullmatch(name):
            return clock.Clock(number, 1e-6, []).rate_hz(clock.likely_seconds_per_unit(number)), []
    for name, value in beside.items():
        if clock.TIME_NAME.fullmatch(name) and getattr(value, "size", 0) == length:
            try:
                timed = clock.read_clock(*_column(value, 0))
            except clock.UnevenClock:
                continue
            if timed.step != 1:
                return timed.rate_hz(clock.likely_seconds_per_unit(timed.step)), timed.gaps
    return None, []


def _scalar(value: Any) -> float | None:
    return float(np.ravel(value)[0]) if getattr(value, "size", 0) == 1 else None


def _last_part(name: str) -> str:
    return name.rpartition(".")[2]
