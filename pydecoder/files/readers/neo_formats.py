"""Spike2 and other acquisition systems' own formats, through neo."""

import inspect
import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.extras import import_extra, parsing
from pydecoder.files.contents import Contents, Request, Signal
from pydecoder.files.stretches import stitch

# Each system's name in neo, by extension.
_SYSTEMS = {
    ".smr": "Spike2",
    ".smrx": "Ced",
    ".abf": "Axon",
    ".rhd": "Intan",
    ".rhs": "Intan",
    ".plx": "Plexon",
    ".nex": "NeuroExplorer",
    ".edr": "WinEdr",
    ".oebin": "OpenEphysBinary",
    ".ncs": "Neuralynx",
    ".tsq": "Tdt",
    **{f".ns{number}": "Blackrock" for number in range(1, 7)},
}
# The other files of a recording, as patterns from its folder.
_COMPANIONS = {
    "Spike2": ("*.s2r", "*.s2rx"),
    "Intan": ("*.dat",),
    "OpenEphysBinary": ("continuous/*/*", "events/**/*.npy", "sync_messages.txt"),
    "Neuralynx": ("*.ncs", "*.nev", "*.nse", "*.ntt"),
    "Tdt": ("*.[tT][bB][kK]", "*.[tT]dx", "*.tev", "*.sev"),
    "Blackrock": ("*.ns[1-6]", "*.nev", "*.ccf", "*.sif"),
}
# Less than this is the jitter of a clock. neo refuses longer gaps unless it is given a bound.
_GAP_TOLERANCE_MS = 0.1


def read(request: Request) -> Contents:
    path = request.path
    return contents_of(path, open_reader(path))


def open_reader(path: Path) -> Any:
    """neo would take in the whole folder or set of files, so it is held to the one asked for."""
    system = _SYSTEMS[path.suffix.lower()]
    rawio = import_extra("neo.rawio", "neo", f"reading {path.suffix} files")
    if system == "Ced":
        import_extra("sonpy", "sonpy", "reading .smrx files (or export to .smr from Spike2)")
    reader_class, place = getattr(rawio, f"{system}RawIO"), Path(os.path.abspath(path))
    options: dict[str, Any] = {
        # Grouping channels would lose their names.
        "try_signal_grouping": False,
        "include_filenames": [path.name],
        "nsx_to_load": int(path.suffix[-1]) if system == "Blackrock" else None,
        "load_nev": False,
        "gap_tolerance_ms": _GAP_TOLERANCE_MS,
        "ignore_integrity_checks": True,
        "progress_bar": False,
    }
    known = inspect.signature(reader_class).parameters
    with parsing(path, _kind(path)):
        target = place.parent if system in ("Neuralynx", "OpenEphysBinary") else place
        reader = reader_class(str(target), **{k: v for k, v in options.items() if k in known})
        reader.parse_header()
    return reader


def contents_of(path: Path, reader: Any) -> Contents:
    channels = reader.header["signal_channels"]
    patterns = _COMPANIONS.get(_SYSTEMS[path.suffix.lower()], ())
    return Contents(
        [str(name) for name in channels["name"]],
        partial(_load, path, reader),
        channels["sampling_rate"].tolist(),
        [file for pattern in patterns for file in sorted(path.parent.glob(pattern))],
    )


def _load(path: Path, reader: Any, channel: int) -> Signal:
    channels = reader.header["signal_channels"]
    chosen = channels[channel]

    def stored(segment: int, start: int, stop: int) -> NDArray[np.float64]:
        with parsing(path, _kind(path)):
            raw = reader.get_analogsignal_chunk(0, segment, start, stop, stream, [within])
            return raw[:, 0].astype(np.float64) * float(chosen["gain"]) + float(chosen["offset"])

    system = _SYSTEMS[path.suffix.lower()]
    # Asked for a Plexon channel's very last sample, neo returns its whole last block as zeros.
    spared = system == "Plexon"
    with parsing(path, _kind(path)):
        stream = reader.header["signal_streams"]["id"].tolist().index(chosen["stream_id"])
        within = int(np.sum(channels["stream_id"][:channel] == chosen["stream_id"]))
        segments = [
            Signal(
                partial(stored, segment),
                int(reader.get_signal_size(0, segment, stream)) - spared,
                float(chosen["sampling_rate"]),
                str(chosen["units"]),
                start_s=float(reader.get_signal_t_start(0, segment, stream)),
            )
            for segment in range(reader.segment_count(0))
        ]
    signal = stitch(path, segments)
    if system in ("Plexon", "NeuroExplorer"):
        signal = replace(signal, notes=["if this recording was paused, the pauses are closed up"])
    if reader.block_count() > 1:
        warning = f"only the first of the file's {reader.block_count()} blocks is read"
        return replace(signal, warnings=[*signal.warnings, warning])
    return signal


def _kind(path: Path) -> str:
    return f"a file that neo's {_SYSTEMS[path.suffix.lower()]} reader supports"
