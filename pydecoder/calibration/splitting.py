"""Cuts in two the trains that hold two units, or one whose potential changes."""

from dataclasses import replace

import numpy as np

from pydecoder.calibration.decomposition import Decomposition, Train
from pydecoder.calibration.screening import Mask
from pydecoder.discharges import close_pairs
from pydecoder.templates import Vector, cut, robust_sd

FEWEST_DISCHARGES = 5
# One template serves for two that differ by this many noise variances, and this share of energy.
_ALLOWED_NOISE = 30
_ALLOWED_SHARE = 0.06
_CLASH_S = 0.045
# A cut that was fitted to the clashes must mend more of them.
_FITTED_Z = 3.5
_PILE_HZ = 16
_FEATURES = 8


def split(decomposition: Decomposition, most: int) -> Decomposition:
    """Cut up to `most` trains in two, the clearest cases first."""
    trains = list(decomposition.trains)
    cuts = []
    for index, train in enumerate(trains):
        if len(train) >= 2 * FEWEST_DISCHARGES and train.lag_s is None:
            waveforms = decomposition.waveforms(train)
            merit, side = _cut_by_clashes(decomposition, train, waveforms)
            unit = None
            if merit < 1:
                (merit, side), unit = _cut_in_time(decomposition, train, waveforms), train.unit
            if merit >= 1:
                cuts.append(
                    (
                        merit,
                        index,
                        _piece(train, waveforms, side),
                        replace(_piece(train, waveforms, ~side), unit=unit),
                    )
                )
    for _, index, first, second in sorted(cuts, key=lambda cut: -cut[0])[:most]:
        trains[index] = first
        trains.append(second)
    return decomposition.having(trains)


def _piece(train: Train, waveforms: Vector, part: Mask) -> Train:
    template = np.median(waveforms[part], axis=0)
    return replace(train, template=template, times_s=train.times_s[part], gains=np.ones(part.sum()))


def differ(first: Train, second: Train, noise_sd: float) -> float:
    """How far apart two aligned templates are; over 1, one cannot serve for both."""
    difference = first.template - second.template
    error = 2 * len(difference) * noise_sd**2 * (1 / len(first) + 1 / len(second))
    allowed = (
        error + _ALLOWED_NOISE * noise_sd**2 + _ALLOWED_SHARE * min(first.energy, second.energy)
    )
    return float(difference @ difference) / allowed


def _cut_in_time(
    decomposition: Decomposition, train: Train, waveforms: Vector
) -> tuple[float, Mask]:
    deviations = _bounded(waveforms - np.median(waveforms, axis=0))
    counts = np.arange(1, len(train))
    steps = np.sum(np.cumsum(deviations, axis=0)[:-1] ** 2, axis=1) / (counts * counts[::-1])
    edge = FEWEST_DISCHARGES
    side = np.arange(len(train)) < edge + np.argmax(steps[edge - 1 : len(train) - edge])
    early, late = (_piece(train, waveforms, part) for part in (side, ~side))
    return differ(early, late, decomposition.noise_sd) / 1.2, side


def _cut_by_clashes(
    decomposition: Decomposition, train: Train, waveforms: Vector
) -> tuple[float, Mask]:
    """The division by shape that best mends the timing or that shows a clear gap; 1 is enough."""
    best = (0.0, np.zeros(len(train), bool))
    reach_s = _CLASH_S
    if train.rhythm.regular:
        reach_s = min(reach_s, 0.6 * train.rhythm.interval_s)
    ours, theirs = close_pairs(train.times_s, train.times_s, reach_s)
    ours, theirs = ours[ours < theirs], theirs[ours < theirs]
    if len(ours) < max(3, 0.04 * len(train)):
        return best
    features = _shape_features(decomposition, train, waveforms)
    # Two potentials that clash are of different units, so they lie on opposite sides.
    scaled = features / (features.std(axis=0) + 1e-12) ** 0.5
    opposition = scaled[ours].T @ scaled[theirs]
    opposed = scaled @ np.linalg.eigh(opposition + opposition.T)[1][:, 0]
    trials = [(opposed > np.median(opposed), _FITTED_Z)]
    for start in features.T[:3]:
        trials += [(start > np.median(start), 2.5), (_two_means(features[:, :5], start > 0), 2.5)]
    trials.append((_two_means(scaled, opposed > 0), _FITTED_Z))
    for side, enough in trials:
        share = side.mean()
        if min(side.sum(), (~side).sum()) < FEWEST_DISCHARGES:
            continue
        chance = 2 * share * (1 - share)
        mended = np.mean(side[ours] != side[theirs])
        timing = (mended - chance) * np.sqrt(len(ours) / (chance * (1 - chance)))
        merit = max(timing / enough, gap(features[side], features[~side]) / 4.5)
        if merit > best[0]:
            best = (merit, side)
    # No motor unit keeps up such a rate without a rhythm, so even a poor cut is a start.
    is_pile = not train.rhythm.regular and len(train) > _PILE_HZ * decomposition.scene.usable_s
    return (max(best[0], 1.0), best[1]) if is_pile and best[0] else best


def _bounded(deviations: Vector) -> Vector:
    """Centred rows, with those that a neighbouring potential has spoilt brought in."""
    sizes = np.linalg.norm(deviations, axis=1) + 1e-12
    deviations = deviations * np.minimum(1, np.quantile(sizes, 0.75) / sizes)[:, None]
    return deviations - deviations.mean(axis=0)


def _shape_features(decomposition: Decomposition, train: Train, waveforms: Vector) -> Vector:
    """Principal components of the potentials, blind to small errors of alignment."""
    core = decomposition.scene.core
    deviations = waveforms[:, core] - np.median(waveforms[:, core], axis=0)
    slope = np.diff(cut(train.template, np.array([-0.25, 0.25]), core.stop), axis=0)[0, core]
    deviations = _bounded(
        deviations - np.outer(deviations @ slope, slope) / (slope @ slope + 1e-12)
    )
    return deviations @ np.linalg.eigh(deviations.T @ deviations)[1][:, : -_FEATURES - 1 : -1]


def _two_means(features: Vector, side: Mask) -> Mask:
    for _ in range(6):
        if side.all() or not side.any():
            break
        first, second = features[side].mean(axis=0), features[~side].mean(axis=0)
        side = (features - (first + second) / 2) @ (first - second) > 0
    return side


def gap(first: Vector, second: Vector) -> float:
    """The distance between two groups of rows, in their spreads along the line that joins them."""
    direction = first.mean(axis=0) - second.mean(axis=0)
    ours, theirs = first @ direction, second @ direction
    deviations = np.r_[ours - np.median(ours), theirs - np.median(theirs)]
    return float(np.median(ours) - np.median(theirs)) / (robust_sd(deviations) + 1e-12)
