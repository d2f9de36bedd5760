"""What a method works with, and what it hands back for each block."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from pydecoder.discharges import Discharges
from pydecoder.methods.states import TemplateState
from pydecoder.methods.statistics import Tally

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Job:
    """Only the calling thread draws from `random` and reports progress, and the work is cut up
    without regard to the workers, so their number cannot change a result. Without `fresh_ids`,
    the units stay those that were given."""

    workers: Executor
    random: np.random.Generator
    progress: Callable[[float], None]
    fresh_ids: Iterator[int] | None = None

    def part(self, start: float, stop: float) -> "Job":
        """The job whose progress from 0 to 1 is this one's from `start` to `stop`."""
        return replace(self, progress=lambda done: self.progress(start + done * (stop - start)))

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        items = list(items)
        for done, result in enumerate(self.workers.map(work, items), 1):
            self.progress(done / len(items))
            yield result


@dataclass(frozen=True, eq=False)
class Outcome:
    """`discharges` cover the whole block, and have an index into `states` in place of an id.
    `tallies`, by id, cover only the block's own time. `merges` pair each id that was given up with
    its survivor."""

    discharges: Discharges
    states: list[TemplateState]
    tallies: dict[int, Tally]
    merges: list[tuple[int, int]]


def next_seed(random: np.random.Generator) -> int:
    return int(random.integers(2**63))
