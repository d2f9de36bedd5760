"""What discharge times alone say about a train, or about two."""

import math
from dataclasses import dataclass

import numpy as np

from pydecoder.templates import Vector, close_pairs

SHORTEST_REFRACTORY_S = 0.002
_USUAL_REFRACTORY_S = 0.01
_PAUSE_S = 0.5
# Successive intervals are in step if their ratio is under this. A fifth of Poisson ones are.
_STEP_RATIO = 1.5
_CHANCE_IN_STEP = 0.2
_LONGEST_CLASH_S = 0.04
_CONTEXT_S = 0.3
# Two parts of one train still clash at about this share of chance, through wrong discharges.
_CLASH_WITHIN_UNIT = 0.2
_LOCK_REACH_S = 0.015
_LOCK_WIDTH_S = 0.0006


@dataclass(frozen=True)
class Rhythm:
    """`in_step` is the share of intervals like the one before, which a changing rate leaves
    high. `evidence` is the log-likelihood ratio of that share against chance."""

    interval_s: float
    variation: float
    in_step: float
    evidence: float

    @property
    def regular(self) -> bool:
        return self.evidence >= 5 and self.in_step >= 0.4 and 0.015 < self.interval_s < 0.4


@dataclass(frozen=True)
class IntervalLaw:
    t0_s: float
    beta: float
    refractory_s: float


def rhythm_of(times_s: Vector) -> Rhythm:
    intervals = np.maximum(np.diff(times_s), 1e-4)
    if len(intervals) < 2:
        return Rhythm(_PAUSE_S, 1.0, 0.0, 0.0)
    steps = np.abs(np.diff(np.log(intervals)))
    share = float(np.mean(steps < math.log(_STEP_RATIO)))
    evidence = 0.0
    if share > _CHANCE_IN_STEP:
        evidence = share * math.log(share / _CHANCE_IN_STEP)
        evidence += (1 - share) * math.log(max(1 - share, 1e-9) / (1 - _CHANCE_IN_STEP))
    # The median step of normal intervals is 0.954 of their coefficient of variation.
    variation = float(np.median(steps)) / 0.954
    return Rhythm(float(np.median(intervals)), variation, share, evidence * len(steps))


def fit_interval_law(times_s: Vector, rhythm: Rhythm) -> IntervalLaw:
    """A shifted Weibull law through the quantiles, which missed discharges hardly move."""
    intervals = np.diff(times_s)
    if not rhythm.regular:
        mean_s = float(np.clip(rhythm.interval_s / math.log(2), 0.01, 1.0))
        return IntervalLaw(mean_s, 1.0, SHORTEST_REFRACTORY_S)
    has_doublets = np.sum(intervals < _USUAL_REFRACTORY_S) > max(2, 0.03 * len(intervals))
    refractory_s = min(_USUAL_REFRACTORY_S, rhythm.interval_s / 4)
    if has_doublets:
        refractory_s = SHORTEST_REFRACTORY_S
    ordinary = intervals[(intervals > refractory_s) & (intervals < 1.75 * rhythm.interval_s)]
    low, scale, high = np.quantile(ordinary - refractory_s, [0.15, 1 - 1 / math.e, 0.85])
    beta = math.log(math.log(0.15) / math.log(0.85)) / max(math.log(high / low), 1e-3)
    return IntervalLaw(refractory_s + float(scale), float(np.clip(beta, 1, 8)), refractory_s)


def clash_reach_s(*rhythms: Rhythm) -> float:
    """A distance within which none of these trains would discharge twice, were it one unit."""
    interval_s = min(rhythm.interval_s for rhythm in rhythms)
    return min(max(0.6 * interval_s, 0.012), _LONGEST_CLASH_S)


def same_unit_evidence(first_s: Vector, second_s: Vector, reach_s: float) -> float:
    """Log-likelihood ratio that two trains are parts of one, from how rarely they clash.

    Chance is taken from the rates around each discharge, so trains that are active at different
    times give no evidence either way.
    """
    ours, theirs = close_pairs(first_s, second_s, _CONTEXT_S)
    distances = np.abs(first_s[ours] - second_s[theirs])
    clashes = np.sum((distances > SHORTEST_REFRACTORY_S) & (distances < reach_s))
    chance = len(distances) * (reach_s - SHORTEST_REFRACTORY_S) / _CONTEXT_S
    return float(clashes * math.log(_CLASH_WITHIN_UNIT) + (1 - _CLASH_WITHIN_UNIT) * chance)


def locked_count(first_s: Vector, second_s: Vector) -> int:
    """How many discharges of one train follow the other's at one fixed, short lag."""
    ours, theirs = close_pairs(first_s, second_s, _LOCK_REACH_S)
    lags = np.sort(second_s[theirs] - first_s[ours])
    counts = np.searchsorted(lags, lags + _LOCK_WIDTH_S) - np.arange(len(lags))
    return int(counts.max(initial=0))
