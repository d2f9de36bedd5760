"""Writes discharges in our format and in those that other tools read."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from pydecoder.atomic import atomic_write
from pydecoder.discharges import DISCHARGE, Discharges, by_channel
from pydecoder.errors import InputError
from pydecoder.files import eaf, spikes_csv
from pydecoder.files.outputs import check_outputs, spreadsheet_text
from pydecoder.files.potentials import raw_templates
from pydecoder.files.recording import BLOCK_SAMPLES, Recording, require_short_pauses

EXTENSIONS = {"csv": ".csv", "eaf": ".eaf", "npz": ".npz", "openhdemg": ".csv", "bids": ".tsv"}
FORMATS = tuple(EXTENSIONS)
_BY_EXTENSION = {
    "": "csv",
    ".csv": "csv",
    ".txt": "csv",
    ".eaf": "eaf",
    ".npz": "npz",
    ".tsv": "bids",
}

# By channel and unit.
Grades = Mapping[tuple[int, int], str]


def output_format(path: str | os.PathLike[str], format: str | None = None) -> str:
    """`format` if it is given, or else the one that the extension stands for."""
    extension = Path(path).suffix.lower()
    if format is None and extension not in _BY_EXTENSION:
        raise InputError(
            f"no output format has the extension {extension}; use .csv, .eaf, .npz or .tsv, or "
            f"give --format with one of {', '.join(FORMATS)}"
        )
    if format is not None and format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")
    return format or _BY_EXTENSION[extension]


def check_format(format: str, recordings: Sequence[Recording]) -> None:
    for recording in recordings if format == "openhdemg" else ():
        require_short_pauses(recording, "openhdemg's format")
    rates = sorted({recording.rate_hz for recording in recordings})
    if format not in ("csv", "eaf") and len(rates) > 1:
        raise InputError(
            f"the {format} format counts samples at one rate, and these channels run from "
            f"{rates[0]:g} to {rates[-1]:g} Hz; write .csv or .eaf, or a file for each rate"
        )


def write_discharges(
    path: str | os.PathLike[str],
    discharges: Discharges,
    *,
    format: str | None = None,
    recording: Recording | Sequence[Recording] | None = None,
    rate: float | None = None,
) -> None:
    """Write the whole file or nothing, in `format` or the one that the extension stands for.

    npz and bids count samples, so they need `rate`, in Hz, or the `recording`. openhdemg needs
    the `recording`, and eaf has templates only with it. For several channels, give a list.
    """
    format = output_format(path, format)
    recordings = [recording] if isinstance(recording, Recording) else list(recording or ())
    check_outputs([path], [file for one in recordings for file in one.paths])
    if (
        getattr(discharges, "dtype", None) != DISCHARGE
        or not np.isfinite(discharges["time_s"]).all()
    ):
        raise InputError("discharges must be records with finite times, as the decoder returns")
    discharges = discharges[np.argsort(discharges["time_s"], kind="stable")]
    batches = np.split(discharges, range(BLOCK_SAMPLES, len(discharges), BLOCK_SAMPLES))
    with atomic_write(path) as file:
        write_to(file, batches, format, recordings, rate=rate)


def write_to(
    file: BinaryIO,
    batches: Iterable[Discharges],
    format: str,
    recordings: Sequence[Recording],
    grades: Grades | None = None,
    rate: float | None = None,
    force: Recording | None = None,
) -> None:
    """`batches` are in order of time. Only our CSV is written without holding them all."""
    if format == "csv":
        _write_text(file, _csv(batches, grades))
        return
    check_format(format, recordings)
    export = _Export(np.concatenate([np.empty(0, DISCHARGE), *batches]), recordings, grades)
    rate_hz = recordings[0].rate_hz if recordings else rate
    if format == "eaf":
        _write_text(file, _eaf(export))
    elif format == "openhdemg":
        _write_text(file, _openhdemg(export, force))
    elif rate_hz is None or not 0 < rate_hz < math.inf:
        raise InputError(f"the {format} format counts samples, so it needs the rate or recording")
    elif format == "bids":
        _write_text(file, _bids(export, rate_hz))
    else:
        labels = export.labels()
        units, firsts = np.unique(labels, return_index=True)
        arrays: dict[str, Any] = {
            "unit_ids": units,
            "num_segment": np.array([1], np.int64),
            "sampling_frequency": np.array([rate_hz], np.float64),
            "spike_indexes_seg0": export.samples(rate_hz),
            "spike_labels_seg0": labels,
        }
        if export.is_mixed:
            arrays["unit_channels"] = export.discharges["channel"][firsts].astype(np.int64)
        np.savez(file, **arrays)


@dataclass(frozen=True)
class _Export:
    discharges: Discharges
    recordings: Sequence[Recording]
    grades: Grades | None

    @cached_property
    def channels(self) -> list[int]:
        return np.unique(self.discharges["channel"]).tolist()

    @property
    def is_mixed(self) -> bool:
        return len(self.channels) > 1 or len(self.recordings) > 1

    def recording_of(self, channel: int) -> Recording | None:
        """A lone recording serves a lone channel, however the decoder labelled it."""
        fitting = (one for one in self.recordings if one.channel == channel or not self.is_mixed)
        return next(fitting, None)

    def labels(self) -> NDArray[np.int64]:
        """For formats that know a unit by one number: unit 2 of channel 3 becomes 3002."""
        units = self.discharges["unit"].astype(np.int64)
        if not self.is_mixed:
            return units
        stride = 10 ** max(3, len(str(units.max(initial=0))))
        return stride * self.discharges["channel"].astype(np.int64) + units

    def samples(self, rate_hz: float) -> NDArray[np.int64]:
        """A potential cut by either end of the recording can peak just outside it."""
        times = self.discharges["time_s"]
        length = max((recording.length for recording in self.recordings), default=None)
        if length and len(times) and times[-1] > length / rate_hz + 0.01:
            raise InputError(
                f"a discharge at {times[-1]:g} s lies beyond the recording's {length / rate_hz:g} s"
            )
        return np.rint(times * rate_hz).astype(np.int64).clip(0, length and length - 1)


def _write_text(file: BinaryIO, pieces: Iterable[str]) -> None:
    file.writelines(piece.encode(errors="replace") for piece in pieces)


def _graded(discharges: Discharges, grades: Grades) -> list[str]:
    return [grades.get(key, "ungraded") for key in discharges[["channel", "unit"]].tolist()]


def _csv(batches: Iterable[Discharges], grades: Grades | None) -> Iterator[str]:
    yield spikes_csv.HEADER if grades is None else spikes_csv.GRADED_HEADER
    for batch in batches:
        yield spikes_csv.format_rows(batch, None if grades is None else _graded(batch, grades))


def _eaf(export: _Export) -> Iterator[str]:
    units = export.discharges["unit"]
    if len(units) and not 1 <= units.min() <= units.max() <= eaf.MAX_UNIT_ID:
        raise InputError(
            f"an .eaf file takes unit ids from 1 to {eaf.MAX_UNIT_ID}, and these run from "
            f"{units.min()} to {units.max()}; write another format"
        )
    templates = [
        (recording, raw_templates(recording, own))
        for channel, own in by_channel(export.discharges).items()
        if (recording := export.recording_of(channel))
    ]
    return eaf.eaf_text(export.discharges, templates)


def _bids(export: _Export, rate_hz: float) -> Iterator[str]:
    """BIDS reserves the column `channel` for the channel's name."""
    discharges, grades = export.discharges, export.grades
    names = {number: _cell(export.recording_of(number)) for number in export.channels}
    yield "onset\tduration\tsample\tunit_id\tevent_type\tchannel\tamplitude\tconfidence"
    yield "\tchannel_number" + ("\n" if grades is None else "\tgrade\n")
    rows = zip(discharges.tolist(), export.samples(rate_hz), export.labels(), strict=True)
    for (time_s, unit, channel, amplitude, confidence), sample, label in rows:
        grade = "" if grades is None else "\t" + grades.get((channel, unit), "ungraded")
        yield (
            f"{max(0.0, time_s):.6f}\t0\t{sample}\t{label}\tmotor-unit-spike\t{names[channel]}\t"
            f"{amplitude:.3f}\t{confidence:.3f}\t{channel}{grade}\n"
        )


