"""Calibration by decoding: seed, then decode, refit and revise until the trains settle."""

from collections.abc import Callable

from pydecoder.calibration.background import Scene
from pydecoder.calibration.decomposition import CLEAR_SIZE, Decomposition
from pydecoder.calibration.linking import link
from pydecoder.calibration.pruning import prune
from pydecoder.calibration.seeding import seed_trains
from pydecoder.calibration.splitting import split
from pydecoder.model import MAX_UNITS

_GROWING_ROUNDS = 6
_SETTLING_ROUNDS = 2
# By this round the large units are found, and what they leave is the true background.
_REWHITENING_ROUND = 2
_COMPARED_ROUNDS = 3
_MOST_SEEDS = 12


def decompose(scene: Scene, progress: Callable[[float], None]) -> Decomposition:
    state = Decomposition(scene)
    rounds = _GROWING_ROUNDS + _SETTLING_ROUNDS
    idle = 0
    latest: list[Decomposition] = []
    for number in range(_GROWING_ROUNDS):
        count = len(state.trains)
        if number == _REWHITENING_ROUND and count:
            state = state.rewhitened()
        state = split(state, MAX_UNITS - count)
        room = min(_MOST_SEEDS, MAX_UNITS - len(state.trains))
        neighbours = 4 if number % 2 else min(max(round(scene.usable_s), 5), 10)
        seeds = seed_trains(state, room, neighbours)
        if state.trains or seeds:
            state = _revised(state.decoded(seeds), strict=False)
        latest = [*latest, state][-_COMPARED_ROUNDS:]
        idle = idle + 1 if len(state.trains) == count else 0
        progress((number + 1) / rounds)
        if idle == 2:
            break
    state = _most_regular(latest)
    latest = [prune(state, strict=True)]
    for number in range(_GROWING_ROUNDS, rounds if state.trains else 0):
        state = _revised(state.decoded(), strict=True)
        latest.append(state)
        progress((number + 1) / rounds)
        if not state.trains:
            return state
    state = _most_regular(latest)
    return state.refitted(centre=False) if state.trains else state


def _most_regular(states: list[Decomposition]) -> Decomposition:
    """A revision can also make things worse, and the rhythm of the trains shows it."""

    def merit(state: Decomposition) -> float:
        return sum(u.rhythm.evidence * min(state.size(u.main), CLEAR_SIZE) for u in state.units)

    return max(reversed(states), key=merit)


def _revised(state: Decomposition, strict: bool) -> Decomposition:
    kept = [train for train in state.trains if len(train) > 2]
    return prune(link(state.having(kept).refitted()).completed(), strict)
