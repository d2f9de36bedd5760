"""What a decoding found, in words and table rows, gathered in fixed memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pydecoder.decoder import BLANKING, Notice
from pydecoder.discharges import Discharges, times_by_unit
from pydecoder.model import Model, Unit
from pydecoder.scoring import Score

if TYPE_CHECKING:
    from pydecoder.methods import OfflineResult

UNIT_HEADINGS = ("unit", "discharges", "rate (Hz)", "interval CV", "active (s)", "grade", "reason")

# An interval this many times the unit's median is a pause, and no part of its rate.
PAUSE_FACTOR = 2.5
_BIN_EDGES_S = np.geomspace(0.001, 100, 500)
_MAX_SPANS = 2000
_SPANS_NAMED = 3
# A unit that matches gives at least this many intervals as short as its model expects.
_FEWEST_INTERVALS = 3

_ROUTINE: tuple[str, ...] = (
    "signal_ok",
    "stimulation_stopped",
    "unit_admitted",
    "unit_merged",
    "unit_split",
)
_ROUTINE += ("mains", "no_units", "effort_restored")

Row = tuple[str, ...]
Span = tuple[float, float]


class _Train:
    """The count, sum and sum of squares of a unit's intervals, in bins of interval length."""

    def __init__(self, first_s: float, channel: int) -> None:
        self.count, self.channel = 0, channel
        self.first_s = self.last_s = first_s
        self._moments = np.zeros((3, len(_BIN_EDGES_S) + 1))

    def add(self, times: NDArray[np.float64]) -> None:
        intervals = np.diff(times, prepend=self.last_s) if self.count else np.diff(times)
        bins = np.searchsorted(_BIN_EDGES_S, intervals)
        for power, moment in enumerate(self._moments):
            moment += np.bincount(bins, intervals**power, len(moment))
        self.count += len(times)
        self.last_s = float(times[-1])

    def intervals_under(self, longest_s: float) -> int:
        return int(self._moments[0, : np.searchsorted(_BIN_EDGES_S, longest_s) + 1].sum())

    def rate_and_variation(self) -> tuple[str, str]:
        if self.count < 3:
            return "-", "-"
        counts, sums, _ = self._moments
        middle = np.searchsorted(np.cumsum(counts), counts.sum() / 2)
        steady = sums * counts[middle] <= PAUSE_FACTOR * sums[middle] * counts
        count, total, squares = self._moments[:, steady].sum(axis=1)
        if total <= 0:
            return "-", "-"
        return f"{count / total:.1f}", f"{np.sqrt(max(0, count * squares / total**2 - 1)):.2f}"


@dataclass
class _Occurrences:
    """Every notice of one kind. For blanked stretches, also their length and the first spans."""

    first: Notice
    count: int = 0
    total_s: float = 0.0
    spans: list[Span] = field(default_factory=list)


