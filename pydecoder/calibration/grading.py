"""How far each unit can be trusted."""

import math

import numpy as np

from pydecoder.calibration.decomposition import Decomposition, Train, compare
from pydecoder.calibration.revision import misfit


def grade(decomposition: Decomposition, ids: list[int]) -> list[tuple[str, str]]:
    """Each train's grade, and the reason for it."""
    trains = decomposition.trains
    energies = np.array([train.energy for train in trains])
    unlikeness = compare([train.template for train in trains])[1]
    distances = np.sqrt(unlikeness * (energies[:, None] + energies)) / decomposition.noise_sd
    np.fill_diagonal(distances, np.inf)
    return [
        _grade(decomposition, train, float(row.min()), ids[np.argmin(row)])
        for train, row in zip(trains, distances, strict=True)
    ]


def _grade(
    decomposition: Decomposition, train: Train, distance: float, neighbour: int
) -> tuple[str, str]:
    noise_sd, rhythm = decomposition.noise_sd, train.rhythm
    size = math.sqrt(train.energy) / noise_sd
    left = misfit(decomposition, train)
    facts = [f"{size:.0f} noise SD in size"]
    if math.isfinite(distance):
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
