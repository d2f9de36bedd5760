"""The maximum a posteriori decomposition of a block, by Tabu search (Ge 2010)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pydecoder.methods import roster
from pydecoder.methods.fit import Fit
from pydecoder.methods.job import Job, Outcome, next_seed
from pydecoder.methods.native import PHASES, Ranges, Records, Task
from pydecoder.methods.segments import around, for_search, paired


class _Round(NamedTuple):
    """What a round does besides a descent and a trade."""

    searches: bool = False
    splits: bool = False
    merges: bool = False


_ROUNDS = (
    _Round(searches=True, splits=True),
    _Round(splits=True, merges=True),
    _Round(merges=True),
    _Round(searches=True),
)
# Restarts for each discharge, in each round.
EFFORTS = (1, 2, 2)
# In samples: far longer than a stretch or a refractory period.
_PIECE = 16384
# In the units of a potential's doubt. Overlaps are where a descent sticks, so each neighbour within
# this many samples adds to it. The share searched is limited, so that a crowded signal is not slow.
_WORTH_A_SEARCH, _PER_NEIGHBOUR, _CROWD_SAMPLES = 3.3, 1.7, 30
_MOST_SEARCHED = 0.25


def refine(fit: Fit, job: Job) -> Outcome:
    mend(fit, job)
    roster.drop_strays(fit)
    return fit.outcome()


def decompose(fit: Fit, job: Job) -> Outcome:
    optimise(fit, job)
    roster.drop_strays(fit)
    return fit.outcome()


def mend(fit: Fit, job: Job) -> None:
    """Descend everywhere, and search at length only around the discharges that are in doubt."""
    marks = np.linspace(0, 1, len(_ROUNDS) + 1).tolist()
    for number, plan in enumerate(_ROUNDS):
        part = job.part(marks[number], marks[number + 1])
        if number:
            fit.refit(bursts=number == len(_ROUNDS) - 1)
        _sweep(fit, Task.DESCEND, for_search(fit.tilings[number % 2], 0), part.part(0, 0.5))
        if plan.searches:
            _sweep(
                fit, Task.MEND, around(fit.block, _in_doubt(fit.potentials), 1), part.part(0.5, 1)
            )
        fit.trade()
        if job.fresh_ids and plan.splits:
            roster.split(fit, job.fresh_ids)
        if job.fresh_ids and plan.merges:
            roster.merge(fit)


def optimise(fit: Fit, job: Job) -> None:
    """Mend, then alternate updates of the parameters with searches everywhere."""
    marks = np.linspace(0, 1, len(EFFORTS) + 2).tolist()
    mend(fit, job.part(0, marks[1]))
    for number, effort in enumerate(EFFORTS):
        fit.refit(bursts=True)
        part = job.part(marks[number + 1], marks[number + 2])
        _sweep(fit, Task.SEARCH, for_search(paired(fit.tilings[number % 2]), effort), part)
        fit.trade()


def _in_doubt(potentials: Records) -> NDArray[np.int32]:
    positions = potentials["position"]
    reach = PHASES * _CROWD_SAMPLES
    crowd = np.searchsorted(positions, positions + reach) - np.searchsorted(
        positions, positions - reach
    )
    doubts = potentials["doubt"] + _PER_NEIGHBOUR * (crowd - 1)
    return positions[
        doubts > max(_WORTH_A_SEARCH, np.quantile(np.append(doubts, 0), 1 - _MOST_SEARCHED))
    ]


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
