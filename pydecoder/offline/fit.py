"""A decomposition of one block, with its parameters and their closed-form updates."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pydecoder.conditioning import delayed
from pydecoder.events import Discharges, make_discharges
from pydecoder.model import Unit
from pydecoder.offline.blocks import Block
from pydecoder.offline.intervals import IntervalLaw
from pydecoder.offline.native import PHASES, POTENTIAL, UNIT, Problem, Ranges, Records, Task, Vector
from pydecoder.offline.noise import Noise
from pydecoder.offline.segments import find_segments, paired
from pydecoder.offline.shapes import SHIFT_SD, Shape, Sightings, best_lags
from pydecoder.offline.statistics import Tally


@dataclass(frozen=True, eq=False)
class UnitState:
    id: int
    shape: Shape
    law: IntervalLaw

    @classmethod
    def of(cls, unit: Unit, noise_sd: float) -> "UnitState":
        shape = Shape.of(unit.template.astype(np.float64) / noise_sd, unit.amplitude_sd)
        return cls(unit.id, shape, IntervalLaw.of(unit))


class Fit:
    """`potentials` index into `units`, and `problem` is the rest in the form that C reads.

    `tilings` are the two ways to pair up the block's active segments.
    """

    def __init__(self, block: Block, units: list[UnitState], start: Discharges) -> None:
        self.block = block
        self.units = self.priors = units
        self.noise = Noise.assumed(block)
        self.potentials = self._placed(start)
        templates = [unit.shape.template for unit in units]
        segments = find_segments(
            block.signal, block.usable, templates, block.anchor, self.potentials["position"]
        )
        self.tilings = [paired(segments, block.usable, parity) for parity in (0, 1)]
        self._rebuild()
        self._settle()

    def fork(self, kept: NDArray[np.bool_]) -> "Fit":
        """An independent copy, with only the `kept` potentials."""
        fork = copy.copy(self)
        fork.potentials = self.potentials[kept]
        fork._rebuild()
        return fork

    def sweep(self, task: Task, ranges: Ranges, seed: int = 0) -> None:
        self.potentials = self.problem.sweep(task, ranges, self.potentials, seed)

    def refit(self, bursts: bool) -> None:
        """Move every parameter to its most probable value, given the discharges."""
        self.noise = Noise.fitted(self.block, self._residual(), bursts)
        units = [
            UnitState(
                unit.id,
                unit.shape.refitted(self._sightings(index), prior.shape),
                prior.law.fitted(self._intervals(index)),
            )
            for index, (unit, prior) in enumerate(zip(self.units, self.priors, strict=True))
        ]
        self.potentials["weights"][:, 2:] = 0  # they belong to the old modes
        self._adopt(units)
        self._settle()

    def draw_waveforms(self, random: np.random.Generator) -> None:
        """One Gibbs step for the noise, the templates and the spreads of amplitude."""
        self.noise = self.noise.drawn(self.block, self._residual(), random)
        self._adopt(
            [
                replace(unit, shape=unit.shape.drawn(self._sightings(index), prior.shape, random))
                for index, (unit, prior) in enumerate(zip(self.units, self.priors, strict=True))
            ]
        )

    def draw_laws(self, centres: list[IntervalLaw], random: np.random.Generator) -> None:
        """One Gibbs step for the interval laws, under weak priors around `centres`."""
        self.units = [
            replace(unit, law=unit.law.drawn(self._intervals(index), centres[index], random))
            for index, unit in enumerate(self.units)
        ]
        for record, unit in zip(self.problem.units, self.units, strict=True):
            unit.law.tabulate(record, self.block.position_s)

    def tallies(self) -> list[Tally]:
        return [
            Tally.of(self._intervals(index, owned=True), unit.law.pause_limit)
            for index, unit in enumerate(self.units)
        ]

    def _intervals(self, index: int, owned: bool = False) -> Vector:
        """The unit's intervals that no loss of signal breaks; if `owned`, only those that end in
        the block's own time."""
        times = self.block.time_of(self.potentials["position"][self.potentials["unit"] == index])
        kept = self.block.unbroken(times)
        return np.diff(times)[kept & self.block.owns(times[1:]) if owned else kept]

    def discharges(self) -> Discharges:
        units, weights = self.potentials["unit"], self.potentials["weights"]
        return make_discharges(
            self.block.time_of(self.potentials["position"] + PHASES * SHIFT_SD * weights[:, 1]),
            np.array([unit.id for unit in self.units])[units],
            amplitude=weights[:, 0] * _amplitude_sds(self.units)[units],
            confidence=self.potentials["confidence"],
        )

    def _placed(self, start: Discharges) -> Records:
        """The discharges as potentials, without those that the prior rules out."""
        block, trains = self.block, []
        for index, unit in enumerate(self.units):
            positions = np.rint(block.position_of(start["time_s"][start["unit"] == unit.id]))
            inside = (positions >= 0) & (positions < PHASES * len(block.usable))
            positions = np.sort(positions[inside]).astype(np.int32)
            positions = positions[block.usable[positions // PHASES]]
            refractory = np.ceil(unit.law.refractory / block.position_s)
            positions = positions[np.diff(positions, prepend=-np.inf) >= refractory]
            train = np.zeros(len(positions), POTENTIAL)
            train["position"], train["unit"] = positions, index
            train["weights"][:, 0] = 1 / unit.shape.amplitude_sd
            trains.append(train)
        potentials = np.concatenate(trains)
        return potentials[np.argsort(potentials["position"], kind="stable")]

    def _adopt(self, units: list[UnitState]) -> None:
        """Change the parameters, but no discharge's amplitude."""
        ratios = _amplitude_sds(self.units) / _amplitude_sds(units)
        self.potentials["weights"][:, 0] *= ratios[self.potentials["unit"]]
        self.units = units
        self._rebuild()

    def _rebuild(self) -> None:
        records = np.zeros(len(self.units), UNIT)
        for record, unit in zip(records, self.units, strict=True):
            unit.shape.tabulate(record)
            unit.law.tabulate(record, self.block.position_s)
        records["lags"][:, : len(records)] = best_lags([unit.shape for unit in self.units])
        precision = self.noise.precision(self.block).astype(np.float32)
        self.problem = Problem(records, self.block.signal.astype(np.float32), precision)
        self.problem.subtract(self.potentials)

    def _settle(self) -> None:
        for ranges in self.tilings:
            self.sweep(Task.FIT, ranges)

    def _residual(self) -> Vector:
        return self.problem.residual.astype(np.float64)

    def _sightings(self, index: int) -> Sightings:
        own = self.potentials[self.potentials["unit"] == index]
        starts, phases = np.divmod(own["position"], PHASES)
        under = starts[:, None] + np.arange(len(self.units[index].shape.template))
        leftovers = np.where(self.block.valid[under], self.problem.residual[under], np.float64(0))
        for phase in range(1, PHASES):
            leftovers[phases == phase] = delayed(leftovers[phases == phase], -phase / PHASES)
        precisions = self.problem.precision[under].astype(np.float64)
        return Sightings(own["weights"].astype(np.float64), leftovers, precisions)


def _amplitude_sds(units: list[UnitState]) -> Vector:
    return np.array([unit.shape.amplitude_sd for unit in units])
