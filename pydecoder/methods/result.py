"""What an offline method returns."""

from dataclasses import dataclass

import numpy as np

from pydecoder.decoder import Notice
from pydecoder.discharges import Discharges
from pydecoder.methods.statistics import CONVERGED_R_HAT, UnitStatistics
from pydecoder.model import Model, Unit

_UNSURE = 0.9
_POOR_FIT = 0.5


@dataclass(frozen=True, eq=False)
class OfflineResult:
    """`model` has the parameters as last updated, and each unit's grade. `units` are in
    the same order as the model's. `unexplained` is the share of the conditioned signal's energy
    that the discharges leave. `notices` mark where gaps, clipping and artefacts start and end,
    and which ids were merged; no discharge is left under an id that was given up. `others`
    are the units that discharged, but for which the model had no room."""

    discharges: Discharges
    model: Model
    units: tuple[UnitStatistics, ...]
    unexplained: float
    notices: tuple[Notice, ...]
    others: tuple[Unit, ...] = ()

    @property
    def converged(self) -> bool | None:
        """Whether MCMC's chains agree on every unit. None if there was nothing to compare."""
        verdicts = [unit.converged for unit in self.units if unit.converged is not None]
        return all(verdicts) if verdicts else None

    @property
    def notes(self) -> list[str]:
        """What to doubt, in sentences for people."""
        unsure = int(np.sum(self.discharges["confidence"] < _UNSURE))
        notes = [
            f"{unsure} of {len(self.discharges)} discharges have a confidence under {_UNSURE}.",
        ]
        if self.converged is not None:
            notes.append("Brackets hold 95% credible intervals.")
        if self.converged:
            notes.append(f"The chains converged: every R-hat is under {CONVERGED_R_HAT}.")
        elif self.converged is False:
            failed = ", ".join(
                f"{unit.unit} (R-hat {unit.r_hat:.2f}, {unit.disputed} disputed)"
                for unit in self.units
                if unit.converged is False
            )
            notes.append(f"The chains did not converge for these units, so doubt them: {failed}.")
        if self.unexplained > _POOR_FIT:
            notes.append(
                f"The units leave {self.unexplained:.0%} of the signal's energy unexplained: the "
                "muscle is mostly at rest, or the model does not fit this signal."
            )
        return notes
