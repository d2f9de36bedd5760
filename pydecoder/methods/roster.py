"""Revises which units there are, with a whole block's discharges in view.

Splits and merges go by the live decoder's rule for whether two trains are one unit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import close_pairs
from pydecoder.methods.fit import Fit
from pydecoder.methods.intervals import DOUBLET_S
from pydecoder.methods.native import MAX_TEMPLATES, PHASES, Relation, Vector, relate
from pydecoder.methods.shapes import Shape, best_lags, delay_matrix, main_axes
from pydecoder.methods.states import TemplateState, differ
from pydecoder.model import LONGEST_LAG_S, MAX_UNITS

# In nats, that two trains are one unit. The gap keeps a decision from being undone.
_SPLIT_ODDS, _MERGE_ODDS = -3.0, 3.0
_LEAST_LIKENESS = 0.7
_FEWEST = 5
_LOCKED_SHARE = 0.5
# In noise deviations. Shapes tell too little about anything smaller.
_LEAST_SIZE = 14.0
_MOST_SPLITS = 5
_NEW_AMPLITUDE_SD = 0.1
_STACK_SAMPLES, _LOCK_SAMPLES = 30, 2
_PIECE_SAMPLES, _LONE_INTERVALS, _EXTRA_SDS, _STEADY_VARIATION = 50, 4.0, 4.5, 0.3
_AXES = 3
_CLUSTERING_STEPS = 4
# A train is not worth trying to split if more of its intervals than this are like the one before.
_IN_STEP_RATIO, _REGULAR_SHARE = 1.5, 0.88


@dataclass(frozen=True, eq=False)
class _Split:
    """The potentials at `rows` of the fit would be a new unit."""

    rows: NDArray[np.intp]
    merit: float


def merge(fit: Fit) -> None:
    """Make a train that proves to be another's a form or a part of it."""
    heads = [h for h in fit.heads if fit.states[h].lag_s is None]
    trains = {h: fit.potentials["position"][fit.rows_of(h)] for h in heads}
    heads = [h for h in heads if len(trains[h]) >= _FEWEST]
    templates = [state.shape.template for state in fit.states]
    lags, likeness = best_lags(templates)
    states, potentials = list(fit.states), fit.potentials.copy()
    merges: dict[int, int] = {}
    copies = []
    for a, b in sorted(combinations(heads, 2), key=lambda pair: -likeness[pair]):
        a, b = sorted((a, b), key=lambda head: fit.states[head].id)
        ours, theirs = fit.states[a].id, fit.states[b].id
        if {ours, theirs} & {*merges, *merges.values()}:
            continue
        shapes = (templates[a], templates[b]), likeness[a, b]
        relation = _related(fit, trains[a], trains[b] - lags[a, b], *shapes)
        if relation.locked:
            if min(relation.locked_of_first, relation.locked_of_second) < _LOCKED_SHARE:
                continue
            lag_s = (relation.lag + lags[a, b]) * fit.block.position_s
            if templates[a] @ templates[a] < templates[b] @ templates[b]:
                ours, theirs, lag_s = theirs, ours, -lag_s
            for index, state in enumerate(fit.states):
                if state.id == theirs:
                    lag = float(np.clip(lag_s + (state.lag_s or 0), -LONGEST_LAG_S, LONGEST_LAG_S))
                    states[index] = replace(state, id=ours, lag_s=lag)
        elif likeness[a, b] > _LEAST_LIKENESS and relation.odds > _MERGE_ODDS:
            for index, state in enumerate(fit.states):
                if state.id == theirs:
                    states[index] = replace(state, id=ours)
                if fit.trains[index] == b:
                    shape = Shape.of(_moved(templates[index], lags[a, b]), state.shape.amplitude_sd)
                    states[index] = replace(states[index], shape=shape)
                    own = potentials["unit"] == index
                    potentials["position"][own] -= lags[a, b]
                    if not differ(shape.template, templates[a]):
                        potentials["unit"][own] = a
                        copies.append(index)
        else:
            continue
        merges[theirs] = ours
    if merges:
        fit.reseat(states, potentials, copies)
        fit.merges += merges.items()


def _moved(template: Vector, positions: int) -> Vector:
    samples, phase = divmod(int(positions), PHASES)
    padded = np.pad(template @ delay_matrix(len(template), phase / PHASES), len(template))
    return padded[len(template) - samples :][: len(template)]


def split(fit: Fit, fresh_ids: Iterator[int]) -> None:
    """Where a train falls into two shapes that are not one unit's, the rarer becomes a new unit."""
    found = [one for head in fit.heads if (one := _best_split(fit, head))]
    units = len({state.id for state in fit.states})
    room = min(_MOST_SPLITS, MAX_TEMPLATES - len(fit.states), MAX_UNITS - units)
    states, potentials = list(fit.states), fit.potentials.copy()
    for one in sorted(found, key=lambda one: -one.merit)[: max(room, 0)]:
        own = potentials[one.rows]
        parent = fit.states[own["unit"][0]]
        # The median of the signal itself also takes in any template that was stacked on this one.
        waveforms = fit.aligned(fit.block.signal, own["position"])
        shape = Shape.of(np.median(waveforms, axis=0), _NEW_AMPLITUDE_SD)
        potentials["unit"][one.rows] = len(states)
        states.append(TemplateState(next(fresh_ids), shape, parent.law))
    if len(states) > len(fit.states):
        fit.reseat(states, potentials)


