"""Carries each unit from block to block, and adds up what the blocks found."""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.lib.recfunctions import repack_fields

from pydecoder.decoder import Notice
from pydecoder.discharges import DISCHARGE, Discharges, note_merge, relabelled, without_doubles
from pydecoder.grades import judge_train
from pydecoder.methods.blocks import Block, Reading
from pydecoder.methods.job import Outcome
from pydecoder.methods.native import LENGTH, Records, Vector
from pydecoder.methods.result import OfflineResult
from pydecoder.methods.states import (
    TemplateState,
    as_unit,
    choose_states,
    fitting_slots,
    states_of,
)
from pydecoder.methods.statistics import Tally, UnitStatistics, describe
from pydecoder.model import MAX_UNITS, Model
from pydecoder.templates import cut, place, robust_sd

# A discharge with the evidence for its unit's grade.
_JUDGED = np.dtype([*DISCHARGE.descr, ("size", np.float32), ("left", np.float32)])


class Ledger:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._states = {unit.id: states_of(unit, model.noise_sd) for unit in model.units}
        self._tallies: dict[int, Tally] = {}
        self._survivors: dict[int, int] = {}
        self._found = [np.empty(0, _JUDGED)]
        self._notices: list[Notice] = []
        self._energy = self._left = 0.0
        self._noise = 1.0

    def open(self, reading: Reading) -> list[TemplateState]:
        """Take in what the live decoder has learnt, and give the templates for its block."""
        self._notices += reading.notices
        for notice in reading.notices:
            if notice.unit is not None and notice.survivor is not None:
                self._merge(notice.unit, notice.survivor)
        return choose_states(self._states, reading.views, self._model.noise_sd)

    def merged(self, discharges: Discharges) -> Discharges:
        ordered = discharges[np.argsort(discharges["time_s"], kind="stable")]
        return relabelled(without_doubles(ordered, self._survivors), self._survivors)

    def _merge(self, given_up: int, survivor: int) -> None:
        note_merge(self._survivors, given_up, survivor)
        self._states.pop(given_up, None)
        # Two ids may have marked the same intervals, so only the fuller tally stands.
        tallies = [self._tallies.pop(id) for id in (survivor, given_up) if id in self._tallies]
        if tallies:
            self._tallies[survivor] = max(tallies, key=lambda tally: tally.sums[..., 0].mean())

    def enter(self, block: Block, outcome: Outcome) -> None:
        states, found = outcome.states, outcome.discharges
        for id in {state.id for state in states}:
            self._states[id] = [state for state in states if state.id == id]
        for id, tally in outcome.tallies.items():
            self._tallies[id] = self._tallies[id] + tally if id in self._tallies else tally

        starts = (found["time_s"] - block.origin_s) * block.rate_hz - block.anchor
        explained = np.zeros(len(block.signal))
        for index, state in enumerate(states):
            own = found["unit"] == index
            place(state.shape.template, starts[own], found["amplitude"][own], explained)
        residual = (block.signal - explained) * block.valid
        owned = block.owns(block.origin_s + np.arange(len(block.signal)) / block.rate_hz)
        self._energy += float(np.sum(block.signal[owned] ** 2))
        self._left += float(np.sum(residual[owned] ** 2))
        if np.sum(owned & block.valid) > LENGTH:
            self._noise = float(np.clip(robust_sd(residual[owned & block.valid]), 0.25, 4))
        if len(found):
            reported = np.array([state.lag_s is None for state in states])[found["unit"]]
            kept = reported & block.owns(found["time_s"])
            self._found.append(self._judged(found[kept], states, residual, starts[kept]))

    def _judged(
        self, found: Discharges, states: list[TemplateState], residual: Vector, starts: Vector
    ) -> Records:
        """Under their units' ids, with size and share left as csrc/track measures them."""
        judged = np.empty(len(found), _JUDGED)
        judged[list(DISCHARGE.names or ())] = found
        judged["unit"] = np.array([state.id for state in states])[found["unit"]]
        judged["amplitude"] = found["amplitude"].clip(0)
        energies = np.array([s.shape.template @ s.shape.template for s in states])[found["unit"]]
        judged["size"] = judged["amplitude"] * np.sqrt(energies) / self._noise
        width = self._model.anchor
        cores = cut(residual, np.rint(starts) + width - width // 2, width)
        judged["left"] = (np.sum(cores**2, axis=1) - width * self._noise**2) / energies
        return judged

    def result(self, channel: int, random: np.random.Generator) -> OfflineResult:
        found = self.merged(np.concatenate(self._found))
        found["channel"] = channel
        # Over a long recording, more units may come and go than a model can hold.
        counts = Counter(found["unit"].tolist())
        ids = self._tallies.keys() & self._states.keys()
        kept = sorted(sorted(ids, key=lambda id: (-counts[id], id))[:MAX_UNITS])
        states = fitting_slots([self._states[id] for id in kept])
        statistics = tuple(self._described(id, found[found["unit"] == id], random) for id in kept)
        units = tuple(
            replace(
                as_unit([state for state in states if state.id == row.unit], self._model.noise_sd),
                grade=row.grade,
                grade_reason=row.grade_reason,
            )
            for row in statistics
        )
        used = (*self._states, *self._survivors)
        model = replace(
            self._model,
            units=units,
            noise_sd=self._model.noise_sd * self._noise,
            next_unit_id=max([self._model.next_unit_id, *(id + 1 for id in used)]),
        )
        discharges = repack_fields(found[list(DISCHARGE.names or ())]).astype(DISCHARGE)
        unexplained = self._left / self._energy if self._energy else 0.0
        return OfflineResult(discharges, model, statistics, unexplained, tuple(self._notices))

    def _described(self, id: int, own: Records, random: np.random.Generator) -> UnitStatistics:
        grade, reason = judge_train(own["time_s"], own["confidence"], own["size"], own["left"])
        statistics = describe(id, own, self._tallies[id], random)
        return replace(statistics, grade=grade, grade_reason=reason)
