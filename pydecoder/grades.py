"""A unit's grade and the reason for it, by the rule in csrc/units/grades.c."""

import numpy as np
from numpy.typing import ArrayLike

from pydecoder._native import core

# In the order of emg_grade, and of the bits of a verdict's faults.
GRADE_NAMES = ("ungraded", "doubtful", "fair", "good")
_FAULTS = (
    "faint",
    "uncertain discharges",
    "few discharges",
    "irregular",
    "variable shape",
    "as steady as a machine or a heart",
    "background, with chance timing",
)


def judge(record: dict[str, float]) -> tuple[str, str]:
    grade, faults = core.verdict(record)
    if not record["count"]:
        return "doubtful", "no discharges"
    facts = f"{record['size']:.0f} noise SD in size, confidence {record['confidence']:.2f}"
    if record["steps"]:
        facts += f", {record['in_step']:.0%} of intervals in step"
    named = ", ".join(fault for bit, fault in enumerate(_FAULTS) if faults >> bit & 1)
    return GRADE_NAMES[grade], f"{named}: {facts}" if named else facts


def judge_train(
    times_s: ArrayLike, confidences: ArrayLike, sizes: ArrayLike, shares_left: ArrayLike
) -> tuple[str, str]:
    """The same for discharges that the live decoder did not find."""
    times_s = np.asarray(times_s, np.float64)
    intervals_s = np.diff(times_s, prepend=times_s[:1])
    columns = np.broadcast_arrays(intervals_s, confidences, sizes, shares_left)
    return judge(core.record(np.ascontiguousarray(np.column_stack(columns), np.float32)))
