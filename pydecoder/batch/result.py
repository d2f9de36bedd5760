"""What `decode` returns for one recording."""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from pydecoder.atomic import atomic_write
from pydecoder.batch.decoding import Decoding
from pydecoder.batch.efforts import write_efforts
from pydecoder.batch.jobs import potentials_of
from pydecoder.batch.lists import for_groups, open_list
from pydecoder.batch.measures import UnitMeasures, firing, shape, write_units
from pydecoder.batch.options import Location, Options, name_of
from pydecoder.batch.spool import in_time_order
from pydecoder.batch.trial import Trial
from pydecoder.decoder import Notice
from pydecoder.discharges import DISCHARGE, Discharges, make_discharges, pooled, times_by_unit
from pydecoder.errors import InputError
from pydecoder.files import check_outputs, model_path, output_format, write_sidecar, write_to
from pydecoder.model import GRADES, Model
from pydecoder.report import Findings, Summary, require_matplotlib, write_page
from pydecoder.scoring import MAX_OFFSET_S, offset_warning, score
from pydecoder.shared_units import SharedUnit, SharedUnitFinder


@dataclass(eq=False, repr=False)
class Result:
    """One recording's discharges and units. Among several, one that failed has an `error`.

    `decodings` and `without_units` go by a group's place among the trial's.
    """

    name: str
    trial: Trial
    options: Options
    decodings: dict[int, Decoding] = field(default_factory=dict)
    without_units: dict[int, str] = field(default_factory=dict)
    error: BaseException | None = None
    _late_warnings: list[str] = field(default_factory=list, init=False)

    def __repr__(self) -> str:
        count = sum(one.summary.discharges for one in self.decodings.values())
        return f"<Result of {self.name}: {self.error or f'{count} discharges'}>"

    @cached_property
    def discharges(self) -> Discharges:
        """Of every channel, by time, under each unit's final id."""
        return np.concatenate([np.empty(0, DISCHARGE), *self._batches()])

    @cached_property
    def units(self) -> list[UnitMeasures]:
        """The grade and measures of each unit that discharged."""
        rows = []
        for place, decoding in sorted(self.decodings.items()):
            group, found = self.trial.groups[place], decoding.found.whole()
            potentials = potentials_of(group, decoding)
            for one in group:
                for unit, times in times_by_unit(found[found["channel"] == one.channel]).items():
                    grade, reason = decoding.summary.grade(unit)
                    measures = firing(times, self.trial.force)
                    measures |= shape(potentials.get(unit), one.signal_units)
                    identity = self.name, one.channel, unit, grade, len(times)
                    rows.append(UnitMeasures(*identity, **measures, grade_reason=reason))
        return rows

    @property
    def models(self) -> dict[int, Model]:
        """Each channel's model, as finally adapted."""
        return {self._channel(place): one.model for place, one in sorted(self.decodings.items())}

    @property
    def model(self) -> Model:
        if len(self.decodings) != 1:
            raise InputError(f"{self.name} has {len(self.decodings)} models; see `models`")
        return next(iter(self.decodings.values())).model

    @property
    def notices(self) -> list[Notice]:
        """Gaps, artefacts, and new and merged units, by time: the first 10,000 of each channel."""
        every = (notice for one in self.decodings.values() for notice in one.notices)
        return sorted(every, key=lambda notice: notice.time_s)

    @property
    def warnings(self) -> list[str]:
        """What a person should know, in sentences."""
        return self.trial.warnings + self.decoding_warnings()

    def decoding_warnings(self) -> list[str]:
        texts = {place: [reason] for place, reason in self.without_units.items()}
        texts |= {n: one.warnings + one.summary.warnings() for n, one in self.decodings.items()}
        labelled = [self.label(place) + text for place in sorted(texts) for text in texts[place]]
        return labelled + self._late_warnings

    @property
    def summaries(self) -> dict[int, Summary]:
        return {self._channel(place): one.summary for place, one in sorted(self.decodings.items())}

    @cached_property
    def shared(self) -> list[SharedUnit]:
        """The pairs of ids on different channels that are one motor unit."""
        finder = SharedUnitFinder()
        for batch in self._batches() if len(self.decodings) > 1 else ():
            finder.add(batch)
        finder.finish()
        return finder.found

    @property
    def inputs(self) -> list[Location]:
        return [*self.trial.paths, *self.options.paths]

    def label(self, place: int) -> str:
        return f"channel {self._channel(place)}: " if len(self.trial.groups) > 1 else ""

    def save(
        self, path: Location, *, format: str | None = None, least_grade: str | None = None
    ) -> int:
        """Write the discharges as `write_discharges` does, with grades and force, and count them.

        `least_grade`, "good" or "fair", leaves out the units below it. "-" is standard output.
        """
        format, offered = output_format(path, format), grades_from(least_grade)
        grades = {
            (one.channel, unit): decoding.summary.grade(unit)[0]
            for place, decoding in self.decodings.items()
            for one in self.trial.groups[place]
            for unit in decoding.summary.units
        }
        counts = []

        def kept(batch: Discharges) -> Discharges:
            if least_grade is not None:
                keys = batch[["channel", "unit"]].tolist()
                batch = batch[np.flatnonzero([grades.get(key) in offered for key in keys])]
            counts.append(len(batch))
            return batch

        contents = map(kept, self._batches()), format, self.trial.channels, grades
        if path == "-":
            write_to(sys.stdout.buffer, *contents, force=self.trial.force)
            sys.stdout.buffer.flush()
            return sum(counts)
        check_outputs([path], self.inputs)
        with atomic_write(path) as file:
            write_to(file, *contents, force=self.trial.force)
        if format == "bids" and not write_sidecar(path, self.options.describe()):
            self._late_warnings.append(f"{path} has no sidecar, because another file has its name")
        return sum(counts)

    def save_units(self, path: Location, *others: "Result", least_grade: str | None = None) -> None:
        """Write `units` as a CSV table, followed by those of the `others`."""
        results, offered = (self, *others), grades_from(least_grade)
        check_outputs([path], [file for result in results for file in result.inputs])
        write_units(path, (row for one in results for row in one.units if row.grade in offered))

    def model_paths(self, path: Location) -> dict[int, Path]:
        groups = self.trial.groups
        return {n: model_path(path, self._channel(n), len(groups)) for n in range(len(groups))}

    def save_effort(self, path: Location) -> None:
        """Write effort against time. It needs `effort=True` in the call to `decode`."""
        if not self.options.effort:
            raise InputError("effort was not followed; decode with effort=True")
        check_outputs([path], self.inputs)
        efforts = {self._channel(n): one.efforts for n, one in self.decodings.items()}
        write_efforts(path, {n: each for n, each in efforts.items() if each is not None})

    def report(
        self,
        path: Location,
        *,
        reference: Location | Discharges | None = None,
        max_offset_s: float = MAX_OFFSET_S,
    ) -> list[str]:
        """Write the HTML report, and return any warnings about the score against `reference`."""
        require_matplotlib()
        if not self.trial.channels:
            raise InputError(f"{self.name} could not be opened: {self.error}")
        named = [reference] if isinstance(reference, str | os.PathLike) else []
        check_outputs([path], [*self.inputs, *named])
        references, sections, hints = self.references(reference), [], []
        for place in range(len(self.trial.groups)):
            findings = self._findings(place)
            if (truth := references.get(self._channel(place))) is not None:
                found = findings.discharges
                if findings.joined:
                    found = pooled(found)
                scored = score(found, truth, max_offset_s=max_offset_s)
                hint = offset_warning(found, truth, scored, max_offset_s)
                findings = replace(findings, score=scored, score_warning=hint)
                hints += [self.label(place) + hint] if hint else []
            sections.append(findings)
        write_page(path, Path(self.trial.name).name, sections, self.shared, self.options.describe())
        return hints

    def references(self, given: Location | Discharges | None) -> dict[int, Discharges]:
        if given is None:
            return {}
        listed = open_list(given, self.options, self.trial.channels[0].rate_hz)
        return for_groups(f"the reference {name_of(given, '')}".strip(), listed, self.trial.groups)

    def _findings(self, place: int) -> Findings:
        group = self.trial.groups[place]
        joined = group if len(group) > 1 else ()
        if (one := self.decodings.get(place)) is None:
            reason = self.without_units.get(place, str(self.error))
            return Findings(
                group[0], make_discharges([], []), no_units_reason=reason, joined=joined
            )
        return Findings(
            group[0],
            one.found.whole(),
            one.model,
            one.scale,
            one.summary,
            efforts=one.efforts,
            aligned=one.aligned.whole() if one.aligned else None,
            force=self.trial.force,
            potentials=potentials_of(group, one),
            joined=joined,
        )

    def _channel(self, place: int) -> int:
        return self.trial.groups[place][0].channel

    def _batches(self) -> Iterator[Discharges]:
        return in_time_order(one.found for _, one in sorted(self.decodings.items()))


def grades_from(least_grade: str | None) -> tuple[str, ...]:
    if least_grade not in (None, "good", "fair"):
        raise InputError(f"the least grade must be good or fair, not {least_grade!r}")
    return GRADES[: GRADES.index(least_grade) + 1] if least_grade else GRADES
