"""What an offline method returns."""

import math
from dataclasses import dataclass

import numpy as np

from pydecoder.events import Discharges
from pydecoder.model import Model
from pydecoder.offline.statistics import CONVERGED_R_HAT, VALID_VARIATION, UnitStatistics

_UNSURE = 0.9
_POOR_FIT = 0.5


@dataclass(frozen=True, eq=False)
class OfflineResult:
    """`model` has the parameters as last updated, and each unit's validation grade. `units` are
    in the same order as the model's. `unexplained` is the share of the conditioned signal's energy
    that the discharges leave, and `blanked_s` the time lost to gaps, clipping and artefacts."""

    discharges: Discharges
    model: Model
    units: tuple[UnitStatistics, ...]
    unexplained: float
    blanked_s: float

    @property
    def converged(self) -> bool | None:
        """Whether MCMC's chains agree on every unit. None if there was nothing to compare."""
        verdicts = [unit.converged for unit in self.units if unit.converged is not None]
        return all(verdicts) if verdicts else None

    @property
    def summary(self) -> list[str]:
        """Lines of text for people: a table of the units, then what to doubt."""
        return [*self._table(), *self._notes()]

    def _table(self) -> list[str]:
        sampled = self.converged is not None
        headings = ["unit", "discharges", "rate Hz", "variation", "pauses", "confidence"]
        rows = [headings + ["R-hat"] * sampled]
        grades = ["grade"]
        for statistics, unit in zip(self.units, self.model.units, strict=True):
            row = [
                str(unit.id),
                str(statistics.discharges),
                _estimate(statistics.rate_hz, statistics.rate_interval_hz),
                _estimate(statistics.variation, statistics.variation_interval),
                str(statistics.pauses),
                _estimate(statistics.confidence),
            ]
            rows.append(row + [_estimate(statistics.r_hat)] * sampled)
            fault = unit.grade_reason.split(":")[0]
            grades.append(unit.grade if unit.grade == "good" else f"{unit.grade} ({fault})")
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return [
            "  ".join([*map(str.rjust, row, widths), grade])
            for row, grade in zip(rows, grades, strict=True)
        ]

    def _notes(self) -> list[str]:
        unsure = int(np.sum(self.discharges["confidence"] < _UNSURE))
        notes = [
            f"A unit is valid if its variation, pauses aside, is under {VALID_VARIATION}.",
            f"{unsure} of {len(self.discharges)} discharges have a confidence under {_UNSURE}.",
        ]
        if self.converged is not None:
            notes.append("Brackets hold 95% credible intervals.")
        if self.converged:
            notes.append(f"The chains converged: every R-hat is under {CONVERGED_R_HAT}.")
        elif self.converged is False:
            failed = ", ".join(str(unit.unit) for unit in self.units if unit.converged is False)
            notes.append(f"The chains did not converge for these units, so doubt them: {failed}.")
        if self.unexplained > _POOR_FIT:
            notes.append(
                f"The units leave {self.unexplained:.0%} of the signal's energy unexplained: the "
                "muscle is mostly at rest, or the model does not fit this signal."
            )
        return notes


def _estimate(value: float | None, interval: tuple[float, float] | None = None) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.2f}" + (f" [{interval[0]:.2f}, {interval[1]:.2f}]" if interval else "")
