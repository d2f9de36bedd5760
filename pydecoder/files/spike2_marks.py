"""The units that were sorted in Spike2, from the WaveMark channels of an .smr or a MAT export."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges, make_discharges
from pydecoder.errors import InputError
from pydecoder.extras import parsing
from pydecoder.files.contents import Contents, RecordingFile, Request
from pydecoder.files.matlab import read_variables
from pydecoder.files.readers import smr, spike2
from pydecoder.files.recording import file_size

# WaveMark and RealMark.
_MARK_KINDS = (6, 7)

# A channel's number in Spike2, its marks' times and codes, and the waveform it is from, if known.
_Marks = tuple[int, NDArray[np.float64], NDArray[np.int64], int | None]


def read_marks(path: Path) -> Discharges:
    """Times count from the waveform's first sample, as the decoder's do. Codes are unit ids."""
    file_size(path)
    with parsing(path, "a Spike2 file"):
        if path.suffix.lower() == ".mat":
            variables = read_variables(path)
            waveforms, channels = spike2.from_mat(path, variables), list(_from_mat(variables))
        else:
            file = smr.SmrFile(path)
            waveforms, channels = file.contents(), list(_from_smr(file))
        if not channels:
            raise InputError(f"{path} holds no discharges: it has no WaveMark channel from Spike2")
        return _discharges(path, waveforms, channels)


def _discharges(path: Path, waveforms: Contents | None, channels: list[_Marks]) -> Discharges:
    waveforms = waveforms if waveforms and waveforms.names else None
    default = RecordingFile(Request(path), waveforms).number(None) if waveforms else 0
    parts, labels = [], []
    for number, times_s, codes, waveform in channels:
        home = default if waveform is None else waveform
        start_s = (waveforms.load(home).start_s if waveforms else 0) or 0
        # Code 0 is for the spikes that fitted no template, unless none was sorted at all.
        keep = (codes > 0) | (not codes.any())
        parts.append((number, times_s[keep] - start_s, codes[keep], home))
        labels += [(home, code) for code in set(codes[keep].tolist())]
    stride = 1000 * (len(set(labels)) < len(labels))
    found = [make_discharges(times, stride * n + codes, home) for n, times, codes, home in parts]
    return np.sort(np.concatenate(found), order="time_s")


def _from_mat(variables: dict[str, Any]) -> Iterator[_Marks]:
    for place, name in enumerate(spike2.mat_channels(variables, "times", "codes", "interval"), 1):
        times = np.ravel(variables[f"{name}.times"]).astype(np.float64)
        codes = np.asarray(variables[f"{name}.codes"]).astype(np.int64)
        if len(times):
            stated = re.search(r"Ch(\d{1,4})$", name)
            codes = codes[:, 0] if len(codes) == len(times) else codes[0]
            yield int(stated[1]) if stated else place, times, codes, None


def _from_smr(file: smr.SmrFile) -> Iterator[_Marks]:
    ports = [file.channels[number]["phy_chan"] for number in file.waveforms]
    for number, channel in enumerate(file.channels):
        if channel["kind"] in _MARK_KINDS and (blocks := file.blocks(number)):
            ticks, codes = (np.concatenate([b[key] for b in blocks]) for key in ("tick", "marker"))
            port = channel["phy_chan"]
            home = ports.index(port) if ports.count(port) == 1 else None
            yield number + 1, ticks * file.tick_s, codes & 255, home
