"""Each unit's rate and variability over a whole recording."""

import math
from dataclasses import dataclass

import numpy as np

from pydecoder.discharges import Discharges
from pydecoder.methods.intervals import DOUBLET_S, IntervalLaw
from pydecoder.methods.native import Vector

CONVERGED_R_HAT = 1.1

_LEAST_INTERVALS = 3
_MOST_DISPUTED = 0.05
_CREDIBLE = (0.025, 0.975)
_DRAWS_PER_SWEEP = 16


@dataclass(frozen=True, eq=False)
class Tally:
    """The last axis of `sums` holds the count, sum and sum of squares of the intervals that are
    not pauses, then the count of pauses. Earlier axes, if any, run over chains and sweeps."""

    sums: Vector
    disputed: int = 0

    @classmethod
    def of(cls, intervals: Vector, epochs: Vector, law: IntervalLaw) -> "Tally":
        """Doublets are left out."""
        pauses = intervals > law.pause_limit * law.pace_at(epochs)
        kept = intervals[~pauses & (intervals > min(DOUBLET_S[1], law.mean / 3))]
        return cls(np.array([len(kept), kept.sum(), kept @ kept, pauses.sum()]))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.sums + other.sums, self.disputed + other.disputed)


@dataclass(frozen=True)
class UnitStatistics:
    """`rate_hz` is one over the mean interval and `variation` the intervals' deviation over their
    mean. Both leave out the `pauses`, and are NaN for a unit that hardly discharged.

    MCMC alone gives 95% credible intervals, the larger split R-hat of the two, and the number of
    discharges on which its chains disagree. The `grade` is by the live decoder's rule.
    """

    unit: int
    discharges: int
    confidence: float
    pauses: int = 0
    rate_hz: float = math.nan
    variation: float = math.nan
    rate_interval_hz: tuple[float, float] | None = None
    variation_interval: tuple[float, float] | None = None
    r_hat: float | None = None
    disputed: int | None = None
    grade: str = "ungraded"
    grade_reason: str = ""

    @property
    def converged(self) -> bool | None:
        if self.r_hat is None or self.disputed is None:
            return None
        return self.r_hat < CONVERGED_R_HAT and self.disputed <= _MOST_DISPUTED * self.discharges

    def graded(self) -> tuple[str, str]:
        return self.grade, self.grade_reason


def describe(
    unit: int, own: Discharges, tally: Tally, random: np.random.Generator
) -> UnitStatistics:
    confidence = float(own["confidence"].mean()) if len(own) else math.nan
    count, total, squares, pauses = np.moveaxis(tally.sums, -1, 0)
    basics = (unit, len(own), confidence, round(float(pauses.mean())))
    if np.median(count) < _LEAST_INTERVALS:
        return UnitStatistics(*basics)
    enough = count >= _LEAST_INTERVALS
    count, total, squares = (np.where(enough, x, x[enough].mean()) for x in (count, total, squares))
    mean = total / count
    scatter = np.maximum(squares - total * mean, 1e-18)
    rate_hz = float(np.median(1 / mean))
    variation = float(np.median(np.sqrt(scatter / (count - 1)) / mean))
    if not count.ndim:
        return UnitStatistics(*basics, rate_hz, variation)

    # Given a sweep's intervals, their true mean and deviation have the usual conjugate posterior.
    size = (_DRAWS_PER_SWEEP, *count.shape)
    sds = np.sqrt(scatter / random.chisquare(count - 1, size))
    means = np.maximum(mean + random.normal(size=size) * sds / np.sqrt(count), 0.1 * mean)
    rates, variations = 1 / means, sds / means
    r_hat = max(split_r_hat(np.moveaxis(draws, 0, -1)) for draws in (rates, variations))
    intervals = _credible(rates), _credible(variations)
    return UnitStatistics(*basics, rate_hz, variation, *intervals, r_hat, tally.disputed)


def split_r_hat(draws: Vector) -> float:
    """Gelman and Rubin's ratio of the spread of all draws to the spread within half a chain.

    The first axis runs over chains, the second over sweeps.
    """
    halves = draws.reshape(2 * len(draws), -1)
    within = halves.var(axis=1).mean()
    return math.sqrt(1 + halves.mean(axis=1).var(ddof=1) / within)


def _credible(draws: Vector) -> tuple[float, float]:
    low, high = np.quantile(draws, _CREDIBLE)
    return float(low), float(high)
