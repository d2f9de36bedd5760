"""Effort and force from a file, for `calibrate`, `decode` and `report`."""

import argparse
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pydecoder.atomic import atomic_write
from pydecoder.cli.progress import progress, warn
from pydecoder.cli.signal_options import recording_file
from pydecoder.control.effort import Efforts, EffortTrace
from pydecoder.control.force import fit_map
from pydecoder.decoder import Decoder
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.model import Model

# The exact first line identifies the version.
HEADER = "time_s,channel,effort,valid,force\n"
_ROWS_AT_ONCE = 4096


def trace_recording(
    model: Model, recording: Recording, scale: float = 1.0, span: tuple[int, int] | None = None
) -> Efforts:
    start, stop = span or (0, recording.length)
    trace = EffortTrace(Decoder(model, rate=recording.rate_hz, scale=scale))
    with progress("Following effort") as advance:
        done = 0
        for block in recording.blocks(start=start, stop=stop):
            trace.process(block)
            done += len(block)
            advance(done / (stop - start))
    return trace.efforts()


def open_force(args: argparse.Namespace, recording: Recording) -> Recording:
    # --rate corrects the EMG's rate, so a force with a rate of its own is corrected in proportion.
    try:
        file = recording_file(argparse.Namespace(**vars(args) | {"rate": None}))
        factor = recording.rate_hz / file.recording(recording.channel).rate_hz
    except InputError:
        file, factor = recording_file(args), 1.0
    try:
        force = file.recording(args.force_channel)
    except InputError as error:
        raise InputError(str(error).replace("--channel", "--force-channel")) from None
    if force.channel == recording.channel:
        raise InputError(
            f"channel {force.channel} cannot be both the EMG and the force; give --channel and "
            "--force-channel different ones"
        )
    return replace(force, rate_hz=factor * force.rate_hz)


def with_force_map(
    model: Model, recording: Recording, force: Recording, span: tuple[int, int]
) -> tuple[Model, str]:
    """The model with a map fitted over `span` of the EMG's samples, and a line on its error."""
    values = force.read(*(round(end * force.rate_hz / recording.rate_hz) for end in span))
    efforts = trace_recording(model, recording, span=span)
    fitted = fit_map(efforts, values, force.rate_hz, force.signal_units)
    if fitted.error > 0.7 * np.nanstd(values):
        warn(
            "effort says little of this force; check --force-channel, and record a contraction "
            "that rises and falls"
        )
    share = fitted.error / (np.nanmax(values) - np.nanmin(values))
    return replace(model, force=fitted), (
        f"Force: RMS error {fitted.error:.3g} {fitted.units} ({share:.1%} of its range) on signal "
        "that the map was not fitted on"
    )


def write_efforts(path: str, by_channel: Mapping[int, Efforts]) -> None:
    with atomic_write(path) as file:
        file.write(HEADER.encode())
        for channel, efforts in sorted(by_channel.items()):
            for first in range(0, len(efforts), _ROWS_AT_ONCE):
                rows = efforts[first : first + _ROWS_AT_ONCE].tolist()
                file.write("".join(_line(channel, *row) for row in rows).encode())


def _line(channel: int, time_s: float, effort: float, valid: bool, force: float) -> str:
    cell = "" if math.isnan(force) else f"{force:.6g}"
    return f"{time_s:.4f},{channel},{effort:.4f},{valid:d},{cell}\n"
