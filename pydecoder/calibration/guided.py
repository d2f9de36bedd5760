"""Calibration from an annotation, whose marks may be off centre and rounded."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pydecoder.calibration.timing import fit_interval_law, rhythm_of
from pydecoder.conditioning import Samples, condition_for, mixing_matrix
from pydecoder.discharges import Discharges, times_by_unit
from pydecoder.errors import InputError
from pydecoder.model import MAX_JOINT_UNITS, MAX_UNITS, Model, Unit
from pydecoder.templates import Vector, cut, place, solve_templates

_MARK_ERRORS_S = (0.0006, 0.0006, 0.0003, 0.0001)
_SMOOTHING_S = 0.002


def annotated_stretch(annotation: Discharges, span_s: float, duration_s: float) -> float:
    """The start of the `span_s` seconds that hold enough marks of the most units."""
    starts_s = np.arange(0, duration_s - span_s + 1).clip(max=duration_s - span_s)
    merits = np.zeros(len(starts_s))
    for times_s in times_by_unit(annotation).values():
        counts = np.searchsorted(times_s, starts_s + span_s) - np.searchsorted(times_s, starts_s)
        merits += np.log1p(np.minimum(counts, 100))
    return float(starts_s[np.argmax(merits)])


@dataclass
class _Train:
    """`template` has a row for each channel, and `starts` are where it begins, in samples."""

    template: Vector
    starts: Vector
    gains: Vector

    def add_to(self, rows: Vector, sign: float) -> None:
        for template, row in zip(self.template, rows, strict=True):
            place(template, self.starts, sign * self.gains, row)


def follow_annotation(
    filters: Model, frames: Samples, usable: NDArray[np.bool_], annotation: Discharges
) -> Model:
    """`filters` with the annotated units that lie in usable signal, under their own ids."""
    samples = annotation["time_s"] * filters.rate_hz
    inside = (samples >= 0) & (samples < len(usable)) & (annotation["unit"] >= 0)
    marks = times_by_unit(annotation[inside][usable[samples[inside].astype(np.intp)]])
    if not marks:
        raise InputError(
            "the annotation has no discharge within the usable signal; check that it belongs to "
            "this recording and stretch, and that its times are in seconds"
        )
    if len(marks) > (most := MAX_JOINT_UNITS if filters.contacts else MAX_UNITS):
        raise InputError(f"the annotation has {len(marks)} units, and the limit is {most}")
    conditioned = condition_for(filters, np.where(usable[:, None], frames, np.float32("nan")))
    rows = np.atleast_2d(conditioned.T).astype(np.float64)
    marks_s = _roughly_aligned(filters, rows, [np.unique(times_s) for times_s in marks.values()])
    trains = _first_trains(filters, rows, marks_s)
    for error_s in _MARK_ERRORS_S[1:]:
        _refit(filters, rows, trains, error_s)
    units = tuple(_unit(filters, *pair) for pair in zip(marks, trains, strict=True))
    return replace(filters, units=units, next_unit_id=1)


def _solve(rows: Vector, starts: list[Vector], gains: list[Vector], length: int) -> Vector:
    return np.stack([solve_templates(row, starts, gains, length) for row in rows], axis=1)


def _roughly_aligned(filters: Model, rows: Vector, marks_s: list[Vector]) -> list[Vector]:
    """Aligns the marks on a smoothed signal. On the sharp one, a mark that is off by a whole phase
    of its potential would stay there."""
    window = np.hanning(2 * round(_SMOOTHING_S * filters.working_rate_hz / 2) + 3)
    smooth = np.array([np.convolve(row, window / np.linalg.norm(window), "same") for row in rows])
    trains = _first_trains(filters, smooth, marks_s)
    _refit(filters, smooth, trains, _MARK_ERRORS_S[0])
    return [(train.starts + filters.anchor) / filters.working_rate_hz for train in trains]


def _first_trains(filters: Model, rows: Vector, marks_s: list[Vector]) -> list[_Train]:
    """Fits templates over a wide window, and moves each unit's marks to where its energy lies."""
    length = filters.template_length
    starts = [times_s * filters.working_rate_hz - 3 * length // 2 for times_s in marks_s]
    gains = [np.ones(len(times_s)) for times_s in marks_s]
    trains = []
    for wide, own, gain in zip(_solve(rows, starts, gains, 3 * length), starts, gains, strict=True):
        power = np.sum(wide**2, axis=0) + 1e-300
        smooth = np.convolve(power, np.hanning(length // 2 + 1), "same")
        first = int(np.argmax(smooth[filters.anchor :][: 2 * length]))
        # A lobe far behind the anchor comes too late for the live decoder to weigh.
        centre = round(np.average(np.arange(length), weights=power[first : first + length]))
        first = int(np.clip(first + centre - filters.anchor, 0, 2 * length))
        trains.append(_Train(wide[:, first : first + length], own + first, gain))
    return trains


def _refit(filters: Model, rows: Vector, trains: list[_Train], error_s: float) -> None:
    """Moves each mark by up to `error_s` to where its template fits best, then fits them all."""
    length, residual = filters.template_length, rows.copy()
    reach = np.ceil(8 * error_s * filters.working_rate_hz)
    lags = np.arange(-reach, reach + 1) / 8
    for train in trains:
        train.add_to(residual, -1)
    for train in trains:
        train.add_to(residual, 1)
        products = np.sum(
            [
                cut(row, train.starts, length) @ cut(template, -lags, length).T
                for row, template in zip(residual, train.template, strict=True)
            ],
            axis=0,
        )
        train.starts = train.starts + lags[np.argmax(products, axis=1)]
        gains = np.clip(products.max(axis=1) / (np.sum(train.template**2) + 1e-300), 0.7, 1.4)
        train.gains = gains / np.median(gains)
        train.add_to(residual, -1)
    # Limiting the residual keeps the potentials of unknown units out of the templates.
    limit = 3 * filters.noise_sd + 0.2 * np.abs(rows - residual)
    target = rows - residual + np.clip(residual, -limit, limit)
    fitted = _solve(target, [t.starts for t in trains], [t.gains for t in trains], length)
    for train, template in zip(trains, fitted, strict=True):
        train.template = template


def _unit(filters: Model, number: int, train: _Train) -> Unit:
    times_s = np.sort(train.starts) / filters.working_rate_hz
    # A mark in flat signal fits nothing, and a model's template may not be empty.
    template, channel = train.template + 0.002 * filters.noise_sd, 0
    if filters.contacts:
        unmixed = np.linalg.solve(mixing_matrix(filters), template)
        channel = int(np.argmax(np.sum(unmixed**2, axis=1)))
    return Unit(
        number,
        (template if filters.contacts else template[0]).astype(np.float32),
        amplitude_sd=float(np.clip(np.std(train.gains), 0.04, 0.15)),
        channel=channel,
        **vars(fit_interval_law(times_s, rhythm_of(times_s))),
    )
