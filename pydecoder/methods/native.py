"""The records of csrc/offline/offline.h as NumPy types, and the calls that take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pydecoder._native import core

MODES = core.OFFLINE_MODES
PHASES = core.OFFLINE_PHASES
MAX_TEMPLATES = core.OFFLINE_MAX_UNITS
EPOCHS = core.OFFLINE_EPOCHS
KNOTS = core.OFFLINE_KNOTS
KNOTS_PER_NAT = core.OFFLINE_KNOTS_PER_NAT
LENGTH = 80

UNIT = np.dtype(
    [
        ("rows", np.float32, (PHASES, LENGTH, MODES)),
        ("modes", np.float32, (PHASES, MODES, LENGTH)),
        ("support", np.int32, 2),
        ("core", np.int32, 2),
        ("means", np.float32, (EPOCHS, MODES)),
        ("train", np.int32),
        ("form_cost", np.float32),
        ("refractory", np.int32),
        ("doublet", np.int32),
        ("doublet_cost", np.float32),
        ("log_usual", np.float32, EPOCHS),
        ("first_cost", np.float32),
        ("interval_cost", np.float32, KNOTS),
        ("silence_cost", np.float32, KNOTS),
        ("lags", np.int32, MAX_TEMPLATES),
    ]
)
POTENTIAL = np.dtype(
    [
        ("position", np.int32),
        ("unit", np.int32),
        ("weights", np.float32, MODES),
        ("confidence", np.float32),
        ("doubt", np.float32),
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
    DESCEND = 3
    MEND = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """`residual` is the signal less the current potentials; every call keeps it so."""

    units: Records
    residual: NDArray[np.float32]
    precision: NDArray[np.float32]
    vector: bool = True

    def subtract(self, potentials: Records) -> None:
        core.offline_subtract(_bytes(self.units), self.residual, _bytes(potentials))

    def trade(self, pairs: NDArray[np.int32], potentials: Records) -> Records:
        """The potentials after each pair of trains has shared out its discharges afresh."""
        traded = potentials.copy()
        arrays = self.residual, self.precision, _bytes(pairs), _bytes(traded)
        core.offline_trade(_bytes(self.units), *arrays, self.vector)
        return traded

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


class Relation(NamedTuple):
    """See csrc/units/relate.h. The lag is in positions."""

    odds: float
    locked: int
    lag: float
    locked_of_first: float
    locked_of_second: float


def relate(
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    positions_hz: float,
    energies: Sequence[float],
    likeness: float,
) -> Relation:
    """Of two trains of ascending positions, whose templates have this correlation."""
    product = likeness * (energies[0] * energies[1]) ** 0.5
    ours, theirs = first.astype(np.uint32), second.astype(np.uint32)
    return Relation(
        *core.offline_relate(ours, theirs, positions_hz, energies[0], energies[1], product)
    )


def _bytes(records: Records | Ranges) -> NDArray[np.uint8]:
    return np.ascontiguousarray(records).reshape(-1).view(np.uint8)
