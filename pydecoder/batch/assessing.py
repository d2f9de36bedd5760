"""Grades a list of discharges against its recording, and changes none of its marks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pydecoder.batch.decoding import Decoding
from pydecoder.batch.fitting import GAINS, Fitter
from pydecoder.batch.groups import Group
from pydecoder.batch.learning import learn
from pydecoder.batch.options import Options, Progress, begin
from pydecoder.batch.spool import Spool
from pydecoder.discharges import Discharges
from pydecoder.errors import InputError
from pydecoder.grades import judge_train
from pydecoder.model import MAX_UNITS, Unit
from pydecoder.report import Summary
from pydecoder.templates import cut

# A potential cut by either end of the recording can peak just outside it.
_OVERHANG_S = 0.01


@dataclass(frozen=True)
class Assessment:
    """Each unit's grade and reason, and the marks moved to where the fitted templates lie."""

    verdicts: dict[int, tuple[str, str]]
    aligned: Discharges
    unexplained: float


def assess(fitter: Fitter, marks: Discharges, advance: Callable[[float], None]) -> Assessment:
    aligned, (sizes, left) = marks.copy(), np.zeros((2, len(marks)), np.float32)
    # Whatever confidence a list claims, there is none in a mark whose potential is not there.
    present = np.zeros(len(marks), bool)
    width, energy, remaining = fitter.model.anchor, 0.0, 0.0
    for start_s, stop_s in fitter.spans():
        stretch = fitter.stretch(marks, start_s, stop_s)
        times_s, noise, cores = stretch.marks["time_s"], stretch.noise, stretch.core_starts()
        own = (times_s >= start_s) & (times_s < stop_s)
        into = slice(*np.searchsorted(marks["time_s"], (start_s, stop_s)))
        energies = np.array([stretch.templates[n].energy for n in stretch.marks["unit"][own]])
        present[into] = stretch.gains[own] > GAINS[0]
        sizes[into] = stretch.gains[own] * np.sqrt(energies) / noise
        middles = cut(stretch.residual, np.rint(cores[own]) + width - width // 2, width)
        left[into] = (np.sum(middles**2, axis=1) - width * noise**2) / energies
        aligned["time_s"][into] = stretch.origin_s + (cores[own] + width) / stretch.rate_hz
        aligned["amplitude"][into] = stretch.gains[own]
        inside = slice(
            *(round((t - stretch.origin_s) * stretch.rate_hz) for t in (start_s, stop_s))
        )
        energy += float(np.sum(stretch.signal[inside] ** 2))
        remaining += float(np.sum(stretch.residual[inside] ** 2))
        advance(min(1.0, stop_s / fitter.recording.duration_s))
    verdicts = {}
    for unit in np.unique(marks["unit"]).tolist():
        own = marks["unit"] == unit
        confidences = marks["confidence"][own].clip(0, 1) * present[own]
        verdicts[unit] = judge_train(marks["time_s"][own], confidences, sizes[own], left[own])
    aligned = aligned[np.argsort(aligned["time_s"], kind="stable")]
    return Assessment(verdicts, aligned, remaining / energy if energy else 0.0)


def take_list(group: Group, marks: Discharges, progress: Progress) -> Decoding:
    [recording] = group
    for time_s in marks["time_s"][[0, -1]]:
        if not -_OVERHANG_S <= time_s <= recording.duration_s + _OVERHANG_S:
            raise InputError(
                f"the list has a discharge at {time_s:g} s, outside the recording's "
                f"{recording.duration_s:g} s; check that it is this recording's, and --time-unit"
            )
    ids, counts = np.unique(marks["unit"], return_counts=True)
    busiest = np.sort(ids[np.argsort(-counts, kind="stable")[:MAX_UNITS]]).tolist()
    guide = Options(templates_from=marks[np.isin(marks["unit"], busiest)])
    model = learn(group, guide, progress, warn=lambda text: None)
    advance = begin(progress, "Fitting templates to the list")
    fitter = Fitter(recording, model, 1.0, marks)
    assessment = assess(fitter, marks, advance)
    learnt, units = {unit.id: unit for unit in model.units}, {}
    for id, (grade, reason) in assessment.verdicts.items():
        core = fitter.core(id).astype(np.float32)
        unit = replace(learnt.get(id, Unit(id, core)), template=core, forms=(), parts=())
        units[id] = replace(unit, grade=grade, grade_reason=reason)
    visible = [id for id in busiest if np.abs(units[id].template).max() > 0.01 * model.noise_sd]
    model = replace(model, units=tuple(units[id] for id in visible), next_unit_id=max(units) + 1)
    summary = Summary(model, recording.duration_s)
    summary.units = units
    summary.finish(assessment.unexplained)
    decoding = Decoding(model, 1.0, summary, Spool(marks), aligned=Spool(assessment.aligned))
    if all(unit.grade == "doubtful" for unit in units.values()):
        decoding.warnings.append(
            "no unit of the list stands out in the signal; check that it is this channel's list"
        )
    decoding.count()
    return decoding
