"""Opens a recording with the reader that its format needs."""

import os
from collections.abc import Callable
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.files.arrays import read_npy, read_raw
from pydecoder.files.edf import BDF_MAGIC, read_edf
from pydecoder.files.mat import read_mat
from pydecoder.files.neo_formats import SYSTEMS, read_with_neo
from pydecoder.files.recording import Recording, Request, file_size
from pydecoder.files.text import looks_binary, open_text
from pydecoder.files.text_signal import read_text_signal
from pydecoder.files.wav import read_wav
from pydecoder.files.wfdb import read_wfdb

Reader = Callable[[Request], Recording]

_BY_MAGIC: dict[bytes, Reader] = {
    b"RIFF": read_wav,
    b"RF64": read_wav,
    b"\x93NUMPY": read_npy,
    BDF_MAGIC: read_edf,
}
_BY_EXTENSION: dict[str, Reader] = {
    ".hea": read_wfdb,
    ".wav": read_wav,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".mat": read_mat,
    ".npy": read_npy,
    ".raw": read_raw,
    ".bin": read_raw,
    ".pcm": read_raw,
    **dict.fromkeys(SYSTEMS, read_with_neo),
}
_NOT_RECORDINGS = {
    (".eaf", ".ann"): "an annotation, not a recording",
    (".json", ".html"): "not a recording",
    (".xls", ".xlsx", ".ods"): "a spreadsheet, which is unsupported; save it as CSV",
    (".zip", ".gz", ".npz", ".7z"): "an archive, which is unsupported; unpack it first",
    (".mp3", ".m4a", ".ogg", ".flac"): "compressed audio, which is unsupported; use a WAV file",
}


def read_recording(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    channel: int | str | None = None,
    decimal: str | None = None,
    dtype: str | None = None,
    channels: int = 1,
    skip_bytes: int = 0,
) -> Recording:
    """Open one channel of a recording, chosen by its number (from 0) or its name.

    `rate`, in Hz, supplies or overrides the file's. `decimal`, "point" or "comma", settles an
    ambiguous text file. With a `dtype` such as "int16", the file is read as raw binary:
    `channels` interleaved channels after `skip_bytes` bytes.
    """
    path = Path(path)
    if dtype is None:
        path = _wfdb_header(path) or path
        if channels != 1 or skip_bytes:
            raise InputError("--channels and --skip-bytes describe raw binary; give --dtype too")
    file_size(path)
    reader = read_raw if dtype is not None else _reader_for(path)
    return reader(Request(path, rate, channel, decimal, dtype, channels, skip_bytes))


def _wfdb_header(path: Path) -> Path | None:
    """A WFDB record may be given by its data file, or by its name alone."""
    if path.suffix.lower() == ".dat":
        path = path.with_suffix("")
    elif os.path.exists(path):
        return None
    headers = (Path(f"{path}{extension}") for extension in (".hea", ".HEA"))
    return next(filter(os.path.isfile, headers), None)


def _reader_for(path: Path) -> Reader:
    with path.open("rb") as file:
        start = file.read(8)
    for magic, reader in _BY_MAGIC.items():
        if start.startswith(magic):
            return reader
    extension = path.suffix.lower()
    if extension in _BY_EXTENSION:
        return _BY_EXTENSION[extension]
    for extensions, what in _NOT_RECORDINGS.items():
        if extension in extensions:
            raise InputError(f"{path} is {what}")
    if not _is_binary(path):
        return read_text_signal
    hint = f"its WFDB header {path.stem}.hea is missing" if extension == ".dat" else None
    raise InputError(
        f"{path} cannot be read: {hint or 'it is not text, WFDB, WAV, EDF, BDF, MAT or NPY'}. If "
        "it is raw binary, give --dtype (such as int16) and --rate"
    )


def _is_binary(path: Path) -> bool:
    with open_text(path) as file:
        return looks_binary(file.read(4096))
