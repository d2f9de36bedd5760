"""One set of ids for several recordings: they are decoded end to end, as one, and cut apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pydecoder.batch.assessing import Assessment, assess
from pydecoder.batch.decoding import Decoding
from pydecoder.batch.fitting import Fitter
from pydecoder.batch.groups import Group, numbers_of
from pydecoder.batch.options import Progress, begin
from pydecoder.batch.splicing import end_to_end
from pydecoder.batch.spool import Spool
from pydecoder.batch.trial import Trial
from pydecoder.errors import InputError
from pydecoder.files import Recording, volts_per
from pydecoder.model import GRADES
from pydecoder.report import Summary

# Missing signal between recordings, so that no interval spans two of them.
PAUSE_S = 1.0


def check_alike(trial: Trial, first: Trial) -> None:
    def described(one: Trial) -> str:
        return ", ".join(f"{each.rate_hz:.5g} Hz in {each.signal_units}" for each in one.channels)

    if len(trial.channels) != len(first.channels) or not all(
        abs(ours.rate_hz / theirs.rate_hz - 1) < 1e-3 and _gain(ours, theirs)
        for ours, theirs in zip(trial.channels, first.channels, strict=True)
    ):
        raise InputError(
            f"--same-units needs recordings that are alike, but this one's channels are at "
            f"{described(trial)}, and those of {first.name} at {described(first)}"
        )


def _gain(recording: Recording, first: Recording) -> float:
    """What brings `recording` to the units of `first`, or 0 if nothing does."""
    ours, theirs = volts_per(recording.signal_units), volts_per(first.signal_units)
    return ours / theirs if ours and theirs else float(recording.signal_units == first.signal_units)


def join(groups: Sequence[Group]) -> Group:
    return tuple(
        end_to_end(same, [_gain(one, same[0]) for one in same], _pause(same[0]))
        for same in zip(*groups, strict=True)
    )


def _pause(first: Recording) -> int:
    return round(PAUSE_S * first.rate_hz)


def cut_apart(whole: Decoding, groups: Sequence[Group], progress: Progress) -> list[Decoding]:
    advance, first = begin(progress, "Grading each recording"), groups[0][0]
    parts, start = [], 0
    for done, group in enumerate(groups, 1):
        parts.append(_part(whole, group, groups[0], start / first.rate_hz))
        start += group[0].length + _pause(first)
        advance(done / len(groups))
    return parts


def _part(whole: Decoding, group: Group, firsts: Group, start_s: float) -> Decoding:
    recording, first = group[0], firsts[0]
    numbers = dict(zip(numbers_of(firsts), numbers_of(group), strict=True))
    stop_s, stretching = (
        start_s + recording.length / first.rate_hz,
        first.rate_hz / recording.rate_hz,
    )
    marks = whole.found.between(start_s - PAUSE_S / 2, stop_s + PAUSE_S / 2)
    marks["time_s"] = ((marks["time_s"] - start_s) * stretching).clip(0, recording.duration_s)
    marks["channel"] = [numbers[number] for number in marks["channel"].tolist()]
    scale = whole.scale * _gain(recording, first)
    # Templates are fitted to one channel only, so joint units keep the session's grades.
    assessment = Assessment({}, marks, whole.summary.unexplained)
    if len(group) == 1:
        assessment = assess(Fitter(recording, whole.model, scale, marks), marks, lambda share: None)
    summary = Summary(whole.model, recording.duration_s, channels=numbers_of(group))
    summary.units = {}
    for id in np.intersect1d(marks["unit"], list(whole.summary.units)).tolist():
        # A unit that is sound over the session may be muddled in its strongest contraction.
        unit = whole.summary.units[id]
        overall = unit.grade, unit.grade_reason
        verdicts = assessment.verdicts.get(id, overall), overall
        grade, reason = max(verdicts, key=lambda verdict: GRADES.index(verdict[0]) % 3)
        summary.units[id] = replace(unit, grade=grade, grade_reason=reason)
    part = Decoding(whole.model, scale, summary, Spool(marks), warnings=whole.warnings)
    # The pause's own notices fall at the very end of one recording and the start of the next.
    part.take_notices(
        [
            replace(notice, time_s=(notice.time_s - start_s) * stretching)
            for notice in whole.notices
            if start_s - 0.001 <= notice.time_s < stop_s - 0.02 and notice.survivor is None
        ]
    )
    summary.finish(assessment.unexplained)
    part.count()
    return part
