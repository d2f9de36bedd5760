"""The maximum a posteriori decomposition of a block, by Tabu search (Ge 2010)."""

import numpy as np

from pydecoder.methods.fit import Fit
from pydecoder.methods.job import Job, Outcome, next_seed
from pydecoder.methods.native import PHASES, Ranges, Records, Task
from pydecoder.methods.segments import for_search

# Restarts for each discharge, in each round.
EFFORTS = (1, 1, 2, 2)
# In samples: far longer than a stretch or a refractory period.
_PIECE = 4096


def decompose(fit: Fit, job: Job) -> Outcome:
    optimise(fit, job.part(0, 0.95))
    _sweep(fit, Task.JUDGE, fit.tilings[0], job.part(0.95, 1))
    return Outcome(fit.discharges(), fit.states, fit.tallies())


def optimise(fit: Fit, job: Job) -> None:
    """Alternate searches with updates of the parameters, which the start is not trusted with."""
    for number, effort in enumerate(EFFORTS):
        part = job.part(number / len(EFFORTS), (number + 1) / len(EFFORTS))
        _sweep(fit, Task.SEARCH, for_search(fit.tilings[number % 2], effort), part)
        fit.refit(bursts=number > 0)


def _sweep(fit: Fit, task: Task, ranges: Ranges, job: Job) -> None:
    """Sweep the even pieces of the block side by side, then the odd ones.

    Pieces that run together share no sample of the residual.
    """

    def sweep_piece(work: tuple[Ranges, int]) -> Records:
        piece, seed = work
        potentials = fit.problem.sweep(task, piece, fit.potentials, seed)
        return potentials[_span(potentials, piece)]

    numbers = ranges[:, 0] // (PHASES * _PIECE)
    for parity in (0, 1):
        pieces = [
            ranges[numbers == number] for number in np.unique(numbers) if number % 2 == parity
        ]
        work = [(piece, next_seed(job.random)) for piece in pieces]
        found = list(job.part(parity / 2, (parity + 1) / 2).map(sweep_piece, work))
        untouched = np.ones(len(fit.potentials), bool)
        for piece in pieces:
            untouched[_span(fit.potentials, piece)] = False
        merged = np.concatenate([fit.potentials[untouched], *found])
        fit.potentials = merged[np.argsort(merged["position"], kind="stable")]


def _span(potentials: Records, piece: Ranges) -> slice:
    return slice(*np.searchsorted(potentials["position"], [piece[0, 0], piece[-1, 1]]))
