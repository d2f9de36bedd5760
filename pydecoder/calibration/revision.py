"""Split trains that hold two units, merge those that share one, and drop those that hold none."""

from dataclasses import replace

import numpy as np

from pydecoder.calibration.background import robust_sd
from pydecoder.calibration.decomposition import Decomposition, Train, compare, moved
from pydecoder.calibration.screening import Mask
from pydecoder.calibration.timing import (
    SHORTEST_REFRACTORY_S,
    clash_reach_s,
    locked_count,
    rhythm_of,
    same_unit_evidence,
)
from pydecoder.templates import Vector, close_pairs, cut

FEWEST_DISCHARGES = 5
_MOST_UNLIKE = 0.5


def split(decomposition: Decomposition, most: int) -> Decomposition:
    """Cut up to `most` trains in two, the clearest cases first."""
    trains = list(decomposition.trains)
    cuts = [(_best_cut(decomposition, train), index) for index, train in enumerate(trains)]
    for (merit, side), index in sorted(cuts, key=lambda cut: -cut[0][0])[:most]:
        if merit < 1:
            break
        train = trains[index]
        waveforms = decomposition.waveforms(train)
        trains[index], other = (
            replace(
                train,
                template=np.median(waveforms[part], axis=0),
                times_s=train.times_s[part],
                gains=np.ones(part.sum()),
            )
            for part in (side, ~side)
        )
        trains.append(other)
    return decomposition.having(trains)


def _best_cut(decomposition: Decomposition, train: Train) -> tuple[float, Mask]:
    """The division by shape that best mends the timing or that shows a clear gap; 1 is enough."""
    best = (0.0, np.zeros(len(train), bool))
    ours, theirs = close_pairs(
        train.times_s,
        train.times_s,
        0.04 if not train.rhythm.regular else min(0.04, 0.6 * train.rhythm.interval_s),
    )
    ours, theirs = ours[ours < theirs], theirs[ours < theirs]
    if len(train) < 2 * FEWEST_DISCHARGES or len(ours) < max(3, 0.04 * len(train)):
        return best
    features = _shape_features(decomposition, train)
    for start in features.T[:3]:
        for side in (start > np.median(start), _two_means(features, start > 0)):
            share = side.mean()
            if min(side.sum(), (~side).sum()) < FEWEST_DISCHARGES:
                continue
            chance = 2 * share * (1 - share)
            mended = np.mean(side[ours] != side[theirs])
            timing = (mended - chance) * np.sqrt(len(ours) / (chance * (1 - chance)))
            merit = max(timing / 2.5, _gap(features[side], features[~side]) / 4.5)
            if merit > best[0]:
                best = (merit, side)
    return best


def _shape_features(decomposition: Decomposition, train: Train) -> Vector:
    """Principal components of the potentials, blind to small errors of alignment."""
    core = decomposition.scene.core
    deviations = decomposition.waveforms(train)[:, core]
    deviations = deviations - np.median(deviations, axis=0)
    slope = np.diff(cut(train.template, np.array([-0.25, 0.25]), core.stop), axis=0)[0, core]
    deviations -= np.outer(deviations @ slope, slope) / (slope @ slope + 1e-12)
    sizes = np.linalg.norm(deviations, axis=1) + 1e-12
    deviations *= np.minimum(1, np.quantile(sizes, 0.75) / sizes)[:, None]
    deviations -= deviations.mean(axis=0)
    return deviations @ np.linalg.eigh(deviations.T @ deviations)[1][:, :-6:-1]


def _two_means(features: Vector, side: Mask) -> Mask:
    for _ in range(6):
        if side.all() or not side.any():
            break
        first, second = features[side].mean(axis=0), features[~side].mean(axis=0)
        side = (features - (first + second) / 2) @ (first - second) > 0
    return side


