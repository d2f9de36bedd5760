"""The places that deserve a look."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pydecoder.batch import GAINS, STRETCH_S, Stretch
from pydecoder.discharges import between, close_pairs
from pydecoder.review.sheet import Sheet
from pydecoder.review.store import PERSON
from pydecoder.templates import Vector, compare

_PAUSE_S = 0.5
_SHORTEST_RUN = 4
_NEIGHBOURS = 5
_CONTEXT_S = 3.0
_LONG, _SHORT, _CROWDED = 1.7, 0.4, 1.25
_UNSURE = 0.5
_SAME_PLACE_S = 0.01
_MOST_RESIDUALS = 4
# Two trains are one if their templates differ by under this share of their energy, and they
# hardly ever fire within this time of each other.
_TWIN_DIFFERENCE, _TWIN_COLLISIONS, _REFRACTORY_S = 0.15, 0.1, 0.02


@dataclass(frozen=True)
class Place:
    """`other` is a unit to merge with. Such places come first, with an `order` below zero."""

    order: float
    time_s: float
    unit: int
    text: str
    other: int | None = None


class Guide:
    """Finds places a stretch at a time, so that a long recording costs no more than a short one."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._version = sheet, -1
        self._known: dict[float, list[Place]] = {}

    def following(self, order: float, backwards: bool = False) -> Place | None:
        starts_s = [-STRETCH_S, *(start_s for start_s, _ in self._sheet.fitter.spans())]
        for start_s in starts_s[:: -1 if backwards else 1]:
            if start_s <= order if backwards else start_s + STRETCH_S > order:
                for place in self._in(start_s)[:: -1 if backwards else 1]:
                    if place.order < order - 1e-4 if backwards else place.order > order + 1e-4:
                        return place
        return None

    def all(self) -> Iterator[Place]:
        order = -np.inf
        while place := self.following(order):
            yield place
            order = place.order

    def _in(self, start_s: float) -> list[Place]:
        if self._version != self._sheet.version:
            self._version, self._known = self._sheet.version, {-STRETCH_S: _twins(self._sheet)}
        if start_s not in self._known:
            # The halves of a split unit are full of long intervals, which merging will mend.
            halves = {n for place in self._known[-STRETCH_S] for n in (place.unit, place.other)}
            places: list[Place] = []
            for time_s, unit, text in _doubts(self._sheet, start_s, halves):
                is_new = all(abs(time_s - place.time_s) > _SAME_PLACE_S for place in places)
                if is_new and start_s <= time_s < start_s + STRETCH_S:
                    places.append(Place(float(time_s), float(time_s), unit, text))
            self._known[start_s] = sorted(places, key=lambda place: place.order)
        return self._known[start_s]


def _twins(sheet: Sheet) -> list[Place]:
    units = sheet.units
    cores = [sheet.fitter.core(unit) for unit in units]
    likeness, sizes = compare(cores)[1], [float(np.linalg.norm(core)) for core in cores]
    places: list[Place] = []
    for a, b in combinations(range(len(units)), 2):
        product = sizes[a] * sizes[b]
        if (
            sizes[a] ** 2 + sizes[b] ** 2 - 2 * likeness[a, b] * product
            >= _TWIN_DIFFERENCE * product
        ):
            continue
        unit, other = units[a], units[b]
        if {sheet.grades.get(unit), sheet.grades.get(other)} == {"doubtful"} and likeness[
            a, b
        ] < 0.97:
            continue
        fewer, more = sorted((sheet.times(unit), sheet.times(other)), key=len)
        if len(close_pairs(fewer, more, _REFRACTORY_S)[0]) <= _TWIN_COLLISIONS * len(fewer):
            text = f"Units {unit} and {other} look alike, and take turns. M merges them."
            order = -STRETCH_S + 0.001 * (len(places) + 1)
            places.append(Place(order, float(sheet.times(unit)[0]), unit, text, other))
    return places


def _doubts(
    sheet: Sheet, start_s: float, halves: set[int | None]
) -> Iterator[tuple[float, int, str]]:
    """The surest first, because one place is named only once."""
    stretch = sheet.stretch(start_s)
    offered = [unit for unit in sheet.units if sheet.grades.get(unit) != "doubtful"]
    marks = stretch.marks
    open_to_doubt = np.isin(marks["unit"], offered) & (marks["marked_by"] != PERSON)
    for time_s, unit in marks[open_to_doubt & (stretch.gains <= GAINS[0])][
        ["time_s", "unit"]
    ].tolist():
        yield time_s, unit, f"Unit {unit}'s potential is hardly there. D deletes the discharge."
    context = between(sheet.marks, start_s - _CONTEXT_S, start_s + STRETCH_S + _CONTEXT_S)
    for unit in offered:
        own = context[context["unit"] == unit]
        if unit not in halves and len(own):
            yield from _timing(sheet, start_s, unit, own["time_s"], own["marked_by"] == PERSON)
    for time_s, unit, confidence in marks[open_to_doubt][["time_s", "unit", "confidence"]].tolist():
        if confidence < _UNSURE:
            yield (
                time_s,
                unit,
                f"Low confidence ({confidence:.2f}) in this discharge of unit {unit}.",
            )
    yield from _residuals(sheet, stretch, offered)


