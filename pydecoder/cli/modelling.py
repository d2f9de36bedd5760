"""Calibration from a file, for `calibrate`, `decode` and `report`."""

import argparse

import numpy as np

from pydecoder.calibration import calibrate, choose_stretch
from pydecoder.calibration.guided import annotated_stretch
from pydecoder.calibration.stretch import LONGEST_STRETCH_S
from pydecoder.cli.progress import progress, warn
from pydecoder.cli.signal_options import open_discharges, seconds
from pydecoder.discharges import Discharges, between
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.files.recording import condensed
from pydecoder.model import Model

_ANNOTATION_MARGIN_S = 0.1


def add_calibration_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("calibration")
    group.add_argument("--start", type=seconds, metavar="S", help="calibrate from this second on")
    group.add_argument("--stop", type=seconds, metavar="S", help="calibrate up to this second")
    group.add_argument(
        "--templates-from",
        metavar="ANNOTATION",
        help="fit the model to these discharges (.eaf, .ann or CSV) instead of finding units",
    )


def calibrate_recording(args: argparse.Namespace, recording: Recording) -> Model:
    rate_hz = recording.rate_hz
    start, stop = span_asked_for(args, recording)
    annotation, spans = None, recording.spans(start, stop)
    across = args.templates_from is None and bool(spans) and spans != [(start, stop)]
    if across:
        recording = condensed(recording, spans)
        start, stop = 0, recording.length
    if args.templates_from is not None:
        marks = open_discharges(args.templates_from, args, rate_hz, recording.channel)
        start, stop, annotation = _annotated_stretch(
            args.templates_from, marks, rate_hz, start, stop
        )
    elif stop - start > LONGEST_STRETCH_S * rate_hz:
        with progress("Choosing a stretch to calibrate on"):
            first, last = choose_stretch(recording.blocks(start=start, stop=stop), rate_hz)
        start, stop = start + first, start + last
    stretch = f"{start / rate_hz:.1f} to {stop / rate_hz:.1f} s" + ", long pauses apart" * across
    with progress(f"Calibrating on {stretch}") as advance:
        return calibrate(
            recording.read(start, stop),
            rate_hz,
            signal_units=recording.signal_units,
            annotation=annotation,
            progress=advance,
        )


def span_asked_for(args: argparse.Namespace, recording: Recording) -> tuple[int, int]:
    duration_s = recording.duration_s
    start_s, stop_s = args.start or 0.0, duration_s if args.stop is None else args.stop
    if start_s >= duration_s:
        raise InputError(f"--start {start_s:g} is past the recording's end at {duration_s:g} s")
    if stop_s <= start_s:
        raise InputError(f"--stop {stop_s:g} must be later than --start {start_s:g}")
    return round(start_s * recording.rate_hz), round(min(stop_s, duration_s) * recording.rate_hz)


def _annotated_stretch(
    path: str, marks: Discharges, rate_hz: float, start: int, stop: int
) -> tuple[int, int, Discharges]:
    """The stretch with the most annotated units, and its discharges timed from its start."""
    inside = between(marks, start / rate_hz, stop / rate_hz)
    if not len(inside):
        raise InputError(
            f"{path} has no discharges between {start / rate_hz:g} and {stop / rate_hz:g} s of "
            "the recording"
        )
    first_s = max(start / rate_hz, inside["time_s"][0] - _ANNOTATION_MARGIN_S)
    last_s = min(stop / rate_hz, inside["time_s"][-1] + _ANNOTATION_MARGIN_S)
    if last_s - first_s > LONGEST_STRETCH_S:
        first_s = max(first_s, annotated_stretch(inside, LONGEST_STRETCH_S, last_s))
        last_s = first_s + LONGEST_STRETCH_S
    start, stop = round(first_s * rate_hz), round(last_s * rate_hz)
    annotation = between(inside, start / rate_hz, stop / rate_hz)
    if left_out := np.setdiff1d(marks["unit"], annotation["unit"]).tolist():
        warn(
            "the model leaves out the annotated units that are silent in the stretch it is fitted "
            f"to: {', '.join(map(str, left_out))}; --start and --stop choose another"
        )
    annotation["time_s"] -= start / rate_hz
    return start, stop, annotation
