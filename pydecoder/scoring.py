"""Accuracy of found discharges against a reference."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pydecoder.events import Discharges, times_by_unit

MATCH_WINDOW_S = 0.0005
MAX_OFFSET_S = 0.005
# Times read from text are rounded; this keeps a difference of exactly 0.5 ms inside the window.
_ROUNDING_S = 1e-9

Times = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class UnitScore:
    """One reference unit against the found unit paired with it (None if it was missed)."""

    reference_unit: int
    found_unit: int | None
    offset_s: float
    true_positives: int
    false_positives: int
    false_negatives: int

    @property
    def accuracy(self) -> float:
        return self.true_positives / (
            self.true_positives + self.false_positives + self.false_negatives
        )


@dataclass(frozen=True)
class Score:
    """`extra_units` were found but pair with no reference unit; they do not enter `accuracy`."""

    units: tuple[UnitScore, ...]
    extra_units: tuple[int, ...]

    @property
    def accuracy(self) -> float:
        return float(np.mean([unit.accuracy for unit in self.units])) if self.units else 0.0


def score(found: Discharges, reference: Discharges) -> Score:
    """Pair units one to one for the best total accuracy. A missed reference unit counts as 0."""
    from scipy.optimize import linear_sum_assignment

    found_trains, reference_trains = times_by_unit(found), times_by_unit(reference)
    pairs = [
        [_score_pair(unit, times, *candidate) for candidate in found_trains.items()]
        for unit, times in reference_trains.items()
    ]
    accuracies = np.array([[pair.accuracy for pair in row] for row in pairs])
    accuracies = accuracies.reshape(len(reference_trains), len(found_trains))
    units = [UnitScore(unit, None, 0.0, 0, 0, len(t)) for unit, t in reference_trains.items()]
    for row, column in zip(*linear_sum_assignment(accuracies, maximize=True), strict=True):
        if pairs[row][column].true_positives:
            units[row] = pairs[row][column]
    paired = {unit.found_unit for unit in units}
    return Score(tuple(units), tuple(unit for unit in found_trains if unit not in paired))


def matched(found: Discharges, reference: Discharges) -> tuple[NDArray[np.bool_], ...]:
    """Masks of the true positives in `found` and in `reference`, both sorted by time."""
    found_right, reference_hit = np.zeros(len(found), bool), np.zeros(len(reference), bool)
    for unit in score(found, reference).units:
        ours = np.flatnonzero(found["unit"] == unit.found_unit)
        theirs = np.flatnonzero(reference["unit"] == unit.reference_unit)
        hits = _match(found["time_s"][ours] - unit.offset_s, reference["time_s"][theirs])
        found_right[ours[hits[0]]] = True
        reference_hit[theirs[hits[1]]] = True
    return found_right, reference_hit


def _score_pair(reference_unit: int, reference: Times, found_unit: int, found: Times) -> UnitScore:
    offset = _best_offset(found, reference)
    hits = len(_match(found - offset, reference)[0])
    return UnitScore(
        reference_unit, found_unit, offset, hits, len(found) - hits, len(reference) - hits
    )


def _close_pairs(found: Times, reference: Times, reach_s: float) -> tuple[Indices, Indices]:
    first = np.searchsorted(reference, found - reach_s - _ROUNDING_S)
    counts = np.searchsorted(reference, found + reach_s + _ROUNDING_S) - first
    within_run = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(np.arange(len(found)), counts), np.repeat(first, counts) + within_run


def _best_offset(found: Times, reference: Times) -> float:
    """The middle of the match window that holds the most time differences."""
    ours, theirs = _close_pairs(found, reference, MAX_OFFSET_S + MATCH_WINDOW_S)
    differences = np.sort(found[ours] - reference[theirs])
    if not len(differences):
        return 0.0
    ends = np.searchsorted(differences, differences + 2 * MATCH_WINDOW_S + _ROUNDING_S)
    first = np.argmax(ends - np.arange(len(differences)))
    middle = (differences[first] + differences[ends[first] - 1]) / 2
    return float(np.clip(middle, -MAX_OFFSET_S, MAX_OFFSET_S))


def _match(found: Times, reference: Times) -> tuple[list[int], list[int]]:
    """One-to-one matches; taking the earliest partner each time gives the most."""
    ours: list[int] = []
    theirs: list[int] = []
    candidates = _close_pairs(found, reference, MATCH_WINDOW_S)
    for our, their in zip(candidates[0].tolist(), candidates[1].tolist(), strict=True):
        if not ours or (our > ours[-1] and their > theirs[-1]):
            ours.append(our)
            theirs.append(their)
    return ours, theirs
