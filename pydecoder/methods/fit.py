"""A decomposition of one block, with its parameters and their closed-form updates."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pydecoder.discharges import Discharges, close_pairs, make_discharges
from pydecoder.methods.blocks import Block
from pydecoder.methods.intervals import IntervalLaw
from pydecoder.methods.job import Outcome
from pydecoder.methods.native import (
    EPOCHS,
    PHASES,
    POTENTIAL,
    UNIT,
    Problem,
    Ranges,
    Records,
    Task,
    Vector,
)
from pydecoder.methods.noise import Noise
from pydecoder.methods.segments import paired, tilings
from pydecoder.methods.shapes import SHIFT_SD, Sightings, best_lags, delay_matrix
from pydecoder.methods.states import TemplateState, trains_of
from pydecoder.methods.statistics import Tally
from pydecoder.model import LONGEST_LAG_S

# One less the energy of two templates' difference, over the sum of their energies.
_LOOK_ALIKE = 0.8
_LAG_REACH_S = 0.0005


class Fit:
    """`potentials` index into `states`, and `problem` is the rest in the form that C reads.

    `trains` holds each state's first fellow form, or its own index. `tilings` are the two ways
    to cut the block into stretches.
    """

    def __init__(self, block: Block, states: list[TemplateState], start: Discharges) -> None:
        self.block = block
        self.states = self.priors = states
        self.trains = np.array(trains_of(states))
        self.noise = Noise.assumed(block)
        self.potentials = self._placed(start)
        self._lags: NDArray[np.intp] | int = 0  # a sweep needs them only to sample
        self.merges: list[tuple[int, int]] = []
        self.tilings = tilings(block)
        self._rebuild()
        self._settle()

    def fork(self, kept: NDArray[np.bool_]) -> "Fit":
        """An independent copy, with only the `kept` potentials."""
        fork = copy.copy(self)
        fork.potentials = self.potentials[kept]
        fork._lags = best_lags([state.shape.template for state in self.states])[0]
        fork._rebuild()
        return fork

    def sweep(self, task: Task, ranges: Ranges, seed: int = 0) -> None:
        self.potentials = self.problem.sweep(task, ranges, self.potentials, seed)

    def trade(self) -> None:
        """Let units that look alike share out their discharges afresh."""
        templates = [state.shape.template for state in self.states]
        lags, likeness = best_lags(templates)
        self.problem.units["lags"][:, : len(templates)] = lags
        sizes = np.linalg.norm(templates, axis=1)
        alike = 2 * likeness / (sizes / sizes[:, None] + sizes[:, None] / sizes) > _LOOK_ALIKE
        reported = np.array([state.lag_s is None for state in self.states])
        pairs = self.trains[np.argwhere(alike & reported & reported[:, None])]
        pairs = np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0).astype(np.int32)
        self.potentials = self.problem.trade(pairs, self.potentials)

    def reseat(
        self, states: list[TemplateState], potentials: Records, dropped: Sequence[int] = ()
    ) -> None:
        """Take other templates, less those `dropped`, and potentials that index into them all."""
        priors = [
            self.priors[index] if state in self.states[index : index + 1] else state
            for index, state in enumerate(states)
        ]
        kept = np.setdiff1d(np.arange(len(states)), dropped)
        self.states, self.priors = ([one[i] for i in kept] for one in (states, priors))
        self.trains = np.array(trains_of(self.states))
        potentials["unit"] = np.searchsorted(kept, potentials["unit"])
        potentials = potentials[np.argsort(potentials["position"], kind="stable")]
        self.potentials = potentials[
            self._allowed(potentials["position"], self.trains[potentials["unit"]])
        ]
        self.potentials["weights"] = 0
        self.potentials["weights"][:, 0] = 1 / _amplitude_sds(self.states)[self.potentials["unit"]]
        self._rebuild()
        self._settle()

    def withdraw(self, unwanted: NDArray[np.bool_]) -> None:
        """Put these potentials back into the residual."""
        withdrawn = self.potentials[unwanted]
        withdrawn["weights"] *= -1
        self.problem.subtract(withdrawn)
        self.potentials = self.potentials[~unwanted]

    def _allowed(self, positions: NDArray[np.int32], trains: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Those that lie on usable signal, and not too soon after another of their train."""
        usable = self.block.usable
        allowed = (positions >= 0) & (positions < PHASES * len(usable))
        allowed[allowed] = usable[positions[allowed] // PHASES]
        for head in np.unique(trains):
            own = np.flatnonzero(allowed & (trains == head))
            shortest = np.ceil(self.states[head].law.shortest / self.block.position_s)
            allowed[own] = np.diff(positions[own], prepend=-np.inf) >= shortest
        return allowed

    def rows_of(self, head: int) -> NDArray[np.intp]:
        """The indices of a train's potentials."""
        return np.flatnonzero(self.trains[self.potentials["unit"]] == head)

    def aligned(self, samples: NDArray[np.floating], positions: NDArray[np.int32]) -> Vector:
        """One row from each position, as long as a template."""
        length = len(self.states[0].shape.template)
        starts, phases = np.divmod(positions, PHASES)
        rows = sliding_window_view(samples, length)[starts].astype(np.float64)
        for phase in range(1, PHASES):
            late = phases == phase
            rows[late] = rows[late] @ delay_matrix(length, -phase / PHASES)
        return rows

    def waveforms(self, rows: NDArray[np.intp]) -> Vector:
        """These potentials as recorded, aligned, and with all others taken away."""
        own = self.potentials[rows]
        waveforms = self.aligned(self._residual, own["position"])
        own["weights"][:, 1] = 0
        for index in np.unique(own["unit"]):
            form = own["unit"] == index
            waveforms[form] += own["weights"][form] @ self.states[index].shape.modes
        return waveforms

    def refit(self, bursts: bool) -> None:
        """Move every parameter to its most probable value, given the discharges."""
        self.noise = self.noise.fitted(self.block, self._residual, bursts)
        laws = {head: self.priors[head].law.fitted(*self._intervals(head)) for head in self.heads}
        counts = np.bincount(self.potentials["unit"], minlength=len(self.states)) + 1
        shares = counts / np.bincount(self.trains, counts)[self.trains]
        states = [
            replace(
                state,
                shape=state.shape.refitted(self._sightings(index), prior.shape),
                law=laws[self.trains[index]],
                lag_s=self._measured_lag(index),
                share=float(shares[index]),
            )
            for index, (state, prior) in enumerate(zip(self.states, self.priors, strict=True))
        ]
        self.potentials["weights"][:, 2:] = 0  # they belong to the old modes
        self._adopt(states)
        self._settle()

    def _measured_lag(self, index: int) -> float | None:
        """A part's template is learnt where it lies, so its lag must follow."""
        part = self.states[index]
        if part.lag_s is None:
            return None
        found = self.discharges()
        forms = [n for n, s in enumerate(self.states) if s.id == part.id and s.lag_s is None]
        expected = found["time_s"][np.isin(found["unit"], forms)] + part.lag_s
        own = found["time_s"][found["unit"] == index]
        ours, theirs = close_pairs(expected, own, _LAG_REACH_S)
        error_s = float(np.median(own[theirs] - expected[ours])) if len(ours) else 0.0
        return float(np.clip(part.lag_s + error_s, -LONGEST_LAG_S, LONGEST_LAG_S))

    def draw_waveforms(self, random: np.random.Generator) -> None:
        """One Gibbs step for the noise, the templates and the spreads of amplitude."""
        self.noise = self.noise.drawn(self.block, self._residual, random)
        self._adopt(
            [
                replace(state, shape=state.shape.drawn(self._sightings(index), prior.shape, random))
                for index, (state, prior) in enumerate(zip(self.states, self.priors, strict=True))
            ]
        )

    def draw_laws(self, centres: list[IntervalLaw], random: np.random.Generator) -> None:
        """One Gibbs step for the interval laws, under weak priors around `centres`."""
        laws = {
            head: self.states[head].law.drawn(*self._intervals(head), centres[head], random)
            for head in self.heads
        }
        self.states = [
            replace(state, law=laws[head])
            for state, head in zip(self.states, self.trains, strict=True)
        ]
        for record, state in zip(self.problem.units, self.states, strict=True):
            state.law.tabulate(record, self.block.position_s)

    def outcome(self) -> Outcome:
        return Outcome(self.discharges(), self.states, self.tallies(), self.merges)

    def tallies(self) -> dict[int, Tally]:
        return {
            state.id: Tally.of(*self._intervals(head, owned=True), state.law)
            for head in self.heads
            if (state := self.states[head]).lag_s is None
        }

    @property
    def heads(self) -> list[int]:
        return sorted(set(self.trains.tolist()))

    def _intervals(self, head: int, owned: bool = False) -> tuple[Vector, Vector]:
        """The train's intervals that no loss of signal breaks, and their epochs; if `owned`, only
        those that end in the block's own time."""
        positions = self.potentials["position"][self.rows_of(head)]
        times = self.block.time_of(positions)
        kept = self.block.unbroken(times)
        if owned:
            kept &= self.block.owns(times[1:])
        return np.diff(times)[kept], self.block.epoch_of((positions[1:] + positions[:-1]) / 2)[kept]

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
        for head in self.heads:
            state = self.states[head]
            times_s = start["time_s"][start["unit"] == state.id] + (state.lag_s or 0)
            positions = np.rint(block.position_of(times_s))
            positions = np.sort(positions.clip(-1, PHASES * len(block.signal))).astype(np.int32)
            positions = positions[self._allowed(positions, np.full(len(positions), head))]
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
        seen = self.aligned(self.block.signal, positions)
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
        records["lags"][:, : len(records)] = self._lags
        precision = self.noise.precision(self.block).astype(np.float32)
        self.problem = Problem(records, self.block.signal.astype(np.float32), precision)
        self.problem.subtract(self.potentials)

    def _settle(self) -> None:
        self.sweep(Task.FIT, paired(self.tilings[0]))

    @property
    def _residual(self) -> NDArray[np.float32]:
        return self.problem.residual

    def _sightings(self, index: int) -> Sightings:
        own, shape = self.potentials[self.potentials["unit"] == index], self.states[index].shape
        under = sliding_window_view(self.problem.precision, len(shape.template))
        precisions = under[own["position"] // PHASES].astype(np.float64)
        leftovers = self.aligned(self._residual, own["position"]) * (precisions > 0)
        epochs = self.block.epoch_of(own["position"])
        means = shape.course[np.rint(epochs).astype(np.intp).clip(0, EPOCHS - 1)]
        return Sightings(epochs, own["weights"].astype(np.float64), means, leftovers, precisions)


def _amplitude_sds(states: list[TemplateState]) -> Vector:
    return np.array([state.shape.amplitude_sd for state in states])
