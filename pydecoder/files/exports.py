"""Writes discharges in our format and in those that other tools read."""

import math
import os
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from pydecoder.atomic import atomic_write
from pydecoder.errors import InputError
from pydecoder.events import DISCHARGE, Discharges
from pydecoder.files import eaf, spikes_csv
from pydecoder.files.outputs import check_outputs
from pydecoder.files.potentials import raw_templates
from pydecoder.files.recording import BLOCK_SAMPLES, Recording

FORMATS = ("csv", "eaf", "npz", "openhdemg", "bids")
_BY_EXTENSION = {
    "": "csv",
    ".csv": "csv",
    ".txt": "csv",
    ".eaf": "eaf",
    ".npz": "npz",
    ".tsv": "bids",
}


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


def write_discharges(
    path: str | os.PathLike[str],
    discharges: Discharges,
    *,
    format: str | None = None,
    recording: Recording | None = None,
    rate: float | None = None,
) -> None:
    """Write the whole file or nothing, in `format` or the one that the extension stands for.

    npz and bids count samples, so they need `rate`, in Hz, or the `recording`. openhdemg needs
    the `recording`, and eaf has templates only with it.
    """
    format = output_format(path, format)
    check_outputs([path], recording.paths if recording else ())
    with atomic_write(path) as file:
        write_to(file, discharges, format, recording, rate)


def write_to(
    file: BinaryIO,
    discharges: Discharges,
    format: str,
    recording: Recording | None,
    rate: float | None = None,
) -> None:
    if (
        getattr(discharges, "dtype", None) != DISCHARGE
        or not np.isfinite(discharges["time_s"]).all()
    ):
        raise InputError("discharges must be records with finite times, as the decoder returns")
    discharges = discharges[np.argsort(discharges["time_s"], kind="stable")]
    rate_hz = recording.rate_hz if recording else rate
    if format == "csv":
        _write_text(file, _csv(discharges))
    elif format == "eaf":
        _write_text(file, _eaf(discharges, recording))
    elif format == "openhdemg":
        _write_text(file, _openhdemg(discharges, recording))
    elif rate_hz is None or not 0 < rate_hz < math.inf:
        raise InputError(f"the {format} format counts samples, so it needs the rate or recording")
    elif format == "bids":
        _write_text(file, _bids(discharges, _samples(discharges, rate_hz, recording)))
    else:
        np.savez(
            file,
            unit_ids=np.unique(discharges["unit"]).astype(np.int64),
            num_segment=np.array([1], np.int64),
            sampling_frequency=np.array([rate_hz], np.float64),
            spike_indexes_seg0=_samples(discharges, rate_hz, recording),
            spike_labels_seg0=discharges["unit"].astype(np.int64),
        )


def _write_text(file: BinaryIO, pieces: Iterable[str]) -> None:
    file.writelines(piece.encode("ascii") for piece in pieces)


def _samples(
    discharges: Discharges, rate_hz: float, recording: Recording | None
) -> NDArray[np.int64]:
    """A potential cut by either end of the recording can peak just outside it."""
    if recording and len(discharges) and discharges["time_s"][-1] > recording.duration_s + 0.01:
        raise InputError(
            f"a discharge at {discharges['time_s'][-1]:g} s lies beyond the recording's "
            f"{recording.duration_s:g} s"
        )
    last = recording.length - 1 if recording else None
    return np.rint(discharges["time_s"] * rate_hz).astype(np.int64).clip(0, last)


def _csv(discharges: Discharges) -> Iterator[str]:
    yield spikes_csv.HEADER
    for first in range(0, len(discharges), BLOCK_SAMPLES):
        yield spikes_csv.format_rows(discharges[first : first + BLOCK_SAMPLES])


def _eaf(discharges: Discharges, recording: Recording | None) -> Iterator[str]:
    units = discharges["unit"]
    if len(units) and not 1 <= units.min() <= units.max() <= eaf.MAX_UNIT_ID:
        raise InputError(
            f"an .eaf file takes unit ids from 1 to {eaf.MAX_UNIT_ID}, and these run from "
            f"{units.min()} to {units.max()}; write another format"
        )
    templates = raw_templates(recording, discharges) if recording else {}
    return eaf.eaf_text(discharges, recording, templates)


def _bids(discharges: Discharges, samples: NDArray[np.int64]) -> Iterator[str]:
    yield "onset\tduration\tsample\tunit_id\tevent_type\tchannel\tamplitude\tconfidence\n"
    for record, sample in zip(discharges.tolist(), samples.tolist(), strict=True):
        time_s, unit, channel, amplitude, confidence = record
        yield (
            f"{max(0.0, time_s):.6f}\t0\t{sample}\t{unit}\tmotor-unit-spike\t{channel}\t"
            f"{amplitude:.3f}\t{confidence:.3f}\n"
        )


def _openhdemg(discharges: Discharges, recording: Recording | None) -> Iterator[str]:
    if recording is None:
        raise InputError("openhdemg's format holds the signal too, so it needs the recording")
    if not len(discharges):
        raise InputError("openhdemg cannot open a file without discharges, and there are none")
    samples = _samples(discharges, recording.rate_hz, recording)
    units = np.unique(discharges["unit"]).tolist()
    trains = [np.unique(samples[discharges["unit"] == unit]).tolist() for unit in units]
    pulses = (",".join(map(str, row)) for row in zip_longest(*trains, fillvalue=""))
    no_pulses = "," * (len(units) - 1)
    yield ",".join(["RAW_SIGNAL (1)", *(f"MUPULSES ({unit})" for unit in units)]) + "\n"
    for block in recording.blocks():
        # openhdemg drops rows with NaN, which would shift the signal against the discharges.
        values = np.nan_to_num(block).tolist()
        yield "".join(f"{value:.7g},{next(pulses, no_pulses)}\n" for value in values)