class Summary:
    """`model` is the one that decoding started with; it is `borrowed` if it was not learnt here.

    `channels` are the numbers of the model's channels. `remarks` are lines that are not warnings.
    """

    def __init__(
        self,
        model: Model,
        duration_s: float,
        borrowed: bool = False,
        channels: tuple[int, ...] = (0,),
    ) -> None:
        self.channels = channels
        self.duration_s = duration_s
        self.unexplained = 1.0
        self.remarks: list[str] = []
        self.units = {unit.id: unit for unit in model.units}
        self.first_model = model
        self._borrowed = borrowed
        self._trains: dict[int, _Train] = {}
        self._estimates: dict[int, tuple[str, str]] = {}
        self._notices: dict[tuple[str, int | None], _Occurrences] = {}
        self._blank: Notice | None = None
        self._merges: list[Notice] = []
        self._splits: dict[int, Notice] = {}

    def add_discharges(self, discharges: Discharges) -> None:
        for unit, times in times_by_unit(discharges).items():
            if unit not in self._trains:
                channel = discharges["channel"][np.argmax(discharges["unit"] == unit)]
                self._trains[unit] = _Train(float(times[0]), int(channel))
            self._trains[unit].add(times)

    def add_notices(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            if notice.kind in (*BLANKING, "signal_ok"):
                self._end_blank(notice.time_s)
                self._blank = notice if notice.kind in BLANKING else None
            if notice.kind == "unit_merged" and notice.unit is not None:
                self.units.pop(notice.unit, None)
                self._merges.append(notice)
            if notice.kind == "unit_split" and notice.unit is not None:
                self._splits[notice.unit] = notice
            self._notices.setdefault((notice.kind, notice.channel), _Occurrences(notice)).count += 1

    def add_offline(self, result: "OfflineResult") -> None:
        """An offline method works out each unit's rate and variation itself."""
        self.note_offline_units(result)
        self.finish(result.unexplained)
        self.remarks += result.notes
        for unit in result.units:
            self._estimates[unit.unit] = (
                _estimate(unit.rate_hz, unit.rate_interval_hz, 1),
                _estimate(unit.variation, unit.variation_interval, 2),
            )

    def note_offline_units(self, result: "OfflineResult") -> None:
        self.units.update({unit.id: unit for unit in (*result.model.units, *result.others)})

    def note_units(self, adapted: Model) -> None:
        self.units.update({unit.id: unit for unit in adapted.units})

    def finish(self, unexplained: float) -> None:
        self._end_blank(self.duration_s)
        self.unexplained = unexplained
        if self.mains:
            self.remarks.append(f"Mains was cancelled: {self.mains}")
        merges = [f"{one.unit} into {one.survivor}" for one in self._merges]
        if merges:
            self.remarks.append(
                f"Ids that proved to be one unit are merged throughout: {', '.join(merges[:12])}"
                + ", ..." * (len(merges) > 12)
            )
        if any(unit.grade == "doubtful" for unit in self.units.values()):
            self.remarks.append(
                "Doubtful rows are background or unreliable: do not count them as motor units"
            )

    @property
    def discharges(self) -> int:
        return sum(train.count for train in self._trains.values())

    @property
    def blanked_s(self) -> float:
        return sum(seen.total_s for seen in self._notices.values())

    @property
    def mains(self) -> str:
        """Its frequency and size when it was first found, if any was cancelled."""
        seen = self._notices.get(("mains", None))
        return seen.first.size if seen else ""

    @property
    def blanked_spans(self) -> list[Span]:
        return sorted(span for seen in self._notices.values() for span in seen.spans)

    def grade(self, number: int) -> tuple[str, str]:
        unit = self.units.get(number)
        return (unit.grade, unit.grade_reason) if unit else ("ungraded", "admitted and retired")

    def unit_rows(self) -> list[Row]:
        rows: list[Row] = []
        for number in sorted(self.units.keys() | self._trains.keys()):
            train, grade = self._trains.get(number), self.grade(number)
            if train is None:
                rows.append((str(number), "0", "-", "-", "-", *grade))
            else:
                active = f"{max(0.0, train.first_s):.1f}-{train.last_s:.1f}"
                timing = self._estimates.get(number) or train.rate_and_variation()
                rows.append((str(number), str(train.count), *timing, active, *grade))
        return rows

    def channel_of(self, number: int) -> int:
        train = self._trains.get(number)
        return train.channel if train else self.channels[self.units[number].channel]

    def table(self) -> tuple[Row, list[Row]]:
        """The headings and rows, which for a joint model start with each unit's channel."""
        if len(self.channels) == 1:
            return UNIT_HEADINGS, self.unit_rows()
        rows = [(str(self.channel_of(int(row[0]))), *row) for row in self.unit_rows()]
        return ("channel", *UNIT_HEADINGS), rows

    def counted_units(self) -> list[int]:
        """The ids that discharged and are not doubtful."""
        return [int(row[0]) for row in self.unit_rows() if row[1] != "0" and row[-2] != "doubtful"]

    def fit(self) -> str:
        return (
            f"Unexplained: {self.unexplained:.1%} of the filtered signal's energy, noise included"
        )

    def warnings(self) -> list[str]:
        notices = [
            _describe(seen) for (kind, _), seen in self._notices.items() if kind not in _ROUTINE
        ]
        counted = self.counted_units()
        notices += [
            f"until {split.time_s:.2f} s unit {unit} also held the discharges of another unit"
            for unit, split in self._splits.items()
            if unit in counted
        ]
        return notices + self._mismatches()

    def _end_blank(self, time_s: float) -> None:
        if self._blank is not None:
            seen = self._notices[self._blank.kind, None]
            seen.total_s += max(0.0, time_s - self._blank.time_s)
            if len(seen.spans) < _MAX_SPANS:
                seen.spans.append((max(0.0, self._blank.time_s), time_s))
        self._blank = None

    def _mismatches(self) -> list[str]:
        advice = (
            "check --channel, the gain and polarity (--scale) and that the electrode has not "
            "moved, or leave out --model to calibrate on this recording"
        )
        usable_s = self.duration_s - self.blanked_s
        if not self.discharges:
            if usable_s < self.duration_s / 2:
                return ["no discharges were found, because most of the signal is unusable"]
            cause = f", so no unit of the model matches; {advice}"
            return ["no discharges were found" + cause * self._borrowed]
        # Few discharges prove nothing: in a ramp, a late recruit fires only at the top.
        expected = [
            unit
            for unit in self.first_model.units
            if self._borrowed and unit.id in self.units and unit.grade != "doubtful"
        ]
        absent = [str(unit.id) for unit in expected if not self._has_train(unit)]
        if not absent:
            return []
        text = f"these units of the model are silent here, or no longer match: {', '.join(absent)}"
        return [
            text
            + f"; unless the contraction was weak, {advice}" * (2 * len(absent) > len(expected))
        ]

    def _has_train(self, unit: Unit) -> bool:
        train = self._trains.get(unit.id)
        return (
            train is not None
            and train.intervals_under(PAUSE_FACTOR * unit.t0_s) >= _FEWEST_INTERVALS
        )


def _estimate(value: float, interval: tuple[float, float] | None, decimals: int) -> str:
    if np.isnan(value):
        return "-"
    bounds = f" [{interval[0]:.{decimals}f}, {interval[1]:.{decimals}f}]" if interval else ""
    return f"{value:.{decimals}f}{bounds}"


def _describe(seen: _Occurrences) -> str:
    if not seen.spans:
        again = f" ({seen.count} such notices in all)" if seen.count > 1 else ""
        return f"at {seen.first.time_s:.2f} s {seen.first.message}{again}"
    spans = ", ".join(f"{start:.3f}-{stop:.3f} s" for start, stop in seen.spans[:_SPANS_NAMED])
    more = f" and {seen.count - _SPANS_NAMED} more" if seen.count > _SPANS_NAMED else ""
    return f"{seen.total_s:.3f} s not decoded ({spans}{more}): {seen.first.message}"


def score_lines(result: Score, with_channels: bool = False) -> list[str]:
    paired = sum(unit.found_unit is not None for unit in result.units)
    extra = ", ".join(
        f"ch{channel} unit {unit}" if with_channels else str(unit)
        for channel, unit in zip(result.extra_channels, result.extra_units, strict=True)
    )
    return [
        f"Units paired: {paired} of {len(result.units)}. Extra units, not scored: "
        + (extra or "none"),
        f"Accuracy: {result.accuracy:.3f}",
    ]
