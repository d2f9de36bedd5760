"""Carries each unit from block to block, and adds up what the blocks found."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from pydecoder.decoder import Notice
from pydecoder.discharges import Discharges, note_merge, relabelled, without_doubles
from pydecoder.methods.first_pass import Reading
from pydecoder.methods.grading import Account, is_machine, weigh
from pydecoder.methods.job import Outcome
from pydecoder.methods.result import OfflineResult
from pydecoder.methods.states import TemplateState, as_unit, choose_states, fitting_slots
from pydecoder.methods.statistics import Tally, describe
from pydecoder.model import MAX_UNITS, Model, Unit

# A unit that the live decoder does not know must have this many discharges to be reported.
_FEWEST = 5


class Ledger:
    """`notices` gather until they are taken. Nothing else grows but with the number of ids."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._states: dict[int, list[TemplateState]] = {}
        self._live = {unit.id: unit for unit in model.units}
        self._gone: dict[int, Unit] = {}
        self._accounts: dict[int, Account] = defaultdict(Account)
        self._tallies: dict[int, Tally] = {}
        self._survivors: dict[int, int] = {}
        self._energy = self._left = 0.0
        self._noise, self._next_id = 1.0, model.next_unit_id
        self.notices: list[Notice] = []

    def open(self, reading: Reading) -> list[TemplateState]:
        """Take in what the live decoder has learnt, and give the templates for its block."""
        for notice in reading.notices:
            if notice.unit is not None and notice.survivor is not None:
                self._merge(notice.time_s, notice.unit, notice.survivor)
            else:
                self.notices.append(notice)
        self._next_id = max(self._next_id, reading.free_id)
        views = [self._unmerged(view) for view in reading.views]
        self._live.update((unit.id, unit) for view in views for unit in view)
        latecomers = self._unmerged(reading.latecomers)
        return choose_states(self._states, views, latecomers, self._model.noise_sd)

    def fresh_ids(self) -> Iterator[int]:
        return count(self._next_id)

    def merged(self, discharges: Discharges) -> Discharges:
        ordered = discharges[np.argsort(discharges["time_s"], kind="stable")]
        return relabelled(without_doubles(ordered, self._survivors), self._survivors)

    def _unmerged(self, units: tuple[Unit, ...] | list[Unit]) -> list[Unit]:
        return [unit for unit in units if unit.id not in self._survivors]

    def _merge(self, time_s: float, given_up: int, survivor: int) -> None:
        given_up, survivor = (self._survivors.get(id, id) for id in (given_up, survivor))
        if given_up == survivor:
            return
        note_merge(self._survivors, given_up, survivor)
        self.notices.append(Notice(time_s, "unit_merged", given_up, survivor))
        for table in (self._states, self._gone, self._accounts):
            table.pop(given_up, None)
        # Two ids may have marked the same intervals, so only the fuller tally stands.
        tallies = [self._tallies.pop(id) for id in (survivor, given_up) if id in self._tallies]
        if tallies:
            self._tallies[survivor] = max(tallies, key=lambda tally: tally.sums[..., 0].mean())

    def enter(self, reading: Reading, outcome: Outcome) -> Discharges:
        """The block's own discharges, under their units' ids."""
        block, states = reading.block, outcome.states
        evidence = weigh(block, states, outcome.discharges, self._noise)
        self._noise = evidence.noise
        self._energy += evidence.energy
        self._left += evidence.left
        names = self._names(states, evidence.discharges["unit"], outcome.merges)
        for given_up, survivor in outcome.merges:
            if given_up < self._next_id and survivor in names:
                self._merge(max(block.origin_s, 0), given_up, names[survivor])
        self._next_id = max([self._next_id, *(id + 1 for id in names.values())])

        for id, own in self._states.items():
            if id not in names and self._accounts[id].count:
                self._gone[id] = as_unit(own, self._model.noise_sd)
        self._states = {}
        for id, name in names.items():
            self._gone.pop(name, None)
            self._states[name] = [replace(state, id=name) for state in states if state.id == id]
            self._accounts[name].add(evidence, evidence.discharges["unit"] == id)
            if (tally := outcome.tallies.get(id)) is not None:
                self._tallies[name] = (
                    self._tallies[name] + tally if name in self._tallies else tally
                )
        found = evidence.discharges[np.isin(evidence.discharges["unit"], list(names))]
        found["unit"] = [names[id] for id in found["unit"].tolist()]
        stimulated = self.merged(reading.stimulated[block.owns(reading.stimulated["time_s"])])
        for id, number in zip(*np.unique(stimulated["unit"], return_counts=True), strict=True):
            self._accounts[int(id)].unjudged += int(number)
        return np.sort(np.concatenate([found, stimulated]), order="time_s")

    def _names(
        self, states: list[TemplateState], found: np.ndarray, merges: list[tuple[int, int]]
    ) -> dict[int, int]:
        """The id under which each unit of a block goes on. Fresh ids are closed up, and one that
        came to nothing is left out."""
        names, fresh = {}, self.fresh_ids()
        for id in sorted({state.id for state in states}):
            known = id in self._live or (id in self._accounts and self._accounts[id].count)
            if known or np.sum(found == id) >= _FEWEST or any(id == kept for _, kept in merges):
                names[id] = id if id < self._next_id else next(fresh)
        return names

    def result(self, found: Discharges, random: np.random.Generator) -> OfflineResult:
        noise_sd = self._model.noise_sd
        units = {id: unit for id, unit in self._live.items() if self._accounts[id].unjudged}
        units |= self._gone | {id: as_unit(own, noise_sd) for id, own in self._states.items()}
        units = {id: self._graded(unit) for id, unit in units.items() if id not in self._survivors}

        # Over a long recording, more units may come and go than a model can hold.
        def rank(id: int) -> tuple[bool, int, int]:
            return units[id].grade == "doubtful", -self._accounts[id].count, id

        kept = sorted(sorted(self._states, key=rank)[:MAX_UNITS])
        states = fitting_slots([self._states[id] for id in kept], MAX_UNITS)
        held = tuple(
            self._graded(as_unit([state for state in states if state.id == id], noise_sd))
            for id in kept
        )
        model = replace(
            self._model, units=held, noise_sd=noise_sd * self._noise, next_unit_id=self._next_id
        )
        found = self.merged(found)
        statistics = tuple(
            replace(
                describe(unit.id, found[found["unit"] == unit.id], self._tallies[unit.id], random),
                grade=unit.grade,
                grade_reason=unit.grade_reason,
            )
            for unit in held
        )
        unexplained = self._left / self._energy if self._energy else 0.0
        others = tuple(unit for id, unit in units.items() if id not in kept)
        return OfflineResult(found, model, statistics, unexplained, tuple(self.notices), others)

    def _graded(self, unit: Unit) -> Unit:
        """The live decoder's grade stands where it knows more."""
        account, live = self._accounts[unit.id], self._live.get(unit.id)
        grade, reason = account.verdict()
        if live and (account.unjudged >= account.count or is_machine(live)):
            grade, reason = live.grade, live.grade_reason
        return replace(unit, grade=grade, grade_reason=reason)
