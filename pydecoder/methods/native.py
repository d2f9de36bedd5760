"""The records of csrc/offline/offline.h as NumPy types, and the calls that take them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pydecoder._native import core
from pydecoder.model import MAX_UNITS

MODES = core.OFFLINE_MODES
PHASES = core.OFFLINE_PHASES
KNOTS = core.OFFLINE_KNOTS
LENGTH = 80

UNIT = np.dtype(
    [
        ("rows", np.float32, (PHASES, LENGTH, MODES)),
        ("modes", np.float32, (PHASES, MODES, LENGTH)),
        ("support", np.int32, 2),
        ("core", np.int32, 2),
        ("mean_weight", np.float32),
        ("train", np.int32),
        ("form_cost", np.float32),
        ("refractory", np.int32),
        ("knot_step", np.float32),
        ("first_cost", np.float32),
        ("interval_cost", np.float32, KNOTS),
        ("silence_cost", np.float32, KNOTS),
        ("lags", np.int32, MAX_UNITS),
    ]
)
POTENTIAL = np.dtype(
    [
        ("position", np.int32),
        ("unit", np.int32),
        ("weights", np.float32, MODES),
        ("confidence", np.float32),
        ("link", np.int32),
    ]
)

Vector = NDArray[np.float64]
Records = NDArray[np.void]
Ranges = NDArray[np.int32]  # rows of first position, end position and effort


class Task(IntEnum):
    FIT = 0
    SEARCH = 1
    SAMPLE = 2
    JUDGE = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """`residual` is the signal less the current potentials; every call keeps it so."""

    units: Records
    residual: NDArray[np.float32]
    precision: NDArray[np.float32]
    vector: bool = True

    def subtract(self, potentials: Records) -> None:
        core.offline_subtract(_bytes(self.units), self.residual, _bytes(potentials))

    def sweep(self, task: Task, ranges: Ranges, potentials: Records, seed: int = 0) -> Records:
        """The potentials after `task` has been done on each range in turn."""
        room = np.empty(len(potentials) + core.OFFLINE_MAX_MEMBERS * len(ranges), POTENTIAL)
        room[: len(potentials)] = potentials
        count = core.offline_sweep(
            _bytes(self.units),
            self.residual,
            self.precision,
            task,
            _bytes(ranges),
            _bytes(room),
            len(potentials),
            seed,
            self.vector,
        )
        return room[:count].copy()


def _bytes(records: Records | Ranges) -> NDArray[np.uint8]:
    return np.ascontiguousarray(records).reshape(-1).view(np.uint8)
