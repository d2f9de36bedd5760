"""Samples of a block's posterior, by Metropolis-Hastings within Gibbs (Ge 2011)."""

from dataclasses import replace

import numpy as np

from pydecoder.discharges import Discharges
from pydecoder.methods import tabu
from pydecoder.methods.detector import detect
from pydecoder.methods.fit import Fit
from pydecoder.methods.job import Job, Outcome, next_seed
from pydecoder.methods.native import Task, Vector
from pydecoder.methods.segments import for_search, paired
from pydecoder.methods.states import TemplateState
from pydecoder.methods.statistics import Tally

CHAINS = 4
# A round is a draw of the waveforms, then several sweeps with a draw of the interval laws each.
_SWEEPS_PER_ROUND = 4
_BURN_IN_ROUNDS = 2
_KEPT_ROUNDS = 6
_SCATTERED_SHARE = 0.2


class _Chain:
    def __init__(self, origin: Fit, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.fit = origin.fork(self.random.random(len(origin.potentials)) >= _SCATTERED_SHARE)
        self.draws: list[Discharges] = []
        self.tallies: list[dict[int, Tally]] = []
        self.states: list[list[TemplateState]] = []
        self._centres = [state.law for state in origin.states]
        # The number of moves may not depend on the chain's own state, so the origin sets it.
        self._tilings = [paired(ranges) for ranges in origin.tilings]
        for ranges in self._tilings:
            bounds = np.searchsorted(origin.potentials["position"], ranges[:, :2])
            ranges[:, 2] = 1 + bounds[:, 1] - bounds[:, 0]

    def mend(self) -> None:
        """Fill the holes of the scattered start, each chain in its own way."""
        for ranges in self.fit.tilings:
            self.fit.sweep(Task.SEARCH, for_search(paired(ranges), 1), next_seed(self.random))

    def burn_in(self) -> None:
        self._round(keep=False)

    def sample(self) -> None:
        self._round(keep=True)
        self.states.append(self.fit.states)

    def _round(self, keep: bool) -> None:
        fit = self.fit
        for number in range(_SWEEPS_PER_ROUND):
            fit.sweep(Task.SAMPLE, self._tilings[number % 2], next_seed(self.random))
            fit.draw_laws(self._centres, self.random)
            if keep:
                self.draws.append(fit.discharges())
                self.tallies.append(fit.tallies())
        fit.draw_waveforms(self.random)


def decompose(fit: Fit, job: Job) -> Outcome:
    tabu.optimise(fit, job.part(0, 0.2))
    chains = [_Chain(fit, next_seed(job.random)) for _ in range(CHAINS)]
    steps = [_Chain.mend] + [_Chain.burn_in] * _BURN_IN_ROUNDS + [_Chain.sample] * _KEPT_ROUNDS
    marks = np.linspace(0.2, 1, len(steps) + 1).tolist()
    for step, start, stop in zip(steps, marks, marks[1:], strict=False):
        list(job.part(start, stop).map(step, chains))

    trains, tallies = [], {}
    for head in np.unique(fit.trains):
        state = fit.states[head]
        draws = [[d[fit.trains[d["unit"]] == head] for d in chain.draws] for chain in chains]
        train, disputed = detect(draws, state.law.shortest)
        trains.append(train)
        if state.lag_s is None:
            sums: Vector = np.array([[row[state.id].sums for row in c.tallies] for c in chains])
            owned = fit.block.owns(train["time_s"])
            tallies[state.id] = Tally(sums, int(np.sum(disputed & owned)))
    states = [
        _mean_state([drawn[index] for chain in chains for drawn in chain.states], optimum)
        for index, optimum in enumerate(fit.states)
    ]
    return Outcome(np.concatenate(trains), states, tallies, fit.merges)


def _mean_state(states: list[TemplateState], optimum: TemplateState) -> TemplateState:
    template = np.mean([state.shape.template for state in states], axis=0)
    amplitude_sd = float(np.mean([state.shape.amplitude_sd for state in states]))
    law = replace(
        optimum.law,
        mean=float(np.mean([state.law.mean for state in states])),
        sd=float(np.mean([state.law.sd for state in states])),
        shares=np.mean([state.law.shares for state in states], axis=0),
    )
    shape = optimum.shape.having(template, amplitude_sd)
    return replace(optimum, shape=shape, law=law)
