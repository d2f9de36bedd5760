"""From a signal to a model: screen, whiten, find the trains, grade them."""

from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from pydecoder.calibration import diagnosis
from pydecoder.calibration.automatic import decompose
from pydecoder.calibration.background import make_scene
from pydecoder.calibration.guided import annotated_stretch, follow_annotation
from pydecoder.calibration.screening import find_faults
from pydecoder.calibration.stretch import LONGEST_STRETCH_S, choose_stretch
from pydecoder.conditioning import Samples, as_samples
from pydecoder.control.effort import learn_scale
from pydecoder.decoder import Decoder
from pydecoder.discharges import Discharges
from pydecoder.model import Model, check_rate


def calibrate(
    signal: ArrayLike,
    rate: float,
    *,
    signal_units: str = "counts",
    annotation: Discharges | None = None,
    allow_empty: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Model:
    """Learn the units, their interval laws and the noise from one channel at `rate` Hz.

    Of a signal longer than 30 s, the best 30 s are used. With an `annotation`, whose times count
    from the signal's start, the model holds its units under their ids instead. If no unit is
    found, NoUnitsError says why, unless `allow_empty` accepts a signal at rest. `progress` is
    called with the share of the work done.
    """
    check_rate(rate)
    report = progress or (lambda fraction: None)
    samples, annotation = _shortened(as_samples(signal), float(rate), annotation)
    if len(samples) < diagnosis.SHORTEST_S * rate:
        raise diagnosis.too_short(len(samples) / rate)
    faults = find_faults(samples, rate)
    scene = make_scene(samples, float(rate), faults)
    if annotation is None:
        decomposition = decompose(scene, report)
        ids = list(range(1, len(decomposition.units) + 1))
    else:
        decomposition, ids = follow_annotation(scene, annotation)
    if not ids and not allow_empty:
        raise diagnosis.fruitless(scene.conditioned[scene.usable], scene.usable_s, faults)
    model = decomposition.model()
    units = tuple(replace(unit, id=id) for unit, id in zip(model.units, ids, strict=True))
    model = _graded(replace(model, units=units, signal_units=signal_units, next_unit_id=1), samples)
    report(1.0)
    return learn_scale(model, samples)


def _graded(model: Model, samples: Samples) -> Model:
    """Grades are for what the decoder makes of the signal, not for how its templates were found."""
    decoder = Decoder(model)
    decoder.process(samples)
    decoder.flush()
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
    return replace(model, units=tuple(graded))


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