def _timing(
    sheet: Sheet, start_s: float, unit: int, times_s: Vector, vouched: np.ndarray
) -> Iterator[tuple[float, int, str]]:
    from scipy.ndimage import median_filter

    stretch, intervals = sheet.stretch(start_s), np.diff(times_s)
    runs = np.cumsum(np.r_[0, intervals > _PAUSE_S])
    at_edge = np.minimum(times_s, sheet.recording.duration_s - times_s) < _PAUSE_S
    for time_s in times_s[(np.bincount(runs)[runs] < _SHORTEST_RUN) & ~vouched & ~at_edge]:
        yield time_s, unit, f"A stray: unit {unit} is not firing around here. D deletes it."
    if len(intervals) < _NEIGHBOURS:
        return
    ratios = intervals / median_filter(intervals, 2 * _NEIGHBOURS + 1, mode="mirror").clip(1e-6)
    before, after = np.r_[np.inf, ratios[:-1]], np.r_[ratios[1:], np.inf]
    own = stretch.marks["unit"] == unit
    gains = dict(zip(stretch.marks["time_s"][own].tolist(), stretch.gains[own], strict=True))
    short = (ratios < _SHORT) | (
        (ratios + np.minimum(before, after) < _CROWDED) & (ratios <= np.minimum(before, after))
    )
    for n in np.flatnonzero(short).tolist():
        # Of its two discharges, the suspect fits worse, or leaves the more usual interval by going.
        worse = max(
            (n, before[n]), (n + 1, after[n]),
            key=lambda one: 3 * abs(gains.get(times_s[one[0]], 1) - 1) - min(one[1], 1.5),
        )[0]  # fmt: skip
        if not vouched[worse]:
            text = f"A short interval of unit {unit}: {1000 * intervals[n]:.0f} ms."
            yield times_s[worse], unit, f"{text} D deletes, K keeps."
    for n in np.flatnonzero((ratios > _LONG) & (intervals < 2 * _PAUSE_S)).tolist():
        middle_s, usual_s = times_s[n] + intervals[n] / 2, intervals[n] / ratios[n]
        if times_s[n + 1] < start_s or times_s[n] > start_s + STRETCH_S:
            continue
        text = f"A long interval of unit {unit}: {1000 * intervals[n]:.0f} ms"
        match = sheet.best_match(unit, times_s[n] + usual_s / 2, times_s[n + 1] - usual_s / 2)
        if match.fits:
            yield match.time_s, unit, f"{text}, and its potential fits here. A adds it."
        elif max(abs(before[n] - 1), abs(after[n] - 1)) < 0.25 and not vouched[n : n + 2].all():
            yield middle_s, unit, f"{text}. Another unit may have its discharge; E resolves again."


def _residuals(
    sheet: Sheet, stretch: Stretch, offered: list[int]
) -> Iterator[tuple[float, int, str]]:
    """Left over, and large beside both a usual unit and the potentials that it lies among."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import find_peaks

    if not offered:
        return
    width = sheet.fitter.model.template_length // 2
    left, whole = (
        width * uniform_filter1d(x**2, width) for x in (stretch.residual, stretch.signal)
    )
    usual = np.median([stretch.templates[unit].energy for unit in offered])
    least = np.maximum(max(0.5 * usual, 5 * width * stretch.noise**2), 0.2 * whole)
    peaks = find_peaks(left, least, distance=2 * width)[0]
    for peak in peaks[np.argsort(-left[peaks])][:_MOST_RESIDUALS]:
        time_s, reach_s = stretch.time(peak), width / stretch.rate_hz / 2
        ends_s = {
            unit: time_s - sheet.offset_s(unit) + np.array([-reach_s, reach_s]) for unit in offered
        }
        matches = [sheet.best_match(unit, *ends_s[unit]) for unit in offered]
        best = max(matches, key=lambda m: (2 * m.gain - 1) * stretch.templates[m.unit].energy)
        if best.fits and (2 * best.gain - 1) * stretch.templates[best.unit].energy > left[peak] / 2:
            yield best.time_s, best.unit, f"A large residual, like unit {best.unit}. A adds it."
        else:
            yield time_s, best.unit, "A large residual. E resolves again; Shift+A starts a unit."
