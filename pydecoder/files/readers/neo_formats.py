"""Spike2 and other acquisition systems' own formats, through neo."""

from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.extras import import_extra, parsing
from pydecoder.files.contents import Contents, Request, Signal

# Each system's name in neo, by extension.
SYSTEMS = {
    ".smr": "Spike2",
    ".smrx": "Ced",
    ".abf": "Axon",
    ".rhd": "Intan",
    ".rhs": "Intan",
    ".plx": "Plexon",
    ".nex": "NeuroExplorer",
    ".vhdr": "BrainVision",
    ".edr": "WinEdr",
    ".oebin": "OpenEphysBinary",
    ".continuous": "OpenEphys",
    ".ncs": "Neuralynx",
    ".tsq": "Tdt",
    **{f".ns{number}": "Blackrock" for number in range(1, 7)},
}


def read(request: Request) -> Contents:
    path = request.path
    system = SYSTEMS[path.suffix.lower()]
    rawio = import_extra("neo.rawio", "neo", f"reading {path.suffix} files")
    if system == "Ced":
        import_extra("sonpy", "sonpy", "reading .smrx files (or export to .smr from Spike2)")
    kind = f"a file that neo's {system} reader supports"
    with parsing(path, kind):
        reader = _open(getattr(rawio, f"{system}RawIO"), system, path)
        channels = reader.header["signal_channels"]
        names = [str(name) for name in channels["name"]]
    rates_hz = channels["sampling_rate"].tolist()
    return Contents(names, lambda n: _load(path, kind, reader, n), rates_hz)


def _load(path: Path, kind: str, reader: Any, channel: int) -> Signal:
    with parsing(path, kind):
        channels = reader.header["signal_channels"]
        chosen = channels[channel]
        rate_hz = float(chosen["sampling_rate"])
        stream = reader.header["signal_streams"]["id"].tolist().index(chosen["stream_id"])
        within = int(np.sum(channels["stream_id"][:channel] == chosen["stream_id"]))
        segments = range(reader.segment_count(0))
        sizes = [int(reader.get_signal_size(0, segment, stream)) for segment in segments]
        starts_s = [float(reader.get_signal_t_start(0, segment, stream)) for segment in segments]
        bounds = [0, *accumulate(sizes)]
        # Segments that abut or share a start time, as sweeps do, still get a gap between them.
        gaps = [
            (bounds[n], max(1, round((starts_s[n] - starts_s[n - 1]) * rate_hz) - sizes[n - 1]))
            for n in segments[1:]
        ]

    def stored(start: int, stop: int) -> NDArray[np.float64]:
        segment = int(np.searchsorted(bounds, start, "right")) - 1
        first, last = start - bounds[segment], stop - bounds[segment]
        with parsing(path, kind):
            raw = reader.get_analogsignal_chunk(0, segment, first, last, stream, [within])
            return raw[:, 0] * float(chosen["gain"]) + float(chosen["offset"])

    warnings = []
    if reader.block_count() > 1:
        warnings.append(f"only the first of the file's {reader.block_count()} blocks is read")
    if starts_s and abs(starts_s[0]) > 0.001:
        warnings.append(
            f"the channel starts at {starts_s[0]:g} s on the file's clock, but discharge times "
            "count from its first sample"
        )
    units = str(chosen["units"])
    return Signal(stored, bounds[-1], rate_hz, units, warnings, gaps)


def _open(reader_class: Any, system: str, path: Path) -> Any:
    if system == "Spike2":
        # Grouping channels would lose their names.
        reader = reader_class(str(path), try_signal_grouping=False)
    else:
        reader = reader_class(str(path.parent if reader_class.rawmode == "one-dir" else path))
    reader.parse_header()
    return reader
