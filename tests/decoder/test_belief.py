"""Effort's Bayes filter against a NumPy twin that uses a full transition matrix."""

import ctypes
import re
import subprocess
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).parents[2] / "csrc" / "effort" / "belief.c"
C = {k: float(v) for k, v in re.findall(r"#define (\w+) ([\d.e-]+)f\n", SOURCE.read_text())}
COUNT = 48
EDGES = 0.0156 * np.arange(COUNT + 1) + 0.000069 * np.arange(COUNT + 1) ** 3


def shift(way):
    matrix = np.zeros((COUNT, COUNT))
    matrix[(np.arange(COUNT) + way).clip(0, COUNT - 1), np.arange(COUNT)] = 1
    return matrix


def transitions():
    same, moves = np.eye(COUNT), [(1, "SLOW"), (1, "FAST"), (-1, "SLOW"), (-1, "FAST")]
    creep = C["LEVEL_CREEPS"] * (shift(1) + shift(-1) - 2 * same)
    rows = [[(1 - C["MOVE_STARTS"]) * same + creep, *[C["MOVE_STOPS"] * same] * 4]]
    for index, (way, name) in enumerate(moves):
        step = same + C[f"{name}_MOVE"] * (shift(way) - same)
        going_on = [(1 - C["MOVE_STOPS"]) * step * (other == index) for other in range(4)]
        rows.append([C["MOVE_STARTS"] / 4 * step, *going_on])
    return np.block(rows)


def twin(activities, evidences):
    belief, matrix = np.r_[1 / np.arange(1, COUNT + 1) ** 2, np.zeros(4 * COUNT)], transitions()
    middles = (EDGES[1:] + EDGES[:-1]) / 2
    variances = (C["FIRST_SCATTER"] + C["LEAST_SCATTER"]) * (middles + C["REST_LEVEL"])
    for activity, evidence in zip(activities, evidences, strict=True):
        belief = matrix @ belief
        belief[:COUNT] += C["LEVEL_JUMPS"] / COUNT
        slopes = C["ACTIVITY_WEIGHT"] * np.diff(EDGES) * (activity - middles) / variances
        nats = np.cumsum(slopes) - slopes + np.interp(np.arange(COUNT) / 3, range(16), evidence)
        belief *= np.tile(np.exp(nats - nats.max()), 5)
        belief /= belief.sum()
        yield belief @ np.tile(EDGES[:-1], 5)


def test_the_filter_agrees_with_its_twin(tmp_path):
    path = tmp_path / "belief.so"
    subprocess.run(["cc", "-shared", "-fPIC", SOURCE, "-o", path], check=True)
    library, state = ctypes.CDLL(str(path)), ctypes.create_string_buffer(4096)
    update = library.emg_belief_update
    floats = np.ctypeslib.ndpointer(np.float32)
    update.argtypes = [ctypes.c_void_p, ctypes.c_float, ctypes.c_float, floats]
    update.restype = ctypes.c_float
    rng = np.random.default_rng(0)
    levels = np.interp(np.arange(300), [50, 90, 150, 200], [0.1, 2, 2, 0.4])
    activities = levels + rng.normal(0, 0.2 * np.sqrt(levels))
    evidences = rng.normal(0, 0.2, (300, 16)).astype(np.float32)
    library.emg_belief_init(state)
    found = []
    for activity, evidence in zip(activities, evidences, strict=True):
        library.emg_belief_predict(state)
        found.append(update(state, activity, 1.0, evidence))
    np.testing.assert_allclose(found, list(twin(activities, evidences)), atol=0.02)
    assert np.abs(found - levels).mean() < 0.1
