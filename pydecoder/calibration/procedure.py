"""From a signal to a model: choose a stretch, run the decoder over it, and grade what it found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.calibration import diagnosis
from pydecoder.calibration.guided import annotated_stretch, follow_annotation
from pydecoder.calibration.rehearsal import rehearse
from pydecoder.calibration.stretch import LONGEST_STRETCH_S, choose_stretch
from pydecoder.conditioning import Samples, as_frames
from pydecoder.control.effort import learn_scale
from pydecoder.decoder import Decoder
from pydecoder.discharges import Discharges
from pydecoder.model import Model, check_rate

_FEWEST_DISCHARGES = 5
# A potential that is found this often and this surely is no background, whatever its timing.
_MANY_DISCHARGES, _SURE_CONFIDENCE = 30, 0.95


def calibrate(
    signal: ArrayLike,
    rate: float,
    *,
    signal_units: str = "counts",
    annotation: Discharges | None = None,
    allow_empty: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Model:
    """Learn the units, their interval laws and the noise from a signal at `rate` Hz: one channel,
    or samples by channels for a joint model.

    Of a signal longer than 30 s, the best 30 s are used. With an `annotation`, whose times count
    from the signal's start, the model holds its units under their ids instead. If no unit is
    found, NoUnitsError says why, unless `allow_empty` accepts a signal at rest. `progress` is
    called with the share of the work done.
    """
    check_rate(rate)
    report = progress or (lambda fraction: None)
    frames, annotation = _shortened(as_frames(signal), float(rate), annotation)
    if len(frames) < diagnosis.SHORTEST_S * rate:
        raise diagnosis.too_short(len(frames) / rate)
    rehearsal = rehearse(frames, float(rate), report)
    usable = rehearsal.faults < 0
    if (usable_s := usable.sum() / rate) < diagnosis.SHORTEST_S - 0.001:
        raise diagnosis.unusable(rehearsal, usable_s)
    diagnosis.check_rails(frames)
    if annotation is None:
        model = _without_strays(*_graded(rehearsal.model, frames), rehearsal.proven)
    else:
        model = _graded(follow_annotation(rehearsal.model, frames, usable, annotation), frames)[0]
    if not model.units and not allow_empty:
        raise diagnosis.fruitless(rehearsal, usable_s, frames)
    report(1.0)
    return learn_scale(replace(model, signal_units=signal_units), frames)


def _graded(model: Model, frames: Samples) -> tuple[Model, Discharges]:
    """Grades are for what the decoder makes of the signal, not for how its templates were found."""
    decoder = Decoder(
        replace(model, units=tuple(replace(u, grade="ungraded") for u in model.units))
    )
    found = np.concatenate([decoder.process(frames), decoder.flush()])
    verdicts = {
        unit.id: (unit.grade, unit.grade_reason)
        for unit in decoder.adapted_model().units
        if unit.grade != "ungraded"
    }
    for notice in decoder.take_notices():
        if notice.unit is not None and notice.survivor is not None:
            verdicts[notice.unit] = ("doubtful", f"the same unit as {notice.survivor}")
    graded = []
    for unit in model.units:
        grade, reason = verdicts.get(unit.id, ("doubtful", "no discharges"))
        graded.append(replace(unit, grade=grade, grade_reason=reason))
    return replace(model, units=tuple(graded)), found


def _without_strays(model: Model, found: Discharges, proven: set[int]) -> Model:
    """Background helps to explain a signal that has units, but is nothing by itself. What is left
    is numbered from 1, the units that explain most first."""
    counts = {unit.id: np.count_nonzero(found["unit"] == unit.id) for unit in model.units}
    units = [unit for unit in model.units if counts[unit.id] >= _FEWEST_DISCHARGES]
    sure = {
        number
        for number, count in counts.items()
        if count >= _MANY_DISCHARGES
        and found["confidence"][found["unit"] == number].mean() > _SURE_CONFIDENCE
    }
    if all(unit.grade == "doubtful" and unit.id not in proven | sure for unit in units):
        units = []
    units.sort(key=lambda u: (u.grade == "doubtful", -counts[u.id] * np.sum(u.template**2)))
    numbered = tuple(replace(unit, id=number) for number, unit in enumerate(units, 1))
    return replace(model, units=numbered, next_unit_id=1)


def _shortened(
    samples: Samples, rate_hz: float, annotation: Discharges | None
) -> tuple[Samples, Discharges | None]:
    longest = round(LONGEST_STRETCH_S * rate_hz)
    if len(samples) <= longest:
        return samples, annotation
    if annotation is None:
        return samples[slice(*choose_stretch([samples], rate_hz))], None
    start = int(rate_hz * annotated_stretch(annotation, LONGEST_STRETCH_S, len(samples) / rate_hz))
    annotation = annotation.copy()
    annotation["time_s"] -= start / rate_hz
    return samples[start : start + longest], annotation
