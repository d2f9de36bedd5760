"""What both methods do around their search: check, calibrate, go block by block, and sum up."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.calibration import calibrate, choose_stretch
from pydecoder.decoder import Decoder
from pydecoder.discharges import DISCHARGE, Discharges, make_discharges
from pydecoder.errors import InputError
from pydecoder.methods.blocks import Source, as_source, read_blocks
from pydecoder.methods.fit import Fit
from pydecoder.methods.job import Job, Outcome
from pydecoder.methods.ledger import Ledger
from pydecoder.methods.result import OfflineResult
from pydecoder.model import Model, check_rate

Method = Callable[[Fit, Job], Outcome]

_CALIBRATION_SHARE = 0.2
_READ_SAMPLES = 1 << 16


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
        ledger, done = Ledger(model), 0.0
        for reading in read_blocks(source, decoder, scale):
            outcome = Outcome(make_discharges([], []), [], {})
            if states := ledger.open(reading):
                first = ledger.merged(reading.discharges if start is None else start)
                outcome = method(Fit(reading.block, states, first), job.part(done, reading.done))
            ledger.enter(reading.block, outcome)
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
