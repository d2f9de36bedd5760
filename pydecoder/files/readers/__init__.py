"""Opens a recording with the reader that its format needs.

Each module here reads one format through its `read(request)`, and is imported only when needed.
"""

import os
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.files.contents import RecordingFile, Request
from pydecoder.files.recording import Recording, file_size
from pydecoder.files.text.encoding import looks_binary, open_text


@dataclass(frozen=True)
class Format:
    """A file is known by the `magic` that it starts with, or else by its extension."""

    reader: str
    extensions: str = ""
    magic: tuple[bytes, ...] = ()


FORMATS = (
    Format("wfdb", ".hea"),
    Format("wav", ".wav", (b"RIFF", b"RF64")),
    Format("edf", ".edf .bdf", (b"\xffBIOSEMI",)),
    Format("mat", ".mat"),
    Format("npy", ".npy", (b"\x93NUMPY",)),
    Format("raw", ".raw .bin .pcm"),
    Format("neo_formats", ".smr .smrx .abf .rhd .rhs .plx .nex .vhdr .edr .oebin .continuous"),
    Format("neo_formats", ".ncs .tsq .ns1 .ns2 .ns3 .ns4 .ns5 .ns6"),
)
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
    request = Request(Path(path), rate, decimal, dtype, channels, skip_bytes)
    return open_file(request).recording(channel)


def open_file(request: Request) -> RecordingFile:
    if request.dtype is None:
        request = replace(request, path=_wfdb_header(request.path) or request.path)
        if request.channels != 1 or request.skip_bytes:
            raise InputError("--channels and --skip-bytes describe raw binary; give --dtype too")
    file_size(request.path)
    reader = "raw" if request.dtype is not None else _reader_for(request.path)
    return RecordingFile(request, import_module(f"{__name__}.{reader}").read(request))


def _wfdb_header(path: Path) -> Path | None:
    """A WFDB record may be given by its data file, or by its name alone."""
    if path.suffix.lower() == ".dat":
        path = path.with_suffix("")
    elif os.path.exists(path):
        return None
    headers = (Path(f"{path}{extension}") for extension in (".hea", ".HEA"))
    return next(filter(os.path.isfile, headers), None)


def _reader_for(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(8)
    extension = path.suffix.lower()
    known = [format for format in FORMATS if start.startswith(format.magic)]
    known += [format for format in FORMATS if extension in format.extensions.split()]
    if known:
        return known[0].reader
    for extensions, what in _NOT_RECORDINGS.items():
        if extension in extensions:
            raise InputError(f"{path} is {what}")
    if not _is_binary(path):
        return "delimited"
    hint = f"its WFDB header {path.stem}.hea is missing" if extension == ".dat" else None
    raise InputError(
        f"{path} cannot be read: {hint or 'it is not text, WFDB, WAV, EDF, BDF, MAT or NPY'}. If "
        "it is raw binary, give --dtype (such as int16) and --rate"
    )


def _is_binary(path: Path) -> bool:
    with open_text(path) as file:
        return looks_binary(file.read(4096))