def drop_strays(fit: Fit) -> None:
    """Withdraw a steady unit's discharges that lie by another potential and are out of place: far
    from all others, or one too many. Most are pieces of a potential that has no template."""
    positions = fit.potentials["position"]
    gaps = np.diff(positions, prepend=-np.inf, append=np.inf)
    stray = np.minimum(gaps[:-1], gaps[1:]) < PHASES * _PIECE_SAMPLES
    for head in fit.heads:
        rows, law = fit.rows_of(head), fit.states[head].law
        times_s, variation = positions[rows] * fit.block.position_s, law.sd / law.mean
        if len(rows) < 2 * _FEWEST or variation > _STEADY_VARIATION:
            stray[rows] = False
            continue
        gaps_s = np.diff(times_s, prepend=-np.inf, append=np.inf)
        usual_s = law.mean * law.pace_at(fit.block.epoch_of(positions[rows]))
        lone = np.minimum(gaps_s[:-1], gaps_s[1:]) > _LONE_INTERVALS * law.mean
        # The interval that each would leave, in usual ones. Of two that clash, only one goes.
        spans = np.where(stray[rows], (gaps_s[:-1] + gaps_s[1:]) / usual_s, np.inf)
        rivals = np.pad(spans, 1, constant_values=np.inf)
        extra = (spans < 2 - _EXTRA_SDS * variation) & (spans < rivals[:-2]) & (spans <= rivals[2:])
        stray[rows] &= lone | (extra & _not_doubled(times_s).all())
    fit.withdraw(stray)


def _best_split(fit: Fit, head: int) -> _Split | None:
    rows = fit.rows_of(head)
    positions = fit.potentials["position"][rows]
    if fit.states[head].lag_s is not None or len(rows) < 2 * _FEWEST:
        return None
    timely = _not_doubled(positions * fit.block.position_s)
    steps = np.abs(np.diff(np.log(np.maximum(np.diff(positions[timely]), 1))))
    if not len(steps) or np.mean(steps < np.log(_IN_STEP_RATIO)) > _REGULAR_SHARE:
        return None
    waveforms = fit.waveforms(rows)
    centred = waveforms - waveforms.mean(axis=0)
    # An overlap that was wrongly resolved may not set an axis by itself.
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    tamed = centred * np.minimum(1, 1.5 * np.median(lengths) / np.maximum(lengths, 1e-9))
    scores = tamed @ main_axes(tamed.T @ tamed)[1]
    clusters = [_two_means(scores, scores[:, axis] > 0) for axis in range(_AXES)]
    best, least = None, _SPLIT_ODDS
    for rarer in [*clusters, *_accompanied(fit, head, positions)]:
        if not _FEWEST <= rarer[timely].sum() <= timely.sum() - _FEWEST:
            continue
        first, second = waveforms[~rarer].mean(axis=0), waveforms[rarer].mean(axis=0)
        sizes = np.linalg.norm(first), np.linalg.norm(second)
        likeness = first @ second / (sizes[0] * sizes[1])
        trains = positions[timely & ~rarer], positions[timely & rarer]
        odds = _related(fit, *trains, (first, second), likeness).odds
        if odds < least and min(sizes) > _LEAST_SIZE:
            best, least = _Split(rows[rarer], float(min(sizes))), odds
    return best


def _not_doubled(times_s: Vector) -> NDArray[np.bool_]:
    """All but the second discharges of doublets, if there are more of those than two units'
    chance meetings would give: by chance, intervals just longer are as common."""
    intervals = np.diff(times_s, prepend=-np.inf)
    short, longer = np.histogram(intervals, DOUBLET_S[1] * np.arange(3))[0]
    return (intervals > DOUBLET_S[1]) | (short <= 3 * (longer + 1))


def _accompanied(fit: Fit, head: int, positions: NDArray[np.int32]) -> list[NDArray[np.bool_]]:
    """For the trains that most often lie at one lag from this one, which of its discharges they
    accompany. Together the two may stand for the potential of a unit that has no template."""
    reach, width = PHASES * _STACK_SAMPLES, PHASES * _LOCK_SAMPLES
    ours, theirs = close_pairs(positions.astype(np.float64), fit.potentials["position"], reach)
    trains = fit.trains[fit.potentials["unit"][theirs]]
    keys = 4 * reach * trains + fit.potentials["position"][theirs] - positions[ours]
    order = np.argsort(keys)[np.sort(keys) != 4 * reach * head]
    keys, ours = keys[order], ours[order]
    counts = np.searchsorted(keys, keys + width, "right") - np.arange(len(keys))
    found: list[NDArray[np.bool_]] = []
    while len(found) < _AXES and counts.max(initial=0) >= max(_FEWEST, len(positions) / 30):
        first = int(counts.argmax())
        found.append(np.isin(np.arange(len(positions)), ours[first : first + counts[first]]))
        counts[np.abs(keys - keys[first]) <= 2 * width] = 0
    return found


def _two_means(points: Vector, second: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The smaller of two clusters, from a first guess at one of them."""
    for _ in range(_CLUSTERING_STEPS):
        count = second.sum()
        if not 0 < count < len(second):
            break
        ours, theirs = second @ points / count, ~second @ points / (len(second) - count)
        second = (points - (ours + theirs) / 2) @ (ours - theirs) > 0
    return second if 2 * second.sum() < len(second) else ~second


def _related(
    fit: Fit,
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    templates: tuple[Vector, Vector],
    likeness: float,
) -> Relation:
    energies = [float(template @ template) for template in templates]
    return relate(first, second, 1 / fit.block.position_s, energies, likeness)
