"""Acquisition systems' own formats, through neo."""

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
from pydecoder.files.recording import joined, scaled, sliced
from pydecoder.files.stretches import in_blocks, stitch

# Each system's name in neo, by extension.
_SYSTEMS = {
    ".smrx": "Ced",
    ".abf": "Axon",
    ".rhd": "Intan",
    ".rhs": "Intan",
    ".plx": "Plexon",
    ".nex": "NeuroExplorer",
    ".edr": "WinEdr",
    ".ncs": "Neuralynx",
    ".tsq": "Tdt",
    **{f".ns{number}": "Blackrock" for number in range(1, 7)},
}
# The other files of a recording, as patterns from its folder.
_COMPANIONS = {
    "Intan": ("*.dat",),
    "Neuralynx": ("*.ncs", "*.nev", "*.nse", "*.ntt"),
    "Tdt": ("*.[tT][bB][kK]", "*.[tT]dx", "*.tev", "*.sev"),
    "Blackrock": ("*.ns[1-6]", "*.nev", "*.ccf", "*.sif"),
}
# Less than this is the jitter of a clock. neo refuses longer gaps unless it is given a bound.
_GAP_TOLERANCE_MS = 0.1


def read(request: Request) -> Contents:
    """neo would take in the whole folder or set of files, so it is held to the one asked for."""
    path = request.path
    system = _SYSTEMS[path.suffix.lower()]
    rawio = import_extra("neo.rawio", "neo", f"reading {path.suffix} files")
    if system == "Ced":
        import_extra("sonpy", "sonpy", "reading .smrx files (or export to .smr from Spike2)")
    reader_class, place = getattr(rawio, f"{system}RawIO"), Path(os.path.abspath(path))
    options: dict[str, Any] = {
        "include_filenames": [path.name],
        "nsx_to_load": int(path.suffix[-1]) if system == "Blackrock" else None,
        "load_nev": False,
        "gap_tolerance_ms": _GAP_TOLERANCE_MS,
        "ignore_integrity_checks": True,
        "progress_bar": False,
    }
    known = inspect.signature(reader_class).parameters
    target = place.parent if system == "Neuralynx" else place
    reader = reader_class(str(target), **{k: v for k, v in options.items() if k in known})
    reader.parse_header()
    channels, patterns = reader.header["signal_channels"], _COMPANIONS.get(system, ())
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
        with parsing(path, "readable by neo"):
            raw = reader.get_analogsignal_chunk(0, segment, start, stop, stream, [within])
        return raw[:, 0].astype(np.float64) * float(chosen["gain"]) + float(chosen["offset"])

    stream = reader.header["signal_streams"]["id"].tolist().index(chosen["stream_id"])
    within = int(np.sum(channels["stream_id"][:channel] == chosen["stream_id"]))
    segments = [
        Signal(
            partial(stored, segment),
            int(reader.get_signal_size(0, segment, stream)),
            float(chosen["sampling_rate"]),
            str(chosen["units"]),
            start_s=float(reader.get_signal_t_start(0, segment, stream)),
        )
        for segment in range(reader.segment_count(0))
    ]
    signal = _with_pauses(path, reader, channel, stitch(path, segments))
    warning = f"only the first of the file's {reader.block_count()} blocks is read"
    return signal.warned(warning) if reader.block_count() > 1 else signal


def _with_pauses(path: Path, reader: Any, channel: int, signal: Signal) -> Signal:
    """neo joins these systems' blocks end to end, and keeps their times in private tables."""
    system, chosen = _SYSTEMS[path.suffix.lower()], reader.header["signal_channels"][channel]
    if system == "Tdt":
        starts_s = reader._sigs_index[0][channel]["timestamp"]
        firsts = np.linspace(0, signal.length, len(starts_s), endpoint=False).round()
        starts_s = starts_s - starts_s[:1] + signal.start_s
    elif system == "NeuroExplorer":
        entity = reader._entity_headers[int(chosen["id"])]
        table = np.frombuffer(reader._memmap, "<i4", 2 * int(entity["n"]), int(entity["offset"]))
        ticks, firsts = table.reshape(2, -1)
        starts_s = ticks / reader.global_header["freq"]
    elif system == "Plexon":
        # neo also miscounts blocks of unequal size, and zeroes the last one.
        table = reader._data_blocks[5][int(chosen["id"])]
        places, sizes = table["pos"].tolist(), (table["size"] // 2).tolist()
        blocks = map(partial(np.frombuffer, reader._memmap, "<i2"), sizes, places)
        fetch = scaled(joined(list(map(sliced, blocks)), sizes), float(chosen["gain"]))
        signal, firsts = replace(signal, fetch=fetch), np.cumsum([0, *sizes[:-1]])
        starts_s = table["timestamp"] / reader._global_ssampling_rate
    else:
        return signal
    return in_blocks(path, signal, firsts, starts_s)