def _gap(first: Vector, second: Vector) -> float:
    """The distance between two groups of rows, in their spreads along the line that joins them."""
    direction = first.mean(axis=0) - second.mean(axis=0)
    ours, theirs = first @ direction, second @ direction
    deviations = np.r_[ours - np.median(ours), theirs - np.median(theirs)]
    return float(np.median(ours) - np.median(theirs)) / (robust_sd(deviations) + 1e-12)


def merge(decomposition: Decomposition) -> Decomposition:
    """Join trains that are parts of one unit, the most alike first."""
    trains = dict(enumerate(sorted(decomposition.trains, key=len, reverse=True)))
    lags, unlikeness = compare([train.template for train in trains.values()])
    alike = np.argwhere(np.triu(unlikeness < _MOST_UNLIKE, 1))
    for a, b in sorted(alike.tolist(), key=lambda pair: unlikeness[tuple(pair)]):
        if a not in trains or b not in trains:
            continue
        if _are_one_unit(decomposition, trains[a], trains[b], lags[a, b], unlikeness[a, b]):
            trains[a] = _joined(trains[a], moved(trains.pop(b), lags[a, b], decomposition.scene))
    return decomposition.having(list(trains.values()))


def _are_one_unit(
    decomposition: Decomposition, first: Train, second: Train, lag: float, unlikeness: float
) -> bool:
    reach_s = clash_reach_s(first.rhythm, second.rhythm)
    evidence = same_unit_evidence(first.times_s, second.times_s, reach_s)
    if evidence > -15:
        union = rhythm_of(np.sort(np.r_[first.times_s, second.times_s]))
        evidence += 0.5 * (union.evidence - first.rhythm.evidence - second.rhythm.evidence)
    if evidence >= -1 + 30 * unlikeness:
        return True
    if unlikeness > 0.2 or (evidence < -3 and (first.rhythm.regular or second.rhythm.regular)):
        return False
    # Timing cannot decide, so the shapes must.
    aligned = moved(second, lag, decomposition.scene)
    return _gap(decomposition.waveforms(first), decomposition.waveforms(aligned)) < 3.5


def _joined(first: Train, second: Train) -> Train:
    template = np.average([first.template, second.template], 0, [len(first), len(second)])
    times_s = np.r_[first.times_s, second.times_s]
    order = np.argsort(times_s, kind="stable")
    joined = Train(
        template, times_s[order], np.r_[first.gains, second.gains][order], first.amplitude_sd
    )
    return joined.only(np.diff(joined.times_s, prepend=-1) > SHORTEST_REFRACTORY_S)


def misfit(decomposition: Decomposition, train: Train) -> float:
    """The typical energy left under a potential beyond the noise, as a share of its own."""
    core = decomposition.scene.core
    errors = (decomposition.waveforms(train) - train.gains[:, None] * train.template)[:, core]
    excess = np.median(np.sum(errors**2, axis=1)) - errors.shape[1] * decomposition.noise_sd**2
    return max(float(excess), 0.0) / (train.energy + 1e-12)


def drop(decomposition: Decomposition, strict: bool) -> Decomposition:
    """Remove the trains that are rare, faint, or the echo of a larger one."""
    kept: list[Train] = []
    for train in sorted(decomposition.trains, key=lambda train: -train.energy * len(train)):
        if not _is_credible(decomposition, train, strict):
            continue
        if not any(
            locked_count(train.times_s, other.times_s) > max(3, 0.3 * len(train)) for other in kept
        ):
            kept.append(train)
    return decomposition.having(kept)


def _is_credible(decomposition: Decomposition, train: Train, strict: bool) -> bool:
    size = np.sqrt(train.energy) / decomposition.noise_sd
    if len(train) < FEWEST_DISCHARGES or size < 5:
        return False
    if train.rhythm.regular:
        return True
    if len(train) < max(8, 2 * decomposition.scene.usable_s):
        return False
    return not strict or (size > 9 and misfit(decomposition, train) < 0.15)
