"""The prior on a unit's intervals: Gaussian about a rate that may change, with room for pauses
and doublets."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pydecoder.methods.native import EPOCHS, KNOTS, KNOTS_PER_NAT, Vector
from pydecoder.model import Unit
from pydecoder.templates import robust_sd

REGULAR, PAUSE, RANDOM, DOUBLET = range(4)
DOUBLET_S = (0.003, 0.02)

_PRIOR_COUNTS = np.array([8.0, 0.5, 0.05, 0.02])
_PRIOR_INTERVALS = 2.0
_LEAST_VARIATION = 0.05
_PAUSE_SCALE = 1.3
_EM_STEPS = 5
_LARGEST_BETA = 8.0
# The pace is the median of this many intervals on either side, up to a factor from the whole's.
_PACE_REACH = 7
_PACE_LIMIT = 2.0
_LONGEST_PACED_S = 0.5
_KNOT_RATIOS = np.exp((np.arange(KNOTS) - KNOTS // 2) / KNOTS_PER_NAT)


@dataclass(frozen=True, eq=False)
class IntervalLaw:
    """A mixture with these `shares`: the papers' truncated Gaussian, a log-logistic law for pauses,
    an exponential law for a unit that keeps no rhythm, and a uniform one for doublets. Statistics
    leave out intervals over `pause_limit`. In each epoch, all but doublets are stretched by its
    `pace`. All times are in seconds."""

    refractory: float
    mean: float
    sd: float
    shares: Vector
    pause_limit: float
    pace: Vector = field(default_factory=lambda: np.ones(EPOCHS))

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
        shares = [0.9, 0.08, 0.02, 1e-3] if variation < 0.6 else [0.4, 0.02, 0.58, 1e-3]
        # The looser the rhythm, the longer a silence must be to count as a pause.
        pause_limit = mean * (1.5 + 8 * variation**2)
        return cls(refractory, mean, variation * mean, np.array(shares), pause_limit)

    @property
    def shortest(self) -> float:
        return min(self.refractory, DOUBLET_S[0])

    def pace_at(self, epochs: Vector) -> Vector:
        return np.interp(epochs, np.arange(EPOCHS), self.pace)

    def weibull(self) -> tuple[float, float]:
        """A model's `t0_s` and `beta` for about the same mean and spread, pauses aside."""
        slack = self.mean - self.refractory
        variance = np.average([self.sd**2, slack**2], weights=self.shares[[REGULAR, RANDOM]])
        variance += self.mean**2 * self.pace.var()
        beta = float(np.clip((math.sqrt(variance) / slack) ** -1.086, 1, _LARGEST_BETA))
        scale = max(slack / math.gamma(1 + 1 / beta), 0.002)
        return min(self.refractory + scale, 10.0), beta

    def _parts(self, intervals: Vector) -> Vector:
        """Each part's share times its density at a pace of 1, one row a part."""
        excess = intervals - self.refractory
        slack, pause = self.mean - self.refractory, _PAUSE_SCALE * self.pause_limit
        kept = 0.5 * math.erfc(-slack / (self.sd * math.sqrt(2)))
        parts = [
            np.exp(-0.5 * ((excess - slack) / self.sd) ** 2)
            * (excess >= 0)
            / (kept * self.sd * math.sqrt(2 * math.pi)),
            2 * intervals * (pause / (pause**2 + intervals**2)) ** 2,
            np.exp(-np.abs(excess) / slack) * (excess >= 0) / slack,
            (intervals < DOUBLET_S[1]) / (DOUBLET_S[1] - DOUBLET_S[0]),
        ]
        return np.array(parts) * self.shares[:, None]

    def _memberships(self, intervals: Vector) -> Vector:
        """The probability that each interval (a column) comes from each part (a row)."""
        parts = self._parts(intervals)
        return parts / parts.sum(axis=0)

    def fitted(self, intervals: Vector, epochs: Vector) -> "IntervalLaw":
        """The most probable law, from a start that neither pauses nor this law can mislead."""
        law = replace(self, pace=np.ones(EPOCHS))
        if len(intervals) >= 5:
            law = replace(law, pace=_pace(intervals, epochs))
            intervals = intervals / law.pace_at(epochs)
            median = max(float(np.median(intervals)), 1.1 * self.refractory)
            spread = robust_sd(intervals - median)
            law = replace(self._around(self.refractory, median, spread), pace=law.pace)
        prior = law
        for _ in range(_EM_STEPS):
            law = law._updated(intervals, law._memberships(intervals), prior, None)
        return law

    def drawn(
        self, intervals: Vector, epochs: Vector, prior: "IntervalLaw", random: np.random.Generator
    ) -> "IntervalLaw":
        """One Gibbs step: each interval's part, then the parameters."""
        intervals = intervals / self.pace_at(epochs)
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
        ratios = _KNOT_RATIOS
        density = self.mean * self._parts(self.mean * ratios)[:DOUBLET].sum(axis=0)
        masses = density * ratios / KNOTS_PER_NAT
        # Beyond the last knot, the density of pauses falls with the cube of their length.
        survival = np.cumsum(masses[::-1])[::-1] - masses / 2 + density[-1] * ratios[-1] / 2
        doublets = self.shares[DOUBLET] / (DOUBLET_S[1] - DOUBLET_S[0])
        record["refractory"] = math.ceil(self.shortest / position_s)
        record["doublet"] = DOUBLET_S[1] / position_s
        record["doublet_cost"] = -math.log(doublets * position_s)
        record["log_usual"] = np.log(self.pace * self.mean / position_s)
        record["first_cost"] = math.log(self.mean * (masses @ ratios) / position_s)
        record["interval_cost"] = -np.log(density)
        record["silence_cost"] = -np.log(survival)


def _pace(intervals: Vector, epochs: Vector) -> Vector:
    kept = (intervals < _LONGEST_PACED_S) & (intervals > np.median(intervals) / 3)
    if kept.sum() <= 2 * _PACE_REACH:
        return np.ones(EPOCHS)
    padded = np.pad(intervals[kept], _PACE_REACH, "reflect")
    windows = np.sort(sliding_window_view(padded, 2 * _PACE_REACH + 1), axis=1)
    local = windows[:, _PACE_REACH // 2 : -(_PACE_REACH // 2)].mean(axis=1)
    pace = np.interp(np.arange(EPOCHS), epochs[kept], local / np.median(local))
    return pace.clip(1 / _PACE_LIMIT, _PACE_LIMIT)
