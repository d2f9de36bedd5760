"""The prior on a unit's intervals: Gaussian past a refractory period, with room for pauses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pydecoder.methods.native import KNOTS, Vector
from pydecoder.model import Unit
from pydecoder.templates import robust_sd

REGULAR, PAUSE, RANDOM = range(3)

_PRIOR_COUNTS = np.array([8.0, 0.5, 0.05])
_PRIOR_INTERVALS = 2.0
_LEAST_VARIATION = 0.05
_KNOTS_PER_INTERVAL = 64
_PAUSE_SCALE = 1.3
_EM_STEPS = 12
_LARGEST_BETA = 8.0


@dataclass(frozen=True, eq=False)
class IntervalLaw:
    """A mixture with these `shares`: the papers' truncated Gaussian, a gamma law for pauses, and
    an exponential law for a unit that keeps no rhythm. Statistics leave out intervals over
    `pause_limit`. All times are in seconds."""

    refractory: float
    mean: float
    sd: float
    shares: Vector
    pause_limit: float

    @classmethod
    def of(cls, unit: Unit) -> "IntervalLaw":
        """The law with the mean and spread of a model's Weibull law."""
        scale = unit.t0_s - unit.refractory_s
        first, second = math.gamma(1 + 1 / unit.beta), math.gamma(1 + 2 / unit.beta)
        mean, sd = unit.refractory_s + scale * first, scale * math.sqrt(second - first**2)
        return cls._around(unit.refractory_s, mean, sd)

    @classmethod
    def _around(cls, refractory: float, mean: float, sd: float) -> "IntervalLaw":
        variation = min(max(sd / mean, _LEAST_VARIATION), 1.0)
        shares = [0.9, 0.08, 0.02] if variation < 0.6 else [0.4, 0.02, 0.58]
        # The looser the rhythm, the longer a silence must be to count as a pause.
        pause_limit = mean * (1.5 + 8 * variation**2)
        return cls(refractory, mean, variation * mean, np.array(shares), pause_limit)

    def weibull(self) -> tuple[float, float]:
        """A model's `t0_s` and `beta` for about the same mean and spread, pauses aside."""
        slack = self.mean - self.refractory
        variance = np.average([self.sd**2, slack**2], weights=self.shares[[REGULAR, RANDOM]])
        beta = float(np.clip((math.sqrt(variance) / slack) ** -1.086, 1, _LARGEST_BETA))
        scale = max(slack / math.gamma(1 + 1 / beta), 0.002)
        return min(self.refractory + scale, 10.0), beta

    def _log_parts(self, intervals: Vector) -> Vector:
        """Each part's share times its density, one row a part."""
        excess = np.maximum(intervals - self.refractory, 1e-9)
        slack, pause = self.mean - self.refractory, _PAUSE_SCALE * self.pause_limit
        kept = 0.5 * math.erfc(-slack / (self.sd * math.sqrt(2)))
        parts = [
            -0.5 * ((excess - slack) / self.sd) ** 2
            - math.log(kept * self.sd * math.sqrt(2 * math.pi)),
            np.log(excess / pause**2) - excess / pause,
            -excess / slack - math.log(slack),
        ]
        return np.array(parts) + np.log(self.shares)[:, None]

    def _memberships(self, intervals: Vector) -> Vector:
        """The probability that each interval (a column) comes from each part (a row)."""
        parts = self._log_parts(intervals)
        return np.exp(parts - np.logaddexp.reduce(parts))

    def fitted(self, intervals: Vector) -> "IntervalLaw":
        """The most probable law, from a start that neither pauses nor this law can mislead."""
        law = self
        if len(intervals) >= 5:
            median = max(float(np.median(intervals)), 1.1 * self.refractory)
            spread = robust_sd(intervals - median)
            law = self._around(self.refractory, median, spread)
        prior = law
        for _ in range(_EM_STEPS):
            law = law._updated(intervals, law._memberships(intervals), prior, None)
        return law

    def drawn(
        self, intervals: Vector, prior: "IntervalLaw", random: np.random.Generator
    ) -> "IntervalLaw":
        """One Gibbs step: each interval's part, then the parameters."""
        limits = np.cumsum(self._memberships(intervals)[:-1], axis=0)
        parts = np.sum(random.random(len(intervals)) > limits, axis=0)
        chosen = (parts == np.arange(len(self.shares))[:, None]).astype(np.float64)
        return self._updated(intervals, chosen, prior, random)

    def _updated(
        self,
        intervals: Vector,
        parts: Vector,
        prior: "IntervalLaw",
        random: np.random.Generator | None,
    ) -> "IntervalLaw":
        # Random intervals tell of the mean as well, but less the tighter the rhythm is.
        weights = parts[REGULAR] + parts[RANDOM] * min(1.0, (self.sd / self.mean) ** 2)
        count = weights.sum() + _PRIOR_INTERVALS
        mean = (weights @ intervals + _PRIOR_INTERVALS * prior.mean) / count
        if random:
            mean += random.normal() * self.sd / math.sqrt(count)
        mean = max(mean, 1.1 * self.refractory)
        squares = parts[REGULAR] @ (intervals - mean) ** 2
        squares += _PRIOR_INTERVALS * max(prior.sd, 0.2 * mean) ** 2
        freedom = parts[REGULAR].sum() + _PRIOR_INTERVALS
        sd = math.sqrt(squares / (random.chisquare(freedom) if random else freedom))
        shares = parts.sum(axis=1) + _PRIOR_COUNTS
        if random:
            shares = np.maximum(random.gamma(shares), 0.1 * _PRIOR_COUNTS)
        sd = max(sd, _LEAST_VARIATION * mean)
        return replace(self, mean=float(mean), sd=sd, shares=shares / shares.sum())

    def tabulate(self, record: np.void, position_s: float) -> None:
        """Fill the interval fields of a native unit, whose positions are `position_s` apart."""
        step = self.mean / _KNOTS_PER_INTERVAL
        density = np.exp(self._log_parts(self.refractory + step * np.arange(KNOTS))).sum(axis=0)
        # The law drawn for a silent unit can be so wide that it still rises at the last knot.
        beyond = density[-1] / max(math.log(density[-2] / density[-1]), 1 / KNOTS)
        survival = step * (np.cumsum(density[::-1])[::-1] - density / 2 + beyond)
        record["refractory"] = math.ceil(self.refractory / position_s)
        record["knot_step"] = step / position_s
        record["first_cost"] = math.log((self.refractory + step * survival.sum()) / position_s)
        record["interval_cost"] = -np.log(density * position_s)
        record["silence_cost"] = -np.log(survival)