def _cell(recording: Recording | None) -> str:
    return spreadsheet_text(recording.channel_name if recording else "") or "n/a"


def _openhdemg(export: _Export, force: Recording | None) -> Iterator[str]:
    discharges, recordings = export.discharges, export.recordings
    if not recordings:
        raise InputError("openhdemg's format holds the signal too, so it needs the recording")
    if not len(discharges):
        raise InputError("openhdemg cannot open a file without discharges, and there are none")
    samples, labels = export.samples(recordings[0].rate_hz), export.labels()
    members = {label: np.flatnonzero(labels == label) for label in np.unique(labels).tolist()}
    titles = [f"RAW_SIGNAL ({number})" for number in range(1, len(recordings) + 1)]
    titles += ["REF_SIGNAL"] * (force is not None)
    titles += [
        f"MUPULSES ({label})" + f" channel {discharges['channel'][own[0]]}" * export.is_mixed
        for label, own in members.items()
    ]
    yield ",".join([*titles, *(f"ACCURACY ({label})" for label in members)]) + "\n"
    columns = [np.unique(samples[own]).tolist() for own in members.values()]
    columns += [[f"{discharges['confidence'][own].mean():.3f}"] for own in members.values()]
    pulses = (",".join(map(str, row)) for row in zip_longest(*columns, fillvalue=""))
    no_pulses, pattern = "," * (len(columns) - 1), "%.7g," * (len(recordings) + (force is not None))
    for start in range(0, max(one.length for one in recordings), BLOCK_SAMPLES):
        blocks = [one.read(start, start + BLOCK_SAMPLES) for one in recordings]
        if force is not None:
            numbers = start + np.arange(max(map(len, blocks)))
            blocks.append(_resampled(force, numbers / recordings[0].rate_hz))
        # openhdemg drops rows with NaN, which would shift the signal against the discharges.
        rows = zip_longest(*(np.nan_to_num(block).tolist() for block in blocks), fillvalue=0.0)
        yield "".join(f"{pattern % row}{next(pulses, no_pulses)}\n" for row in rows)


def _resampled(force: Recording, times_s: NDArray[np.float64]) -> NDArray[np.float32]:
    """Force is held past its end, and bridged over missing samples, so that it never drops to 0."""
    positions = times_s * force.rate_hz
    first = min(math.floor(positions[0]), force.length - 1)
    values = force.read(first, math.ceil(positions[-1]) + 1)
    present = np.flatnonzero(np.isfinite(values))
    if not len(present):
        return np.zeros(len(times_s), np.float32)
    return np.interp(positions, first + present, values[present]).astype(np.float32)
