"""Accuracy of found discharges against a reference."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges, by_channel, close_pairs, times_by_unit
from pydecoder.errors import InputError

MATCH_WINDOW_S = 0.0005
MAX_OFFSET_S = 0.005
# Beyond half a usual interval, an offset would pair a discharge with its neighbour.
LONGEST_OFFSET_S = 0.05
# Times read from text are rounded; this keeps a difference of exactly 0.5 ms inside the window.
_ROUNDING_S = 1e-9
# Unrelated trains stay well under this accuracy at any offset.
_BEYOND_CHANCE = 0.3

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
    channel: int = 0

    @property
    def accuracy(self) -> float:
        return self.true_positives / (
            self.true_positives + self.false_positives + self.false_negatives
        )


@dataclass(frozen=True)
class Score:
    """`extra_units` were found but pair with no reference unit; they do not enter `accuracy`.

    `extra_channels` holds the channel of each.
    """

    units: tuple[UnitScore, ...]
    extra_units: tuple[int, ...]
    extra_channels: tuple[int, ...] = ()

    @property
    def accuracy(self) -> float:
        return float(np.mean([unit.accuracy for unit in self.units])) if self.units else 0.0


def score(found: Discharges, reference: Discharges, *, max_offset_s: float = MAX_OFFSET_S) -> Score:
    """Pair units one to one for the best total accuracy. A missed reference unit counts as 0.

    Units pair within a channel, but two lists of one channel each pair whatever their numbers.
    """
    if not 0 <= max_offset_s <= LONGEST_OFFSET_S:
        raise InputError(
            f"the largest offset must be from 0 to {1000 * LONGEST_OFFSET_S:g} ms, not "
            f"{1000 * max_offset_s:g} ms"
        )
    units: list[UnitScore] = []
    extra: list[tuple[int, int]] = []
    ours, theirs, partner = by_channel(found), by_channel(reference), _partners(found, reference)
    for channel, own in theirs.items():
        trains = times_by_unit(ours.get(partner[channel], found[:0])), times_by_unit(own)
        units += [replace(unit, channel=channel) for unit in _pair_units(*trains, max_offset_s)]
    paired = {(partner[unit.channel], unit.found_unit) for unit in units}
    for channel, own in ours.items():
        extra += [(channel, unit) for unit in times_by_unit(own) if (channel, unit) not in paired]
    return Score(tuple(units), tuple(unit for _, unit in extra), tuple(ch for ch, _ in extra))


def offset_warning(
    found: Discharges, reference: Discharges, result: Score, max_offset_s: float
) -> str | None:
    """Say so if the limit on offsets, rather than the decoding, holds an accuracy down."""
    if all(unit.accuracy > 0.9 and abs(unit.offset_s) < max_offset_s for unit in result.units):
        return None
    wide = score(found, reference, max_offset_s=LONGEST_OFFSET_S)
    held = [
        abs(free.offset_s)
        for unit, free in zip(result.units, wide.units, strict=True)
        if abs(free.offset_s) > max_offset_s and free.accuracy >= max(unit.accuracy, _BEYOND_CHANCE)
    ]
    if not held:
        return None
    needed_ms = min(math.ceil(1000 * max(held) + 0.5), 1000 * LONGEST_OFFSET_S)
    return (
        f"{len(held)} of the {len(result.units)} reference units match best at an offset of up to "
        f"{1000 * max(held):.1f} ms, past the limit of {1000 * max_offset_s:g} ms. The reference "
        f"may mark another point of each potential; --max-offset-ms {needed_ms:g} allows for that"
    )


def matched(found: Discharges, reference: Discharges) -> tuple[NDArray[np.bool_], ...]:
    """Masks of the true positives in `found` and in `reference`, both sorted by time."""
    found_right, reference_hit = np.zeros(len(found), bool), np.zeros(len(reference), bool)
    partner = _partners(found, reference)
    for unit in score(found, reference).units:
        ours = _rows(found, partner[unit.channel], unit.found_unit)
        theirs = _rows(reference, unit.channel, unit.reference_unit)
        hits = _match(found["time_s"][ours] - unit.offset_s, reference["time_s"][theirs])
        found_right[ours[hits[0]]] = True
        reference_hit[theirs[hits[1]]] = True
    return found_right, reference_hit


def _rows(discharges: Discharges, channel: int, unit: int | None) -> Indices:
    return np.flatnonzero((discharges["channel"] == channel) & (discharges["unit"] == unit))


def _partners(found: Discharges, reference: Discharges) -> dict[int, int]:
    """For each of the reference's channels, the found channel to compare with it."""
    ours, theirs = (np.unique(side["channel"]).tolist() for side in (found, reference))
    return dict(zip(theirs, ours if len(ours) == len(theirs) == 1 else theirs, strict=True))


def _pair_units(
    found: dict[int, Times], reference: dict[int, Times], max_offset_s: float
) -> list[UnitScore]:
    from scipy.optimize import linear_sum_assignment

    pairs = [
        [_score_pair(unit, times, *candidate, max_offset_s) for candidate in found.items()]
        for unit, times in reference.items()
    ]
    accuracies = np.array([[pair.accuracy for pair in row] for row in pairs])
    accuracies = accuracies.reshape(len(reference), len(found))
    units = [UnitScore(unit, None, 0.0, 0, 0, len(times)) for unit, times in reference.items()]
    for row, column in zip(*linear_sum_assignment(accuracies, maximize=True), strict=True):
        if pairs[row][column].true_positives:
            units[row] = pairs[row][column]
    return units


def _score_pair(
    reference_unit: int, reference: Times, found_unit: int, found: Times, max_offset_s: float
) -> UnitScore:
    offset = _best_offset(found, reference, max_offset_s)
    hits = len(_match(found - offset, reference)[0])
    return UnitScore(
        reference_unit, found_unit, offset, hits, len(found) - hits, len(reference) - hits
    )


def _best_offset(found: Times, reference: Times, max_offset_s: float) -> float:
    """The middle of the match window that holds the most time differences."""
    ours, theirs = close_pairs(found, reference, max_offset_s + MATCH_WINDOW_S + _ROUNDING_S)
    differences = np.sort(found[ours] - reference[theirs])
    if not len(differences):
        return 0.0
    ends = np.searchsorted(differences, differences + 2 * MATCH_WINDOW_S + _ROUNDING_S)
    first = np.argmax(ends - np.arange(len(differences)))
    middle = (differences[first] + differences[ends[first] - 1]) / 2
    return float(np.clip(middle, -max_offset_s, max_offset_s))


def _match(found: Times, reference: Times) -> tuple[list[int], list[int]]:
    """One-to-one matches; taking the earliest partner each time gives the most."""
    ours: list[int] = []
    theirs: list[int] = []
    candidates = close_pairs(found, reference, MATCH_WINDOW_S + _ROUNDING_S)
    for our, their in zip(candidates[0].tolist(), candidates[1].tolist(), strict=True):
        if not ours or (our > ours[-1] and their > theirs[-1]):
            ours.append(our)
            theirs.append(their)
    return ours, theirs
