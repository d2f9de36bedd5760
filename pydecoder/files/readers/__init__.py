"""Opens a recording with the reader that its format needs.

A reader is a module here with `read(request)`, or `module.function`. It is imported only if needed.
"""

import os
import re
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from itertools import chain, islice
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.extras import parsing
from pydecoder.files.contents import RecordingFile, Request
from pydecoder.files.recording import Recording, file_size
from pydecoder.files.text.encoding import HEAD_CHARACTERS, looks_binary, read_text

_BLACKROCK = ".ns1 .ns2 .ns3 .ns4 .ns5 .ns6"
# A binary file is known by the bytes that it starts with, or else by its extension.
_BINARY: dict[str, tuple[str, str, tuple[bytes, ...]]] = {
    "wfdb": ("a WFDB record", ".hea", ()),
    "wav": ("a WAV file", ".wav", (b"RIFF", b"RF64")),
    "edf": ("an EDF or BDF file", ".edf .bdf", (b"\xffBIOSEMI",)),
    "mat": ("a MAT file", ".mat", (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")),
    "npy": ("an NPY file", ".npy", (b"\x93NUMPY",)),
    "raw": ("raw binary", ".raw .bin .pcm", ()),
    "xdf": ("an XDF file", ".xdf", (b"XDF:",)),
    "acqknowledge.read_acq": ("an AcqKnowledge file", ".acq", ()),
    "brainvision": ("a BrainVision recording", ".vhdr", ()),
    "intan": ("an Intan file", ".rhd .rhs", (b"\x02\x27\x91\xc6", b"\xac\x27\x91\xd6")),
    "open_ephys": ("an Open Ephys recording", ".oebin", ()),
    "open_ephys.read_continuous": ("an Open Ephys file", ".continuous", ()),
    "otb": ("an uncompressed OTB+ or OTB4 archive", ".otb+ .otb4 .otb", ()),
    "smr": ("a Spike2 file", ".smr", ()),
    "neo_formats": ("readable by neo", f".smrx .abf .plx .nex .edr .ncs .tsq {_BLACKROCK}", ()),
}
# Text is known by a line near its start, whatever it is called.
_LINES = {
    "labview": r"LabVIEW Measurement",
    "labchart": r"ChannelTitle=|Interval=.*\s+\W*(?:ExcelDateTime|TimeFormat|Range)=",
    "spike2": r'(?:INFORMATION|SUMMARY)"[\t ,;]*$|CHANNEL"?[\t ,;|]"?\w+\W+(?:Wave|RealW|Evt|Mark)',
    "acqknowledge": r"[-\d.,e]+ ?\w+/sample\W+\d+ channel",
    "delsys": r'Collection Length \(|Label:.{0,200} Sampling frequency:|X ?\[s\]"?[\t,;|]',
    "noraxon": r"(?i:(?=.{0,200}begin.time).{0,200}frequency)",
    "natus": r"(?:Sweep|LongTrace|Averaged) +Data ?\(.{0,9}\) ?<|Subsampled\(kHz\)=",
    "delimited.read_atf": r'ATF[\t ,;|"]+\d[.,\d]*\W*\n\W*\d+\W+\d+\W*$',
}
MAX_TEXT_BYTES = 2 << 30
_MAX_HEADERS_TRIED = 1000
_NOT_RECORDINGS = {
    (".eaf", ".ann"): "an annotation, not a recording",
    (".adicht", ".adidat"): "LabChart's own file, which is unsupported; export MATLAB or text",
    (".hpf", ".shpf"): "Delsys's own file, which is unsupported; export it as CSV",
    (".tdms",): "LabVIEW's binary file, which is unsupported; save it as .lvm or CSV",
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
        if request.channels != 1 or request.skip_bytes:
            raise InputError("--channels and --skip-bytes describe raw binary; give --dtype too")
        if header := _header_of(request.path):
            request = replace(request, path=header, part=request.path)
    file_size(request.path)
    reader = "raw" if request.dtype is not None else _reader_for(request.path)
    module, _, function = reader.partition(".")
    read = getattr(import_module(f"{__name__}.{module}"), function or "read")
    kind = _BINARY[reader][0] if reader in _BINARY else ""
    with parsing(request.path, kind) if kind else nullcontext():
        return RecordingFile(request, read(request), kind)


def _header_of(path: Path) -> Path | None:
    """A recording may be given by its data file, and a WFDB record by its name alone."""
    extension, exists = path.suffix.lower(), os.path.isfile(path)
    if extension in (".eeg", ".vmrk") and os.path.isfile(path.with_suffix(".vhdr")):
        return path.with_suffix(".vhdr")
    stem = path.with_suffix("") if extension == ".dat" or exists else path
    own = [header for end in ("hea", "HEA") if os.path.isfile(header := Path(f"{stem}.{end}"))]
    if own and (extension == ".dat" or not os.path.exists(path)):
        return own[0]
    if not exists or not os.access(path, os.R_OK) or _known_reader(path) not in ("raw", None):
        return None
    if _known_reader(path) is None and not looks_binary(read_text(path, None, HEAD_CHARACTERS)):
        return None
    from pydecoder.files.readers.wfdb import describes

    headers = chain(own, islice(path.parent.glob("*.hea"), _MAX_HEADERS_TRIED))
    return next((header for header in headers if describes(header, path)), None)


def _known_reader(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(16)
    known = [reader for reader, (_, _, magic) in _BINARY.items() if start.startswith(magic)]
    known += [key for key, (_, ends, _) in _BINARY.items() if path.suffix.lower() in ends.split()]
    return known[0] if known else None


def _reader_for(path: Path) -> str:
    if reader := _known_reader(path):
        return reader
    extension = path.suffix.lower()
    for extensions, what in _NOT_RECORDINGS.items():
        if extension in extensions:
            raise InputError(f"{path} is {what}")
    head = read_text(path, None, HEAD_CHARACTERS)
    if looks_binary(head):
        hint = f"its WFDB header {path.stem}.hea is missing" if extension == ".dat" else None
        raise InputError(
            f"{path} cannot be read: {hint or 'it is in no format that pydecoder knows'}. If it "
            "is raw binary, give --dtype (such as int16) and --rate"
        )
    file_size(path, MAX_TEXT_BYTES, " (text); save it as WFDB, WAV or NPY")
    for reader, line in _LINES.items():
        if re.search(rf'(?m)^[ "\ufeff]{{0,9}}(?:{line})', head):
            return reader
    return "delimited"
