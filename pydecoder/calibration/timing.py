"""What discharge times alone say about a train."""

import math
from dataclasses import dataclass

import numpy as np

from pydecoder.templates import Vector

_SHORTEST_REFRACTORY_S = 0.002
_USUAL_REFRACTORY_S = 0.01
_PAUSE_S = 0.5
# Successive intervals are in step if their ratio is under this. A fifth of Poisson ones are.
_STEP_RATIO = 1.5
_CHANCE_IN_STEP = 0.2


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
        return IntervalLaw(mean_s, 1.0, _SHORTEST_REFRACTORY_S)
    refractory_s = min(_USUAL_REFRACTORY_S, rhythm.interval_s / 4)
    ordinary = intervals[(intervals > refractory_s) & (intervals < 1.75 * rhythm.interval_s)]
    low, scale, high = np.quantile(ordinary - refractory_s, [0.15, 1 - 1 / math.e, 0.85])
    beta = math.log(math.log(0.15) / math.log(0.85)) / max(math.log(high / low), 1e-3)
    return IntervalLaw(refractory_s + float(scale), float(np.clip(beta, 1, 8)), refractory_s)
