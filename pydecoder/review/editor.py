"""The edits that a person can make to a result, each of which can be undone."""

import os
from dataclasses import dataclass, replace

import numpy as np

from pydecoder.batch import MAX_LISTED_UNITS, Fitter, Result, Template, for_groups
from pydecoder.discharges import Discharges, between, close_pairs, make_discharges
from pydecoder.errors import InputError
from pydecoder.files import check_outputs
from pydecoder.model import MAX_UNIT_ID
from pydecoder.review import store
from pydecoder.review.resolving import resolve_again
from pydecoder.review.sheet import SAME_MARK_S, Match, Sheet, own_potentials
from pydecoder.review.store import PERSON, REGROUPED, as_marks
from pydecoder.templates import compare

SNAP_S = 0.005
LONGEST_RESOLVED_S = 5.0
_MOST_UNDONE = 1000
_LEAST_LAG_S = 0.0001
_FEWEST_TO_SPLIT = 6

JOINT_REFUSAL = (
    "a review shows one channel at a time; save the result of `decode --joint`, and review it with "
    "--channel all --discharges LIST, which shows each unit where it is largest"
)


@dataclass(frozen=True)
class _Knowledge:
    """What a sheet knows beside its marks."""

    templates: dict[int, Template]
    grades: dict[int, str]
    deleted: list[tuple[int, float]]

    @classmethod
    def of(cls, sheet: Sheet) -> "_Knowledge":
        return cls(dict(sheet.fitter.templates), dict(sheet.grades), list(sheet.deleted))

    def restore(self, sheet: Sheet) -> None:
        sheet.fitter.templates = dict(self.templates)
        sheet.grades, sheet.deleted = dict(self.grades), list(self.deleted)


@dataclass(frozen=True)
class Edit:
    """What was done, in words, and the channel, unit and time at which to see it."""

    text: str
    channel: int
    unit: int
    time_s: float | None


@dataclass(frozen=True)
class _Change:
    edit: Edit
    removed: Discharges
    added: Discharges
    before: _Knowledge
    after: _Knowledge

    def reversed(self) -> "_Change":
        return _Change(self.edit, self.added, self.removed, self.after, self.before)


