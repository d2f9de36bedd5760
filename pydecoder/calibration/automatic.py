"""Calibration by decoding: seed, then decode, refit and revise until the trains settle."""

from collections.abc import Callable

from pydecoder.calibration.background import Scene
from pydecoder.calibration.decomposition import Decomposition
from pydecoder.calibration.revision import drop, merge, split
from pydecoder.calibration.seeding import seed_trains
from pydecoder.model import MAX_UNITS


def decompose(scene: Scene, progress: Callable[[float], None]) -> Decomposition:
    state = Decomposition(scene)
    growing = 6
    rounds = growing + 3
    for number in range(rounds):
        if number < growing:
            state = split(state, MAX_UNITS - len(state.trains))
            room = min(10, MAX_UNITS - len(state.trains))
            seeds = seed_trains(state, room)
        else:
            seeds = []
        if not state.trains and not seeds:
            break
        state = state.decoded(seeds).refitted()
        state = drop(merge(state), strict=number >= growing)
        progress((number + 1) / rounds)
    return state
