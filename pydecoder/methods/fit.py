"""A decomposition of one block, with its parameters and their closed-form updates."""

import copy
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pydecoder.conditioning import delayed
from pydecoder.discharges import Discharges, make_discharges
from pydecoder.methods.blocks import Block
from pydecoder.methods.intervals import IntervalLaw
from pydecoder.methods.native import PHASES, POTENTIAL, UNIT, Problem, Ranges, Records, Task, Vector
from pydecoder.methods.noise import Noise
from pydecoder.methods.segments import find_segments, paired
from pydecoder.methods.shapes import SHIFT_SD, Sightings, best_lags
from pydecoder.methods.states import TemplateState, trains_of
from pydecoder.methods.statistics import Tally
from pydecoder.templates import cut


class Fit:
    """`potentials` index into `states`, and `problem` is the rest in the form that C reads.

    `trains` holds each state's first fellow form, or its own index. `tilings` are the two ways
    to pair up the block's active segments.
    """

    def __init__(self, block: Block, states: list[TemplateState], start: Discharges) -> None:
        self.block = block
        self.states = self.priors = states
        self.trains = np.array(trains_of(states))
        self.noise = Noise.assumed(block)
        self.potentials = self._placed(start)
        templates = [state.shape.template for state in states]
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
        laws = {head: self.priors[head].law.fitted(self._intervals(head)) for head in self._heads}
        counts = np.bincount(self.potentials["unit"], minlength=len(self.states)) + 1
        shares = counts / np.bincount(self.trains, counts)[self.trains]
        states = [
            replace(
                state,
                shape=state.shape.refitted(self._sightings(index), prior.shape),
                law=laws[self.trains[index]],
                share=float(shares[index]),
            )
            for index, (state, prior) in enumerate(zip(self.states, self.priors, strict=True))
        ]
        self.potentials["weights"][:, 2:] = 0  # they belong to the old modes
        self._adopt(states)
        self._settle()

    def draw_waveforms(self, random: np.random.Generator) -> None:
        """One Gibbs step for the noise, the templates and the spreads of amplitude."""
        self.noise = self.noise.drawn(self.block, self._residual(), random)
        self._adopt(
            [
                replace(state, shape=state.shape.drawn(self._sightings(index), prior.shape, random))
                for index, (state, prior) in enumerate(zip(self.states, self.priors, strict=True))
            ]
        )

    def draw_laws(self, centres: list[IntervalLaw], random: np.random.Generator) -> None:
        """One Gibbs step for the interval laws, under weak priors around `centres`."""
        laws = {
            head: self.states[head].law.drawn(self._intervals(head), centres[head], random)
            for head in self._heads
        }
        self.states = [
            replace(state, law=laws[head])
            for state, head in zip(self.states, self.trains, strict=True)
        ]
        for record, state in zip(self.problem.units, self.states, strict=True):
            state.law.tabulate(record, self.block.position_s)

    def tallies(self) -> dict[int, Tally]:
        return {
            state.id: Tally.of(self._intervals(head, owned=True), state.law.pause_limit)
            for head in self._heads
            if (state := self.states[head]).lag_s is None
        }

    @property
    def _heads(self) -> list[int]:
        return sorted(set(self.trains.tolist()))

    def _intervals(self, head: int, owned: bool = False) -> Vector:
        """The train's intervals that no loss of signal breaks; if `owned`, only those that end in
        the block's own time."""
        own = self.trains[self.potentials["unit"]] == head
        times = self.block.time_of(self.potentials["position"][own])
        kept = self.block.unbroken(times)
        return np.diff(times)[kept & self.block.owns(times[1:]) if owned else kept]

    def discharges(self) -> Discharges:
        """With an index into `states` in place of an id."""
        units, weights = self.potentials["unit"], self.potentials["weights"]
        return make_discharges(
            self.block.time_of(self.potentials["position"] + PHASES * SHIFT_SD * weights[:, 1]),
            units,
            amplitude=weights[:, 0] * _amplitude_sds(self.states)[units],
            confidence=self.potentials["confidence"],
        )

    def _placed(self, start: Discharges) -> Records:
        """The discharges as potentials, without those that the prior rules out."""
        block, trains = self.block, []
        for head in self._heads:
            state = self.states[head]
            times_s = start["time_s"][start["unit"] == state.id] + (state.lag_s or 0)
            positions = np.rint(block.position_of(times_s))
            inside = (positions >= 0) & (positions < PHASES * len(block.usable))
            positions = np.sort(positions[inside]).astype(np.int32)
            positions = positions[block.usable[positions // PHASES]]
            refractory = np.ceil(state.law.refractory / block.position_s)
            positions = positions[np.diff(positions, prepend=-np.inf) >= refractory]
            train = np.zeros(len(positions), POTENTIAL)
            train["position"], train["unit"] = positions, self._nearest_forms(head, positions)
            train["weights"][:, 0] = 1 / _amplitude_sds(self.states)[train["unit"]]
            trains.append(train)
        potentials = np.concatenate(trains)
        return potentials[np.argsort(potentials["position"], kind="stable")]

    def _nearest_forms(self, head: int, positions: NDArray[np.int32]) -> NDArray[np.intp]:
        """A discharge does not say which form it took."""
        forms = np.flatnonzero(self.trains == head)
        templates = np.array([self.states[form].shape.template for form in forms])
        seen = cut(self.block.signal, positions / PHASES, templates.shape[1])
        return forms[np.argmax(2 * seen @ templates.T - np.sum(templates**2, axis=1), axis=1)]

    def _adopt(self, states: list[TemplateState]) -> None:
        """Change the parameters, but no discharge's amplitude."""
        ratios = _amplitude_sds(self.states) / _amplitude_sds(states)
        self.potentials["weights"][:, 0] *= ratios[self.potentials["unit"]]
        self.states = states
        self._rebuild()

    def _rebuild(self) -> None:
        records = np.zeros(len(self.states), UNIT)
        for record, state in zip(records, self.states, strict=True):
            state.shape.tabulate(record)
            state.law.tabulate(record, self.block.position_s)
        shares = np.array([state.share for state in self.states])
        records["train"] = self.trains
        records["form_cost"] = np.log(np.bincount(self.trains, shares)[self.trains] / shares)
        records["lags"][:, : len(records)] = best_lags([state.shape for state in self.states])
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
        under = starts[:, None] + np.arange(len(self.states[index].shape.template))
        leftovers = np.where(self.block.valid[under], self.problem.residual[under], np.float64(0))
        for phase in range(1, PHASES):
            leftovers[phases == phase] = delayed(leftovers[phases == phase], -phase / PHASES)
        precisions = self.problem.precision[under].astype(np.float64)
        return Sightings(own["weights"].astype(np.float64), leftovers, precisions)


def _amplitude_sds(states: list[TemplateState]) -> Vector:
    return np.array([state.shape.amplitude_sd for state in states])
