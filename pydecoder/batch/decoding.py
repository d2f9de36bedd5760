"""What one group of channels gave."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pydecoder.batch.spool import Spool
from pydecoder.control.effort import Efforts
from pydecoder.decoder import Notice
from pydecoder.model import Model
from pydecoder.potentials import Potential
from pydecoder.report import Summary

MAX_NOTICES = 10_000


@dataclass
class Decoding:
    """A model, the `scale` that brings the recording to its units, and what it has `found`.

    It is filled in as decoding goes, so it is of use after an interruption too. At the end,
    `model` is the adapted one. It holds no open recording, so it can come from another process.
    A list's marks need not lie where the model's templates do, so `aligned` has them moved there.
    """

    model: Model
    scale: float
    summary: Summary
    found: Spool = field(default_factory=Spool)
    notices: list[Notice] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    aligned: Spool | None = None
    efforts: Efforts | None = None
    potentials: dict[int, Potential] | None = None

    def take_notices(self, notices: Sequence[Notice]) -> None:
        self.summary.add_notices(notices)
        self.notices += notices[: MAX_NOTICES - len(self.notices)]
        for notice in notices:
            if notice.unit is not None and notice.survivor is not None:
                self.found.merge(notice.unit, notice.survivor)

    def count(self) -> None:
        """Once every merge is known."""
        for batch in self.found.batches():
            self.summary.add_discharges(batch)
