"""One channel under review: its marks, and the signal as they explain it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pydecoder.batch import STRETCH_S, Fitter, Stretch, Template
from pydecoder.discharges import Discharges, between
from pydecoder.errors import InputError
from pydecoder.templates import Vector, cut, place

SAME_MARK_S = 0.002
_STRETCHES_KEPT = 4
_OVERLAP_S = 0.5


@dataclass(frozen=True)
class Match:
    """Where a unit's template fits best, and at what size."""

    unit: int
    time_s: float
    gain: float

    @property
    def fits(self) -> bool:
        return 0.6 < self.gain < 1.7


class Sheet:
    def __init__(self, fitter: Fitter, marks: Discharges, grades: dict[int, str]) -> None:
        self.fitter, self.grades = fitter, grades
        self.recording = fitter.recording
        # What a person deleted, as (unit, time), so that resolving does not bring it back.
        self.deleted: list[tuple[int, float]] = []
        self.version = 0
        self._stretches: dict[int, Stretch] = {}
        self.take(marks)

    def times(self, unit: int) -> Vector:
        return self.marks["time_s"][self.marks["unit"] == unit]

    def changed(self, removed: Discharges, added: Discharges) -> Discharges:
        times, kept = self.marks["time_s"], np.ones(len(self.marks), bool)
        for row, index in zip(removed, np.searchsorted(times, removed["time_s"]), strict=True):
            while not (kept[index] and self.marks["unit"][index] == row["unit"]):
                index += 1
            kept[index] = False
        marks, added = self.marks[kept], added[np.argsort(added["time_s"], kind="stable")]
        return np.insert(marks, np.searchsorted(marks["time_s"], added["time_s"]), added)

    def take(self, marks: Discharges) -> None:
        self.marks, self.units = marks, np.unique(marks["unit"]).tolist()
        self._stretches.clear()
        self.version += 1

    def stretch(self, time_s: float) -> Stretch:
        """The one around this time. It runs a little into its neighbours."""
        number = int(np.clip(time_s, 0, self.recording.duration_s - 1e-6) // STRETCH_S)
        start_s = number * STRETCH_S
        stretch = self._stretches.pop(number, None) or self.fitter.stretch(
            self.marks, start_s - _OVERLAP_S, start_s + STRETCH_S + _OVERLAP_S
        )
        self._stretches[number] = stretch
        if len(self._stretches) > _STRETCHES_KEPT:
            del self._stretches[next(iter(self._stretches))]
        return stretch

    def stretches(self, start_s: float, stop_s: float) -> Iterator[tuple[Stretch, slice]]:
        """Those that cover these times, each with its own samples of them."""
        for first_s in np.arange(start_s // STRETCH_S * STRETCH_S, stop_s, STRETCH_S):
            stretch = self.stretch(first_s)
            edges_s = max(start_s, first_s), min(stop_s, first_s + STRETCH_S)
            yield stretch, slice(*(round(stretch.position(edge)) for edge in edges_s))

    def mark_at(self, unit: int, time_s: float, reach_s: float = SAME_MARK_S) -> Discharges:
        """The unit's nearest mark within reach, alone in an array, or else an empty one."""
        near = between(self.marks, time_s - reach_s, time_s + reach_s)
        near = near[near["unit"] == unit]
        return near[np.argsort(np.abs(near["time_s"] - time_s))[:1]]

    def offset_s(self, unit: int) -> float:
        """From the unit's marks to the middle of its potential."""
        template = self.fitter.templates[unit]
        return (template.core + self.fitter.model.anchor - template.lead) / self.fitter.rate_hz

    def best_match(
        self, unit: int, start_s: float, stop_s: float, without: Discharges | None = None
    ) -> Match:
        """In what the other marks leave unexplained, once those in `without` are lifted off."""
        stretch = self.stretch((start_s + stop_s) / 2)
        template = stretch.templates[unit]
        residual = stretch.residual if without is None else lifted(stretch, without)
        edges_s = np.clip([start_s, stop_s], 0, self.recording.duration_s)
        first, last = (round(stretch.position(edge)) - template.lead for edge in edges_s)
        length = len(template.values)
        window = cut(residual, np.array([float(first)]), last - first + length)[0]
        coarse = first + int(np.argmax(np.correlate(window, template.values)))
        starts = coarse + np.linspace(-1, 1, 17)
        products = cut(residual, starts, length) @ template.values
        time_s = stretch.time(starts[np.argmax(products)] + template.lead)
        time_s = float(np.clip(time_s, 0, self.recording.duration_s))
        return Match(unit, time_s, float(products.max()) / template.energy)

    def seed(self, unit: int, time_s: float, reach_s: float) -> float:
        """Give a new unit the largest unexplained potential within reach, and return its time."""
        stretch, model = self.stretch(time_s), self.fitter.model
        first = max(0, round(stretch.position(time_s - reach_s)))
        near = stretch.residual[first : round(stretch.position(time_s + reach_s)) + 1]
        if not near.any():
            raise InputError("there is no signal here")
        peak = first + int(np.argmax(np.abs(near)))
        values = cut(
            stretch.residual, np.array([peak - model.anchor], float), model.template_length
        )
        self.fitter.templates[unit] = Template(values[0], model.anchor, 0)
        return stretch.time(peak)


def lifted(stretch: Stretch, marks: Discharges) -> Vector:
    """The residual, with the potentials of these marks put back."""
    residual = stretch.residual.copy()
    for time_s, unit in marks[["time_s", "unit"]].tolist():
        own = (stretch.marks["unit"] == unit) & (stretch.marks["time_s"] == time_s)
        template = stretch.templates[unit]
        place(template.values, stretch.positions[own] - template.lead, stretch.gains[own], residual)
    return residual


def own_potentials(stretch: Stretch, unit: int, length: int, before: int = 0) -> Vector:
    """Each of the unit's potentials with the other units' subtracted, from `before` its core."""
    starts = stretch.core_starts()[stretch.marks["unit"] == unit] - before
    return cut(stretch.residual + stretch.share(unit), starts, length)
