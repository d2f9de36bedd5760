"""What both methods do around their search: check, calibrate, go block by block, and sum up."""

import os
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.calibration import calibrate, choose_stretch
from pydecoder.conditioning import reconstruct
from pydecoder.decoder import Decoder, Notice
from pydecoder.errors import InputError
from pydecoder.events import DISCHARGE, Discharges, make_discharges
from pydecoder.model import MAX_UNITS, Model, Unit, check_rate
from pydecoder.offline.blocks import Block, Source, as_source, read_blocks
from pydecoder.offline.fit import Fit, UnitState
from pydecoder.offline.job import Job, Outcome
from pydecoder.offline.native import LENGTH
from pydecoder.offline.result import OfflineResult
from pydecoder.offline.statistics import Tally, describe

Method = Callable[[Fit, Job], Outcome]

_CALIBRATION_SHARE = 0.2
_READ_SAMPLES = 1 << 16
_MEDIAN_OF_NORMAL = 0.6745


def decode(
    method: Method,
    signal: ArrayLike | Source,
    rate: float,
    model: Model | None,
    scale: float,
    channel: int,
    seed: int,
    start: Discharges | None,
    progress: Callable[[float], None] | None,
) -> OfflineResult:
    check_rate(rate)
    source = as_source(signal)
    if not source.length:
        raise InputError("the signal has no samples")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    if start is not None:
        _check_start(start, model)
    workers = ThreadPoolExecutor(_available_cores(), "pydecoder-offline")
    job = Job(workers, np.random.default_rng(seed), progress or (lambda done: None))
    try:
        if model is None:
            # A model learnt here is in the signal's own units, whatever the scale.
            model, scale = _calibrated(source, rate, job.part(0, _CALIBRATION_SHARE)), 1.0
            job = job.part(_CALIBRATION_SHARE, 1)
        decoder = Decoder(model, rate=rate, scale=scale, admit_units=start is None)
        ledger, done = _Ledger(model, rate), 0.0
        for reading in read_blocks(source, decoder, scale):
            outcome = Outcome(make_discharges([], []), [], [])
            if states := [ledger.state_of(unit) for unit in reading.units]:
                fit = Fit(reading.block, states, reading.discharges if start is None else start)
                outcome = method(fit, job.part(done, reading.done))
            ledger.enter(reading.block, outcome)
            ledger.notices += reading.notices
            done = reading.done
    finally:
        # On Ctrl-C this waits for the few pieces under way, each a fraction of a second long.
        workers.shutdown(cancel_futures=True)
    result = ledger.result(channel, job.random)
    if progress:
        progress(1.0)
    return result


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _check_start(start: Discharges, model: Model | None) -> None:
    if model is None:
        raise InputError("a start needs the model whose units it names")
    if getattr(start, "dtype", None) != DISCHARGE:
        raise InputError("a start must be an array of discharges, as the decoders return them")
    if unknown := set(start["unit"].tolist()) - {unit.id for unit in model.units}:
        raise InputError(f"the start names unit {min(unknown)}, which the model does not have")


def _calibrated(source: Source, rate: float, job: Job) -> Model:
    firsts = range(0, source.length, _READ_SAMPLES)
    blocks = (source.read(first, min(first + _READ_SAMPLES, source.length)) for first in firsts)
    samples = source.read(*choose_stretch(blocks, rate))
    signal_units = getattr(source, "signal_units", "counts")
    return calibrate(samples, rate, signal_units=signal_units, progress=job.progress)


class _Ledger:
    """Carries each unit from block to block, and adds up what the blocks found."""

    def __init__(self, model: Model, rate_hz: float) -> None:
        self._model, self._rate_hz = model, rate_hz
        self._states: dict[int, UnitState] = {}
        self._tallies: dict[int, Tally] = {}
        self._found: list[Discharges] = []
        self._energy = self._left = 0.0
        self.notices: list[Notice] = []
        self._noise = 1.0

    def state_of(self, unit: Unit) -> UnitState:
        return self._states.get(unit.id) or UnitState.of(unit, self._model.noise_sd)

    def enter(self, block: Block, outcome: Outcome) -> None:
        for state, tally in zip(outcome.units, outcome.tallies, strict=True):
            self._states[state.id] = state
            known = self._tallies.get(state.id)
            self._tallies[state.id] = known + tally if known else tally
        self._found.append(outcome.discharges[block.owns(outcome.discharges["time_s"])])

        local = outcome.discharges.copy()
        local["time_s"] -= block.origin_s
        model = replace(self._model, units=tuple(map(self._as_unit, outcome.units)))
        explained = reconstruct(model, local, len(block.signal), self._rate_hz) / model.noise_sd
        owned = block.owns(block.origin_s + np.arange(len(block.signal)) / block.rate_hz)
        residual = (block.signal - explained)[owned & block.valid]
        self._energy += float(np.sum(block.signal[owned] ** 2))
        self._left += float(np.sum(residual**2))
        if len(residual) > LENGTH:
            self._noise = float(np.median(np.abs(residual))) / _MEDIAN_OF_NORMAL

    def result(self, channel: int, random: np.random.Generator) -> OfflineResult:
        discharges = np.concatenate(self._found)
        discharges = discharges[np.argsort(discharges["time_s"], kind="stable")]
        discharges["channel"] = channel
        discharges["amplitude"] = discharges["amplitude"].clip(0)
        # Over a long recording, more units may come and go than a model can hold.
        counts = Counter(discharges["unit"].tolist())
        kept = sorted(sorted(self._states, key=lambda id: -counts[id])[:MAX_UNITS])
        statistics = tuple(
            describe(id, discharges[discharges["unit"] == id], self._tallies[id], random)
            for id in kept
        )
        units = tuple(self._as_unit(self._states[row.unit], *row.graded()) for row in statistics)
        model = replace(
            self._model,
            units=units,
            noise_sd=self._model.noise_sd * float(np.clip(self._noise, 0.25, 4)),
            next_unit_id=max([self._model.next_unit_id, *(id + 1 for id in self._states)]),
        )
        unexplained = self._left / self._energy if self._energy else 0.0
        return OfflineResult(discharges, model, statistics, unexplained, tuple(self.notices))

    def _as_unit(self, state: UnitState, grade: str = "ungraded", reason: str = "") -> Unit:
        template = (state.shape.template * self._model.noise_sd).astype(np.float32)
        t0_s, beta = state.law.weibull()
        shape = state.shape
        return Unit(
            state.id, template, t0_s, beta, state.law.refractory, shape.amplitude_sd, grade, reason
        )
