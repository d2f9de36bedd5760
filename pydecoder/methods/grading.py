"""The evidence for each unit's grade, gathered block by block in fixed memory."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pydecoder.discharges import Discharges
from pydecoder.grades import judge_train
from pydecoder.methods.blocks import Block
from pydecoder.methods.native import EPOCHS, LENGTH, PHASES, POTENTIAL, UNIT, Problem, Vector
from pydecoder.methods.shapes import SHIFT_SD
from pydecoder.methods.states import TemplateState
from pydecoder.model import Unit
from pydecoder.templates import robust_sd

# The rule for grades remembers about so many discharges, so a longer train is judged in pieces.
_PIECE = 120
# A unit gets the worst grade that, with any worse, holds for this share of its discharges.
_TELLING_SHARE = 0.5
_WORST_FIRST = ("doubtful", "fair", "good")


@dataclass(frozen=True, eq=False)
class Evidence:
    """A block's own `discharges` under their ids, with each one's size and share left as the live
    decoder measures them. `energy` is the signal's, and `left` and `noise` the residual's."""

    discharges: Discharges
    sizes: Vector
    shares_left: Vector
    energy: float
    left: float
    noise: float


def weigh(block: Block, states: list[TemplateState], found: Discharges, noise: float) -> Evidence:
    """`found` index into `states`. The `noise` given stands if too little of the block is valid."""
    found = found[np.argsort(block.position_of(found["time_s"]), kind="stable")]
    exact = block.position_of(found["time_s"])
    positions = np.rint(exact).astype(np.int32).clip(0, PHASES * len(block.usable) - 1)
    residual = _residual(block, states, found, positions, exact) * block.valid
    owned = block.owns(block.origin_s + np.arange(len(block.signal)) / block.rate_hz)
    if np.sum(owned & block.valid) > LENGTH:
        noise = float(np.clip(robust_sd(residual[owned & block.valid]), 0.25, 4))

    reported = np.array([state.lag_s is None for state in states], bool)[found["unit"]]
    kept = reported & block.owns(found["time_s"])
    found, width = found[kept], block.anchor
    energies = np.array([s.shape.template @ s.shape.template for s in states])[found["unit"]]
    found["unit"] = np.array([state.id for state in states])[found["unit"]]
    found["amplitude"] = found["amplitude"].clip(0)
    cores = sliding_window_view(residual, width)[positions[kept] // PHASES + width - width // 2]
    return Evidence(
        found,
        found["amplitude"] * np.sqrt(energies) / noise,
        (np.sum(cores**2, axis=1) - width * noise**2) / energies,
        float(np.sum(block.signal[owned] ** 2)),
        float(np.sum(residual[owned] ** 2)),
        noise,
    )


def _residual(
    block: Block,
    states: list[TemplateState],
    found: Discharges,
    positions: NDArray[np.int32],
    exact: Vector,
) -> Vector:
    """Less each discharge at its own size and time, in its unit's shape of the moment."""
    if not len(found):
        return block.signal
    records, potentials = np.zeros(len(states), UNIT), np.zeros(len(found), POTENTIAL)
    for record, state in zip(records, states, strict=True):
        state.shape.tabulate(record)
    records["refractory"] = 1
    epochs = np.rint(block.epoch_of(positions)).astype(np.intp).clip(0, EPOCHS - 1)
    amplitude_sds = np.array([state.shape.amplitude_sd for state in states])
    potentials["position"], potentials["unit"] = positions, found["unit"]
    potentials["weights"] = records["means"][found["unit"], epochs]
    potentials["weights"][:, 0] = found["amplitude"] / amplitude_sds[found["unit"]]
    potentials["weights"][:, 1] = (exact - positions) / (PHASES * SHIFT_SD)
    residual = block.signal.astype(np.float32)
    Problem(records, residual, residual).subtract(potentials)
    return residual.astype(np.float64)


def is_machine(unit: Unit) -> bool:
    return unit.grade == "doubtful" and "machine" in unit.grade_reason


class Account:
    """One unit's record. `unjudged` counts discharges that only the live decoder has weighed."""

    def __init__(self) -> None:
        self.count = self.unjudged = 0
        self._pending = np.empty((0, 4))
        self._verdicts: dict[str, tuple[int, str]] = {}

    def add(self, evidence: Evidence, own: NDArray[np.bool_]) -> None:
        found = evidence.discharges
        columns = found["time_s"], found["confidence"], evidence.sizes, evidence.shares_left
        self._pending = np.vstack([self._pending, np.column_stack([one[own] for one in columns])])
        self.count += int(own.sum())
        while len(self._pending) > 4 * _PIECE:
            _judge(self._pending[:_PIECE], self._verdicts)
            self._pending = self._pending[_PIECE:]

    def verdict(self) -> tuple[str, str]:
        verdicts = dict(self._verdicts)
        for piece in np.array_split(self._pending, max(round(len(self._pending) / _PIECE), 1)):
            _judge(piece, verdicts)
        grades = [grade for grade in _WORST_FIRST if grade in verdicts]
        counts = np.cumsum([verdicts[grade][0] for grade in grades])
        grade = grades[int(np.searchsorted(counts, _TELLING_SHARE * counts[-1]))]
        return grade, verdicts[grade][1]


def _judge(piece: Vector, verdicts: dict[str, tuple[int, str]]) -> None:
    grade, reason = judge_train(*piece.T)
    verdicts[grade] = verdicts.get(grade, (0, ""))[0] + len(piece), reason
