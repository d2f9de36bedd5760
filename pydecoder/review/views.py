"""What the page draws. Its size depends on the page's width, never on the recording's length."""

import math
from typing import Any

import numpy as np

from pydecoder.discharges import between
from pydecoder.files import Recording
from pydecoder.review.sheet import Sheet, own_potentials
from pydecoder.review.store import PERSON
from pydecoder.templates import Vector, cut

LONGEST_DETAIL_S = 25.0
_RATE_CONTEXT_S = 6.0
_OUTLINE_COLUMNS = 1 << 15
_MOST_READ = 1 << 20
_POTENTIALS_DRAWN = 40
_FINEST = 8

Json = dict[str, Any]


class Outline:
    """A channel's lowest and highest values in a fixed number of columns, for wide views."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self._step = recording, -(-recording.length // _OUTLINE_COLUMNS)
        self._extremes = np.full((-(-recording.length // self._step), 2), np.nan, np.float32)
        size = self._step * max(1, (_MOST_READ >> 3) // self._step)
        for start, stop in recording.spans():
            for first in range(start // self._step * self._step, stop, size):
                pairs = _extremes(recording.read(first, first + size), self._step)
                self._extremes[first // self._step :][: len(pairs)] = pairs

    def trace(self, start_s: float, stop_s: float, columns: int) -> Json:
        rate_hz = self.recording.rate_hz
        first, last = max(0, math.floor(start_s * rate_hz)), math.ceil(stop_s * rate_hz) + 1
        if last - first <= min(_MOST_READ, 2 * columns * self._step):
            return _trace(self.recording.read(first, last), first / rate_hz, rate_hz, columns)
        values = self._extremes[first // self._step : last // self._step + 1].ravel()
        origin_s = first // self._step * self._step / rate_hz
        return _trace(values, origin_s, 2 * rate_hz / self._step, columns)


def view(
    sheet: Sheet,
    signal: Outline,
    force: Outline | None,
    span_s: tuple[float, float],
    unit: int,
    cursor_s: float,
    columns: int,
) -> Json:
    (start_s, stop_s), duration_s = span_s, sheet.recording.duration_s
    width_s = min(duration_s, max(_RATE_CONTEXT_S, stop_s - start_s))
    first_s = float(np.clip((start_s + stop_s - width_s) / 2, 0, duration_s - width_s))
    times_s = sheet.times(unit)
    shown: Json = {
        "recorded": signal.trace(start_s, stop_s, columns),
        "whole": signal.trace(0, duration_s, columns // 2),
        "force": force and force.trace(first_s, first_s + width_s, columns // 2),
        "rates": _rates(times_s, first_s, first_s + width_s, columns),
        "units": _units(sheet, start_s, stop_s, columns),
        "potentials": _potentials(sheet, unit, cursor_s) if len(times_s) else None,
    }
    if stop_s - start_s <= LONGEST_DETAIL_S:
        parts, rate_hz = list(sheet.stretches(start_s, stop_s)), sheet.fitter.rate_hz
        origin_s = parts[0][0].time(parts[0][1].start)

        def trace(pieces: list[Vector]) -> Json:
            return _trace(np.concatenate(pieces), origin_s, rate_hz, columns, smooth=True)

        shown["filtered"] = trace([one.signal[own] for one, own in parts])
        shown["residual"] = trace([one.residual[own] for one, own in parts])
        for row in shown["units"]:
            row["share"] = trace([one.share(row["id"])[own] for one, own in parts])
    return shown


def _units(sheet: Sheet, start_s: float, stop_s: float, columns: int) -> list[Json]:
    visible, rows = between(sheet.marks, start_s, stop_s), []
    for unit, count in np.transpose(np.unique(sheet.marks["unit"], return_counts=True)).tolist():
        own = visible[visible["unit"] == unit]
        pixels = ((own["time_s"] - start_s) / (stop_s - start_s) * columns).astype(int)
        drawn = own[np.unique(pixels, return_index=True)[1]]
        by_person = own["marked_by"] == PERSON
        persons = own[by_person][np.unique(pixels[by_person], return_index=True)[1]]
        rows.append(
            {
                "id": unit,
                "count": count,
                "grade": sheet.grades.get(unit, "edited"),
                "peak": float(np.abs(sheet.fitter.templates[unit].values).max()),
                "times": drawn["time_s"].round(6).tolist(),
                "persons": persons["time_s"].round(6).tolist(),
            }
        )
    return sorted(rows, key=lambda row: row["grade"] == "doubtful")


def _rates(times_s: Vector, start_s: float, stop_s: float, columns: int) -> Json:
    """Where intervals crowd, each few columns keep their lowest, middle and highest rate."""
    rates, times_s = 1 / np.diff(times_s).clip(1e-4), times_s[1:]
    inside = (times_s >= start_s) & (times_s <= stop_s)
    rates, times_s = rates[inside], times_s[inside]
    top = 2 * float(np.median(rates)) if len(rates) else 20.0
    if len(rates) > columns:
        runs = np.array_split(np.arange(len(rates)), columns // 3)
        kept = np.concatenate([run[np.argsort(rates[run])[[0, len(run) // 2, -1]]] for run in runs])
        rates, times_s = rates[kept], times_s[kept]
    points = np.column_stack([times_s.round(4), rates.round(2)]).tolist()
    return {"start": start_s, "stop": stop_s, "top": top, "points": points}


def _potentials(sheet: Sheet, unit: int, cursor_s: float) -> Json:
    times_s = sheet.times(unit)
    stretch, model = (
        sheet.stretch(times_s[np.argmin(np.abs(times_s - cursor_s))]),
        sheet.fitter.model,
    )
    distances = np.abs(stretch.marks["time_s"][stretch.marks["unit"] == unit] - cursor_s)
    rows = own_potentials(stretch, unit, model.template_length)
    rows = rows[np.argsort(distances)[:_POTENTIALS_DRAWN]]
    template = stretch.templates[unit]
    core = template.values[template.core :][: model.template_length]
    return {
        "rows": [_short(_finer(row, 2)) for row in rows],
        "template": _short(_finer(core, 2)),
        "chosen": bool(len(sheet.mark_at(unit, cursor_s))),
        "ms": 1000 * model.template_length / stretch.rate_hz,
    }


def _trace(
    values: np.ndarray, start_s: float, rate_hz: float, columns: int, smooth: bool = False
) -> Json:
    """Evenly spaced values. Too many become each column's lowest and highest, in turn."""
    if len(values) > 2 * columns:
        step = -(-len(values) // columns)
        values, rate_hz = _extremes(values, step).ravel(), 2 * rate_hz / step
    elif smooth and len(values) and (fineness := min(_FINEST, columns // len(values))) > 1:
        values, rate_hz = _finer(values, fineness), fineness * rate_hz
    return {"start": start_s, "step": 1 / rate_hz, "values": _short(values)}


def _finer(values: Vector, fineness: int) -> Vector:
    return cut(values, np.arange(fineness) / fineness, len(values)).T.ravel()


def _extremes(values: np.ndarray, step: int) -> np.ndarray:
    starts = np.arange(0, len(values), step)
    return np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])


def _short(values: np.ndarray) -> list[float | None]:
    """Rounded to a ten-thousandth of their range, with None for what is missing."""
    finite = values[np.isfinite(values)]
    spread = float(np.ptp(finite)) if len(finite) else 0.0
    rounded = np.round(values.astype(float), 4 - math.floor(math.log10(spread or 1)))
    return [(value or 0) if math.isfinite(value) else None for value in rounded.tolist()]
