"""Calibration from an annotation, whose marks may be off centre and rounded."""

from dataclasses import replace

import numpy as np

from pydecoder.calibration.background import Scene
from pydecoder.calibration.decomposition import Decomposition, Train
from pydecoder.discharges import Discharges, times_by_unit
from pydecoder.errors import InputError
from pydecoder.model import MAX_UNITS
from pydecoder.templates import Vector, cut, solve_templates

_MARK_ERRORS_S = (0.0006, 0.0006, 0.0003, 0.0001)


def annotated_stretch(annotation: Discharges, span_s: float, duration_s: float) -> float:
    """The start of the `span_s` seconds that hold enough marks of the most units."""
    starts_s = np.arange(0, duration_s - span_s + 1).clip(max=duration_s - span_s)
    merits = np.zeros(len(starts_s))
    for times_s in times_by_unit(annotation).values():
        counts = np.searchsorted(times_s, starts_s + span_s) - np.searchsorted(times_s, starts_s)
        merits += np.log1p(np.minimum(counts, 100))
    return float(starts_s[np.argmax(merits)])


def follow_annotation(scene: Scene, annotation: Discharges) -> tuple[Decomposition, list[int]]:
    """The annotated trains that lie in usable signal, and their unit ids."""
    rate_hz = scene.working_rate_hz
    samples = annotation["time_s"] * rate_hz
    inside = (samples >= 0) & (samples < len(scene.usable)) & (annotation["unit"] >= 0)
    marks = times_by_unit(annotation[inside][scene.usable[samples[inside].astype(np.intp)]])
    if not marks:
        raise InputError(
            "the annotation has no discharge within the usable signal; check that it belongs to "
            "this recording and stretch, and that its times are in seconds"
        )
    if len(marks) > MAX_UNITS:
        raise InputError(f"the annotation has {len(marks)} units, and the limit is {MAX_UNITS}")
    state = Decomposition(scene, _first_trains(scene, [np.unique(t) for t in marks.values()]))
    for error_s in _MARK_ERRORS_S:
        for index in range(len(state.trains)):
            trains = list(state.trains)
            trains[index] = _realigned(state, trains[index], error_s)
            state = state.having(trains)
        state = state.refitted()
    return state, list(marks)


def _first_trains(scene: Scene, marks_s: list[Vector]) -> list[Train]:
    """Fits templates over a wide window, and moves each unit's marks to where its energy lies."""
    from scipy.ndimage import uniform_filter1d

    rate_hz, reach = scene.working_rate_hz, 3 * scene.length // 2
    gains = [np.ones(len(times_s)) for times_s in marks_s]
    starts = [times_s * rate_hz - reach for times_s in marks_s]
    wide = solve_templates(scene.conditioned, starts, gains, 2 * reach + 1)
    trains = []
    for template, times_s, gain in zip(wide, marks_s, gains, strict=True):
        power = uniform_filter1d(template**2, scene.length // 4)[scene.length // 2 :]
        centre = scene.length // 2 + int(np.argmax(power[: 2 * scene.length]))
        narrow = cut(template, np.array([float(centre - scene.anchor)]), scene.length)[0]
        trains.append(Train(narrow, times_s + (centre - reach) / rate_hz, gain))
    return trains


def _realigned(state: Decomposition, train: Train, error_s: float) -> Train:
    """Each mark moved by up to `error_s` to where the template fits best."""
    rate_hz = state.scene.working_rate_hz
    lags = np.arange(-np.ceil(8 * error_s * rate_hz), np.ceil(8 * error_s * rate_hz) + 1) / 8
    products = state.waveforms(train) @ cut(train.template, -lags, state.scene.length).T
    best = np.argmax(products, axis=1)
    gains = np.clip(products.max(axis=1) / (train.energy + 1e-12), 0.7, 1.4)
    times_s = train.times_s + lags[best] / rate_hz
    return replace(train, times_s=times_s, gains=gains).only(np.argsort(times_s, kind="stable"))
