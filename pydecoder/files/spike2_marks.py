"""The units that were sorted in Spike2, from the WaveMark channels of an .smr or a MAT export."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges, make_discharges
from pydecoder.errors import InputError
from pydecoder.extras import parsing
from pydecoder.files.contents import Contents, RecordingFile, Request
from pydecoder.files.matlab import read_variables
from pydecoder.files.readers import neo_formats, spike2
from pydecoder.files.recording import file_size


@dataclass(frozen=True)
class _Marks:
    """One WaveMark channel, by its `number` in Spike2, and the waveform it is from, if known."""

    number: int
    times_s: NDArray[np.float64]
    codes: NDArray[np.int64]
    waveform: int | None = None


def read_marks(path: Path) -> Discharges:
    """Times count from the waveform's first sample, as the decoder's do. Codes are unit ids."""
    file_size(path)
    with parsing(path, "a Spike2 file"):
        if path.suffix.lower() == ".mat":
            variables = read_variables(path)
            waveforms, channels = spike2.from_mat(path, variables), list(_from_mat(variables))
        else:
            reader = neo_formats.open_reader(path)
            waveforms, channels = neo_formats.contents_of(path, reader), list(_from_smr(reader))
        if not channels:
            raise InputError(f"{path} holds no discharges: it has no WaveMark channel from Spike2")
        return _discharges(path, waveforms, channels)


def _discharges(path: Path, waveforms: Contents | None, channels: list[_Marks]) -> Discharges:
    default = 0
    if waveforms and waveforms.names:
        default = RecordingFile(Request(path), waveforms).number(None)
    homes = [default if marks.waveform is None else marks.waveform for marks in channels]
    # Code 0 is for the spikes that fitted no template, unless none was sorted at all.
    kept = [(marks.codes > 0) | (not marks.codes.any()) for marks in channels]
    labels = [
        (home, code)
        for marks, home, keep in zip(channels, homes, kept, strict=True)
        for code in set(marks.codes[keep].tolist())
    ]
    stride = 1000 * (len(set(labels)) < len(labels))
    parts = []
    for marks, home, keep in zip(channels, homes, kept, strict=True):
        start_s = waveforms.load(home).start_s if waveforms and waveforms.names else None
        units = stride * marks.number + marks.codes[keep]
        parts.append(make_discharges(marks.times_s[keep] - (start_s or 0), units, home))
    return np.sort(np.concatenate(parts), order="time_s")


def _from_mat(variables: dict[str, Any]) -> Iterator[_Marks]:
    for place, name in enumerate(spike2.mat_channels(variables, "times", "codes", "interval"), 1):
        times = np.ravel(variables[f"{name}.times"]).astype(np.float64)
        codes = np.asarray(variables[f"{name}.codes"]).astype(np.int64)
        if len(times):
            stated = re.search(r"Ch(\d{1,4})$", name)
            codes = codes[:, 0] if len(codes) == len(times) else codes[0]
            yield _Marks(int(stated[1]) if stated else place, times, codes)


def _from_smr(reader: Any) -> Iterator[_Marks]:
    # neo offers each channel's input only in its private table.
    ports = [info["phy_chan"] for info in reader._channel_infos]
    waveform_ports = [ports[int(number)] for number in reader.header["signal_channels"]["id"]]
    trains: dict[int, list[tuple[int, NDArray[np.float64]]]] = {}
    for index, (number, code) in reader.internal_unit_ids.items():
        # With explicit bounds, the marks outside the waveforms' segments are there too.
        ticks = reader.get_spike_timestamps(0, 0, index, 0.0, 2**31 * reader._time_factor)
        times = reader.rescale_spike_timestamp(ticks, "float64")
        trains.setdefault(number, []).append((int(code), times))
    for number, found in trains.items():
        codes = np.repeat([code for code, _ in found], [len(times) for _, times in found])
        is_known = waveform_ports.count(ports[number]) == 1
        waveform = waveform_ports.index(ports[number]) if is_known else None
        yield _Marks(number + 1, np.concatenate([times for _, times in found]), codes, waveform)