class Editor:
    """Edits a copy of `result`'s discharges on the chosen `channel`. A time names a discharge to
    within 2 ms. With a `path`, each edit is in that file before its call returns."""

    def __init__(self, result: Result, path: str | os.PathLike[str] | None = None) -> None:
        if result.options.joint:
            raise InputError(JOINT_REFUSAL)
        given = result.options.discharges
        marks = as_marks(result.discharges, store.DECODER if given is None else store.LIST)
        if isinstance(given, str | os.PathLike) and store.is_review(given):
            groups = [result.trial.groups[place] for place in sorted(result.decodings)]
            for number, own in for_groups(str(given), store.read_marks(given), groups).items():
                marks["marked_by"][marks["channel"] == number] = own["marked_by"]
        self.trial, self.sheets = result.trial, dict[int, Sheet]()
        for place, decoding in sorted(result.decodings.items()):
            for recording in result.trial.groups[place]:
                number = recording.channel
                own = marks[marks["channel"] == number]
                grades = {id: unit.grade for id, unit in decoding.summary.units.items()}
                fitter = Fitter(recording, decoding.model, decoding.scale, own)
                self.sheets[number] = Sheet(fitter, own, grades)
        if not self.sheets:
            raise InputError(f"{result.name} has no units to review")
        self.channel = min(self.sheets)
        self._done: list[_Change] = []
        self._undone: list[_Change] = []
        self.store = None if path is None else store.Store(path)
        if path is not None:
            resumed = store.is_review(path) and str(given) == str(path)
            check_outputs([path], result.trial.paths if resumed else result.inputs)
            if not resumed and store.saved_channels(path):
                raise InputError(f"{path} holds a review; decode with discharges={path} to resume")
            self._save([])

    @property
    def sheet(self) -> Sheet:
        return self.sheets[self.channel]

    @property
    def discharges(self) -> Discharges:
        marks = np.concatenate([sheet.marks for sheet in self.sheets.values()])
        return store.as_discharges(marks[np.argsort(marks["time_s"], kind="stable")])

    def add(self, unit: int, time_s: float, reach_s: float = SNAP_S) -> Edit:
        """At the best fit within reach. An unused id starts a unit from the potential there."""
        sheet, before = self.sheet, _Knowledge.of(self.sheet)
        if not 0 <= time_s <= sheet.recording.duration_s:
            raise InputError(f"{time_s:g} s is outside the recording")
        if len(sheet.mark_at(unit, time_s)):
            raise InputError(f"unit {unit} has a discharge there already")
        if unit in sheet.units:
            # The time may be that of the mark, or that of the potential.
            ends_s = time_s, time_s - sheet.offset_s(unit)
            match = sheet.best_match(unit, min(ends_s) - reach_s, max(ends_s) + reach_s)
        else:
            match = Match(self._unused(unit), sheet.seed(unit, time_s, reach_s), 1.0)
        text = f"Added a discharge of unit {unit}" + ", though it fits poorly" * (not match.fits)
        return self._commit(text, unit, match.time_s, sheet.marks[:0], self._mark(match), before)

    def delete(self, unit: int, time_s: float) -> Edit:
        mark, before = self._existing(unit, time_s), _Knowledge.of(self.sheet)
        self.sheet.deleted.append((unit, time_s := float(mark["time_s"][0])))
        text = f"Deleted a discharge of unit {unit}"
        return self._commit(text, unit, time_s, mark, mark[:0], before)

    def keep(self, unit: int, time_s: float) -> Edit:
        """Vouch for a discharge, so that it is neither doubted nor moved again."""
        mark = self._existing(unit, time_s)
        kept = mark.copy()
        kept["marked_by"], kept["confidence"] = PERSON, 1
        return self._commit(f"Kept a discharge of unit {unit}", unit, mark["time_s"][0], mark, kept)

    def reassign(self, unit: int, time_s: float, other: int) -> Edit:
        sheet, mark, before = self.sheet, self._existing(unit, time_s), _Knowledge.of(self.sheet)
        if other == unit:
            raise InputError(f"this discharge is unit {unit}'s already")
        time_s = float(mark["time_s"][0])
        if other in sheet.units:
            near_s = time_s + sheet.offset_s(unit) - sheet.offset_s(other)
            match = sheet.best_match(other, near_s - SAME_MARK_S, near_s + SAME_MARK_S, mark)
        else:
            match = Match(self._unused(other), time_s, 1.0)
            sheet.fitter.templates[other] = sheet.fitter.templates[unit]
        text = f"Gave a discharge of unit {unit} to unit {other}"
        text += ", though it fits poorly" * (not match.fits)
        return self._commit(text, other, match.time_s, mark, self._mark(match), before)

    def merge(self, unit: int, other: int) -> Edit:
        """`other` becomes part of `unit`. A potential that both mark stays once."""
        sheet, theirs, ours = self.sheet, self._train(other), self._train(unit)
        if other == unit:
            raise InputError("a unit cannot be merged with itself")
        lag_s = sheet.offset_s(other) - sheet.offset_s(unit)
        lag_s += (
            compare([sheet.fitter.core(unit), sheet.fitter.core(other)])[0][0, 1]
            / sheet.fitter.rate_hz
        )
        moved = _regrouped(theirs, unit)
        moved["time_s"] += lag_s * (abs(lag_s) > _LEAST_LAG_S)
        moved["time_s"] = moved["time_s"].clip(0, sheet.recording.duration_s)
        moved = np.delete(moved, close_pairs(moved["time_s"], ours["time_s"], SAME_MARK_S)[0])
        text = f"Merged unit {other} into unit {unit}"
        return self._commit(text, unit, None, theirs, moved, relearn={unit})

    def split(self, unit: int, time_s: float | None = None) -> Edit:
        """Into two shapes, or else at `time_s`. The new unit has the rarer or the later part."""
        train, new = self._train(unit), self._unused(self.free_id())
        leaving = self._rarer_shape(unit, train) if time_s is None else train["time_s"] >= time_s
        if leaving.all() or not leaving.any():
            raise InputError(f"that would leave all of unit {unit} in one part")
        text = f"Split {leaving.sum()} discharges of unit {unit} off as unit {new}"
        moved = _regrouped(train[leaving], new)
        return self._commit(text, new, time_s, train[leaving], moved, relearn={unit, new})

    def remove(self, unit: int) -> Edit:
        train = self._train(unit)
        return self._commit(f"Removed unit {unit}", unit, None, train, train[:0])

    def resolve(self, start_s: float, stop_s: float) -> Edit:
        """Search this stretch again. What a person added, kept or deleted stays so."""
        if not 0 < stop_s - start_s <= LONGEST_RESOLVED_S:
            raise InputError(f"zoom in: at most {LONGEST_RESOLVED_S:g} s are resolved at once")
        removed, added = resolve_again(self.sheet, start_s, stop_s)
        if not len(removed) and not len(added):
            return Edit("Nothing explains this stretch better", self.channel, -1, None)
        text = f"Resolved again: {len(removed)} removed and {len(added)} added"
        first = np.concatenate([added, removed])[0]
        return self._commit(text, int(first["unit"]), first["time_s"], removed, added)

    def undo(self) -> Edit:
        return self._travel(self._done, self._undone, "Undone", "undo")

    def redo(self) -> Edit:
        return self._travel(self._undone, self._done, "Redone", "redo")

    def free_id(self) -> int:
        return max([0, *self.sheet.grades, *self.sheet.fitter.templates]) + 1

    def _travel(self, source: list[_Change], target: list[_Change], done: str, verb: str) -> Edit:
        if not source:
            raise InputError(f"there is nothing to {verb}")
        self._apply(change := source[-1].reversed())
        source.pop()
        target.append(change)
        self.channel = change.edit.channel
        return replace(change.edit, text=f"{done}: {change.edit.text}")

    def _commit(
        self,
        text: str,
        unit: int,
        time_s: float | None,
        removed: Discharges,
        added: Discharges,
        before: _Knowledge | None = None,
        relearn: set[int] | None = None,
    ) -> Edit:
        sheet, before = self.sheet, before or _Knowledge.of(self.sheet)
        if relearn:
            sheet.fitter.learn(sheet.changed(removed, added), relearn)
            sheet.grades |= dict.fromkeys(relearn, "edited")
        edit = Edit(text, self.channel, unit, None if time_s is None else float(time_s))
        self._apply(change := _Change(edit, removed, added, before, _Knowledge.of(sheet)))
        self._done, self._undone = [*self._done[1 - _MOST_UNDONE :], change], []
        return edit

    def _apply(self, change: _Change) -> None:
        """An edit that cannot be saved is not made."""
        sheet = self.sheets[change.edit.channel]
        earlier = sheet.marks
        sheet.take(sheet.changed(change.removed, change.added))
        change.after.restore(sheet)
        try:
            self._save(np.r_[change.removed["time_s"], change.added["time_s"]].tolist())
        except BaseException:
            sheet.take(earlier)
            change.before.restore(sheet)
            raise

    def _save(self, changed_s: list[float]) -> None:
        if self.store is not None:
            self.store.save([sheet.marks for sheet in self.sheets.values()], changed_s)

    def _existing(self, unit: int, time_s: float) -> Discharges:
        if not len(mark := self.sheet.mark_at(unit, time_s)):
            raise InputError(f"unit {unit} has no discharge at {time_s:.3f} s")
        return mark

    def _train(self, unit: int) -> Discharges:
        if not len(train := self.sheet.marks[self.sheet.marks["unit"] == unit]):
            raise InputError(f"there is no unit {unit}")
        return train

    def _unused(self, unit: int) -> int:
        if not 0 <= unit <= MAX_UNIT_ID or len(self.sheet.units) >= MAX_LISTED_UNITS:
            raise InputError(
                f"ids run from 0 to {MAX_UNIT_ID}, and {MAX_LISTED_UNITS} may be in use"
            )
        return unit

    def _mark(self, match: Match) -> Discharges:
        if len(self.sheet.mark_at(match.unit, match.time_s)):
            raise InputError(f"unit {match.unit} has a discharge there already")
        gain = match.gain if match.fits else 1.0
        return as_marks(make_discharges([match.time_s], match.unit, self.channel, gain), PERSON)

    def _rarer_shape(self, unit: int, train: Discharges) -> np.ndarray:
        """Two means, started from the potentials' first principal component."""
        from scipy.cluster.vq import kmeans2

        if len(train) < _FEWEST_TO_SPLIT:
            raise InputError(f"unit {unit} has too few discharges to split by shape")
        sheet, pieces = self.sheet, []
        for start_s, stop_s in sheet.fitter.spans():
            if len(between(train, start_s, stop_s)):
                stretch = sheet.stretch(start_s)
                times_s = stretch.marks["time_s"][stretch.marks["unit"] == unit]
                own = own_potentials(stretch, unit, sheet.fitter.model.template_length)
                pieces.append(own[(times_s >= start_s) & (times_s < stop_s)].astype(np.float32))
        shapes = np.concatenate(pieces)
        shapes -= shapes.mean(axis=0)
        scores = shapes @ np.linalg.eigh(shapes.T @ shapes)[1][:, -1]
        labels = kmeans2(
            scores, np.quantile(scores, [0.1, 0.9]).astype(scores.dtype), minit="matrix"
        )[1]
        leaving = np.zeros(len(train), bool)
        leaving[np.searchsorted(train["time_s"], 0) :][: len(labels)] = labels == (
            labels.mean() < 0.5
        )
        return leaving


def _regrouped(train: Discharges, unit: int) -> Discharges:
    moved = train.copy()
    moved["unit"] = unit
    moved["marked_by"][moved["marked_by"] != PERSON] = REGROUPED
    return moved
