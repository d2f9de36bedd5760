"""The table of units: each one's firing, its thresholds of force, and its potential."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from pydecoder.atomic import atomic_write
from pydecoder.batch.options import Location
from pydecoder.files import Recording, spreadsheet_text
from pydecoder.potentials import Potential
from pydecoder.report import PAUSE_FACTOR
from pydecoder.templates import Vector

# A unit is recruited at the first of this many discharges in a row with no longer interval.
_RUN, _LONGEST_INTERVAL_S = 4, 0.5
_DOUBLET_S = 0.02
_FORCE_WINDOW_S = 0.01


@dataclass(frozen=True)
class UnitMeasures:
    """One row of the table; docs/studies.md defines each. What cannot be measured is NaN."""

    recording: str
    channel: int
    unit: int
    grade: str
    discharges: int
    doublets: int = 0
    rate_hz: float = math.nan
    interval_cv: float = math.nan
    recruitment_s: float = math.nan
    derecruitment_s: float = math.nan
    recruitment_force: float = math.nan
    derecruitment_force: float = math.nan
    force_units: str = ""
    recruitment_rate_hz: float = math.nan
    derecruitment_rate_hz: float = math.nan
    amplitude: float = math.nan
    amplitude_units: str = ""
    duration_ms: float = math.nan
    phases: float = math.nan
    turns: float = math.nan
    jiggle: float = math.nan
    grade_reason: str = ""


def firing(times_s: Vector, force: Recording | None) -> dict[str, Any]:
    second = np.diff(times_s, prepend=-np.inf) <= _DOUBLET_S
    times_s = times_s[~second]
    intervals = np.diff(times_s)
    measures: dict[str, Any] = {"doublets": int(second.sum())}
    if len(intervals) > 1:
        steady = intervals[intervals <= PAUSE_FACTOR * np.median(intervals)]
        measures |= {"rate_hz": 1 / steady.mean(), "interval_cv": steady.std() / steady.mean()}
    breaks = np.cumsum(np.r_[0, intervals > _LONGEST_INTERVAL_S])
    runs = np.flatnonzero(breaks[_RUN - 1 :] == breaks[: 1 - _RUN])
    for event, end in (("recruitment", 0), ("derecruitment", -1)) if len(runs) else ():
        run = times_s[runs[end] :][:_RUN]
        measures[f"{event}_s"] = float(run[end])
        measures[f"{event}_rate_hz"] = float((_RUN - 1) / np.ptp(run))
        if force is not None:
            measures[f"{event}_force"] = _force_at(force, run[end])
    return measures | {"force_units": force.signal_units if force else ""}


def _force_at(force: Recording, time_s: float) -> float:
    """Interpolated if force is sampled slowly, and averaged over 10 ms if it is sampled fast."""
    wanted = (time_s + _FORCE_WINDOW_S * np.linspace(-0.5, 0.5, 101)) * force.rate_hz
    first = max(0, math.floor(wanted[0]))
    values = force.read(first, math.ceil(wanted[-1]) + 1)
    if not len(values):
        return math.nan
    return float(np.interp(wanted, first + np.arange(len(values)), values).mean())


def shape(potential: Potential | None, units: str) -> dict[str, Any]:
    names = ("amplitude", "duration_ms", "phases", "turns", "jiggle")
    measured = {name: getattr(potential, name) for name in names} if potential else {}
    return measured | {"amplitude_units": units}


def write_units(path: Location, units: Iterable[UnitMeasures]) -> None:
    """The header identifies the version, and later versions only add columns."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(field.name for field in fields(UnitMeasures))
    writer.writerows(map(_cell, astuple(unit)) for unit in units)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode(errors="replace"))


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return str(value) if isinstance(value, int) else "" if math.isnan(value) else f"{value:.7g}"
