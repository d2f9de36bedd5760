"""How far each unit can be trusted."""

import math

from pydecoder.calibration.decomposition import Decomposition, Train, best_lag
from pydecoder.calibration.revision import misfit


def grade(decomposition: Decomposition, ids: list[int]) -> list[tuple[str, str]]:
    """Each train's grade, and the reason for it."""
    return [_grade(decomposition, train, ids) for train in decomposition.trains]


def _grade(decomposition: Decomposition, train: Train, ids: list[int]) -> tuple[str, str]:
    noise_sd, rhythm = decomposition.noise_sd, train.rhythm
    size = math.sqrt(train.energy) / noise_sd
    others = zip(decomposition.trains, ids, strict=True)
    distances = [
        (_distance(train, other) / noise_sd, id) for other, id in others if other is not train
    ]
    distance, neighbour = min(distances, default=(math.inf, 0))
    left = misfit(decomposition, train)
    facts = [f"{size:.0f} noise SD in size"]
    if distances:
        facts.append(f"{distance:.0f} from unit {neighbour}")
    facts.append(f"{rhythm.in_step:.0%} of {max(len(train) - 1, 0)} intervals in step")
    # Each fault comes with the test for a doubtful unit, then the test for a fair one.
    faults = {
        "faint": (size < 10, size < 18),
        "like a neighbour": (distance < 5, distance < 9),
        "few discharges": (len(train) < 8, len(train) < 15),
        "irregular": (rhythm.in_step < 0.55 and size < 15, rhythm.in_step < 0.7),
        "variable shape": (left > 0.25, left > 0.1),
        "as steady as a machine": (len(train) >= 8 and rhythm.variation < 0.005, False),
    }
    for level, name in enumerate(("doubtful", "fair")):
        if found := [fault for fault, tests in faults.items() if tests[level]]:
            return name, f"{', '.join(found)}: {', '.join(facts)}"
    return "good", ", ".join(facts)


def _distance(first: Train, second: Train) -> float:
    product = best_lag(first.template, second.template)[1]
    return math.sqrt(max(first.energy + second.energy - 2 * product, 0))
