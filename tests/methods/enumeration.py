"""Problems small enough to enumerate: three units, each at most once in one short stretch.

The costs here are plain linear algebra, and share nothing with the C code's updates.
"""

from collections import Counter
from itertools import product

import numpy as np
from scipy.stats import norm

from pydecoder.methods.intervals import IntervalLaw
from pydecoder.methods.native import LENGTH, MODES, PHASES, POTENTIAL, UNIT, Problem, Task
from pydecoder.methods.shapes import Shape, best_lags
from pydecoder.methods.tabu import EFFORTS

UNITS = 3
ABSENT = -1
POSITION_S = 1e-4 / PHASES
SAMPLES, FIRST = 3000, 1500 * PHASES
LAW = IntervalLaw(0.01, 0.1, 0.03, np.array([1, 1e-12, 1e-12, 1e-12]), 0.2)


class SmallProblem:
    """A layout is a tuple: each unit's position in the stretch, or ABSENT.

    `size` is the templates' norm in noise deviations. Each unit also has a known discharge before
    the stretch and one after it, which bring in the prior on intervals.
    """

    def __init__(self, seed, size, width, vector=True):
        rng = np.random.default_rng(seed)
        self.width, self.vector = width, vector
        shapes = [Shape.of(_wavelet(rng, size), 0.15) for _ in range(UNITS)]
        self.units = np.zeros(UNITS, UNIT)
        for record, shape in zip(self.units, shapes, strict=True):
            shape.tabulate(record)
            LAW.tabulate(record, POSITION_S)
        self.units["train"] = np.arange(UNITS)
        self.units["lags"][:, :UNITS] = best_lags([shape.template for shape in shapes])[0]
        self.neighbours = FIRST + rng.integers(1200, 2200, (UNITS, 2)) * [-1, 1]

        self.precision = rng.uniform(0.7, 1.3, SAMPLES).astype(np.float32)
        self.signal = rng.normal(size=SAMPLES) / np.sqrt(self.precision)
        for unit in np.flatnonzero(rng.random(UNITS) < 0.8):
            weights = self._means(unit) + rng.normal(size=MODES)
            self.signal += weights @ self._modes(unit, rng.integers(width))

    def _means(self, unit):
        return self.units["means"][unit, 0]

    def _modes(self, unit, position):
        start, phase = divmod(FIRST + position, PHASES)
        return np.pad(self.units["modes"][unit, phase], ((0, 0), (start, SAMPLES - LENGTH - start)))

    def _interval_cost(self, unit, position):
        before, after = self.neighbours[unit]
        times = [before, after] if position == ABSENT else [before, FIRST + position, after]
        intervals = np.diff(times) * POSITION_S
        gaussian = norm.pdf(intervals, LAW.mean, LAW.sd) / norm.sf(LAW.refractory, LAW.mean, LAW.sd)
        return -np.log(gaussian * POSITION_S).sum()

    def costs(self):
        """Minus the log posterior of every layout, up to a constant, weights integrated out."""
        places = [*range(self.width), ABSENT]
        pairs = list(product(range(UNITS), places))
        rows = np.vstack([self._modes(unit, place) * (place != ABSENT) for unit, place in pairs])
        gram, matches = (rows * self.precision) @ rows.T, rows @ (self.precision * self.signal)
        priors = np.array([self._interval_cost(*pair) for pair in pairs])

        layouts = list(product(places, repeat=UNITS))
        chosen = np.array(layouts) % len(places) + len(places) * np.arange(UNITS)
        index = (MODES * chosen[:, :, None] + np.arange(MODES)).reshape(len(layouts), -1)
        matrices = gram[index[:, :, None], index[:, None, :]] + np.eye(UNITS * MODES)
        sides = matches[index] + np.concatenate([self._means(unit) for unit in range(UNITS)])
        explained = np.sum(sides * np.linalg.solve(matrices, sides[:, :, None])[:, :, 0], axis=1)
        costs = (np.linalg.slogdet(matrices)[1] - explained) / 2 + priors[chosen].sum(axis=1)
        return dict(zip(layouts, costs - costs.min(), strict=True))

    def posterior(self):
        weights = {layout: np.exp(-cost) for layout, cost in self.costs().items()}
        total = sum(weights.values())
        return {layout: weight / total for layout, weight in weights.items()}

    def run(self, task, efforts):
        """The layout after each sweep of the C code, which starts from an empty stretch."""
        potentials = np.zeros(2 * UNITS, POTENTIAL)
        potentials["position"] = self.neighbours.ravel()
        potentials["unit"] = np.repeat(np.arange(UNITS), 2)
        potentials = potentials[np.argsort(potentials["position"])]
        problem = Problem(self.units, self.signal.astype(np.float32), self.precision, self.vector)
        for seed, effort in enumerate(efforts):
            ranges = np.array([[FIRST, FIRST + self.width, effort]], np.int32)
            potentials = problem.sweep(task, ranges, potentials, seed)
            inside = potentials[UNITS:-UNITS]
            places = dict(zip(inside["unit"].tolist(), inside["position"].tolist(), strict=True))
            yield tuple(places[unit] - FIRST if unit in places else ABSENT for unit in range(UNITS))

    def tabu_excess(self):
        """How much costlier Tabu's answer is than the optimum, in nats."""
        *_, answer = self.run(Task.SEARCH, EFFORTS)
        return self.costs()[answer]

    def sampling_error(self, sweeps):
        """The total variation between the sampler's frequencies and the posterior."""
        counts = Counter(self.run(Task.SAMPLE, [10] * sweeps))
        return sum(abs(counts[layout] / sweeps - p) for layout, p in self.posterior().items()) / 2


def _wavelet(rng, size):
    times = np.arange(LENGTH) - 32
    envelope = np.exp(-0.5 * (times / rng.uniform(2, 5)) ** 2)
    wavelet = envelope * np.cos(rng.uniform(0.6, 1.6) * times + rng.uniform(0, 2 * np.pi))
    return size * rng.uniform(0.8, 1.25) * wavelet / np.linalg.norm(wavelet)
