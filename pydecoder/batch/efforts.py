"""Effort and force from a file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pydecoder.atomic import atomic_write
from pydecoder.batch.groups import Group, frame_blocks
from pydecoder.batch.options import Location, Progress, begin
from pydecoder.control.effort import Efforts, EffortTrace
from pydecoder.control.force import fit_map
from pydecoder.decoder import Decoder
from pydecoder.files import Recording
from pydecoder.model import Model

# The exact first line identifies the version.
HEADER = "time_s,channel,effort,valid,force\n"
_ROWS_AT_ONCE = 4096


def trace_recording(
    model: Model,
    group: Group,
    progress: Progress,
    scale: float = 1.0,
    span: tuple[int, int] | None = None,
) -> Efforts:
    start, stop = span or (0, group[0].length)
    trace = EffortTrace(Decoder(model, rate=group[0].rate_hz, scale=scale))
    advance, done = begin(progress, "Following effort"), 0
    for block in frame_blocks(group, start, stop):
        trace.process(block)
        done += len(block)
        advance(done / (stop - start))
    return trace.efforts()


def with_force_map(
    model: Model,
    group: Group,
    force: Recording,
    span: tuple[int, int],
    progress: Progress,
    warn: Callable[[str], None],
) -> tuple[Model, str]:
    """The model with a map fitted over `span` of the EMG's samples, and a line on its error."""
    values = force.read(*(round(end * force.rate_hz / group[0].rate_hz) for end in span))
    efforts = trace_recording(model, group, progress, span=span)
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


def write_efforts(path: Location, by_channel: Mapping[int, Efforts]) -> None:
    with atomic_write(path) as file:
        file.write(HEADER.encode())
        for channel, efforts in sorted(by_channel.items()):
            for first in range(0, len(efforts), _ROWS_AT_ONCE):
                rows = efforts[first : first + _ROWS_AT_ONCE].tolist()
                file.write("".join(_line(channel, *row) for row in rows).encode())


def _line(channel: int, time_s: float, effort: float, valid: bool, force: float) -> str:
    cell = "" if math.isnan(force) else f"{force:.6g}"
    return f"{time_s:.4f},{channel},{effort:.4f},{valid:d},{cell}\n"
