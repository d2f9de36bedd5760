"""Calibration on a recording that may be long, paused or annotated."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pydecoder.batch.groups import Group, frame_blocks, read_frames
from pydecoder.batch.lists import for_group, open_list
from pydecoder.batch.options import Options, Progress, begin, name_of
from pydecoder.batch.splicing import condensed
from pydecoder.calibration import LONGEST_STRETCH_S, annotated_stretch, calibrate, choose_stretch
from pydecoder.decoder import Decoder
from pydecoder.discharges import Discharges, between
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.model import MAX_JOINT_UNITS, Model

_ANNOTATION_MARGIN_S = 0.1


def learn(group: Group, options: Options, progress: Progress, warn: Callable[[str], None]) -> Model:
    recording = group[0]
    rate_hz, given = recording.rate_hz, options.templates_from
    start, stop = span_asked_for(options, recording)
    annotation, spans = None, recording.spans(start, stop)
    across = given is None and bool(spans) and spans != [(start, stop)]
    if across:
        group = tuple(condensed(one, spans) for one in group)
        start, stop = 0, group[0].length
    whole = start, stop
    if given is not None:
        marks = for_group(name_of(given), open_list(given, options, rate_hz), group)
        start, stop, annotation = _annotated_stretch(name_of(given), marks, rate_hz, start, stop)
        if left_out := np.setdiff1d(marks["unit"], annotation["unit"]).tolist():
            warn(
                "the model leaves out the annotated units that are silent in the stretch it is "
                f"fitted to: {', '.join(map(str, left_out))}; --start and --stop choose another"
            )
    elif stop - start > LONGEST_STRETCH_S * rate_hz:
        begin(progress, "Choosing a stretch to calibrate on")
        first, last = choose_stretch(frame_blocks(group, start, stop), rate_hz)
        start, stop = start + first, start + last
    stretch = f"{start / rate_hz:.1f} to {stop / rate_hz:.1f} s" + ", long pauses apart" * across
    model = calibrate(
        read_frames(group, start, stop),
        rate_hz,
        signal_units=recording.signal_units,
        annotation=annotation,
        progress=begin(progress, f"Calibrating on {stretch}"),
    )
    # The default method finds a single channel's latecomers with hindsight, but no array's.
    if len(group) > 1 and given is None and (start, stop) != whole:
        begin(progress, "Looking for further units")
        return _with_latecomers(model, group, *whole)
    return model


def _with_latecomers(model: Model, group: Group, start: int, stop: int) -> Model:
    """Adds the units that were silent in the calibration's stretch, so that they are decoded from
    their first discharge."""
    decoder = Decoder(model, rate=group[0].rate_hz)
    for block in frame_blocks(group, start, stop):
        decoder.process(block)
    known, adapted = {unit.id for unit in model.units}, decoder.adapted_model()
    late = [unit for unit in adapted.units if unit.id not in known]
    units = (*model.units, *late)[:MAX_JOINT_UNITS]
    return replace(model, units=units, next_unit_id=adapted.next_unit_id)


def span_asked_for(options: Options, recording: Recording) -> tuple[int, int]:
    duration_s = recording.duration_s
    start_s, stop_s = options.start or 0.0, duration_s if options.stop is None else options.stop
    if start_s >= duration_s:
        raise InputError(f"--start {start_s:g} is past the recording's end at {duration_s:g} s")
    if stop_s <= start_s:
        raise InputError(f"--stop {stop_s:g} must be later than --start {start_s:g}")
    return round(start_s * recording.rate_hz), round(min(stop_s, duration_s) * recording.rate_hz)


def _annotated_stretch(
    name: str, marks: Discharges, rate_hz: float, start: int, stop: int
) -> tuple[int, int, Discharges]:
    """The stretch with the most annotated units, and its discharges timed from its start."""
    inside = between(marks, start / rate_hz, stop / rate_hz)
    if not len(inside):
        raise InputError(
            f"{name} has no discharges between {start / rate_hz:g} and {stop / rate_hz:g} s of "
            "the recording"
        )
    first_s = max(start / rate_hz, inside["time_s"][0] - _ANNOTATION_MARGIN_S)
    last_s = min(stop / rate_hz, inside["time_s"][-1] + _ANNOTATION_MARGIN_S)
    if last_s - first_s > LONGEST_STRETCH_S:
        first_s = max(first_s, annotated_stretch(inside, LONGEST_STRETCH_S, last_s))
        last_s = first_s + LONGEST_STRETCH_S
    start, stop = round(first_s * rate_hz), round(last_s * rate_hz)
    annotation = between(inside, start / rate_hz, stop / rate_hz)
    annotation["time_s"] -= start / rate_hz
    return start, stop, annotation
