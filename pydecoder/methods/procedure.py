"""What the offline methods do around their search: check, calibrate, go by blocks, and sum up."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.calibration import calibrate, choose_stretch
from pydecoder.decoder import Decoder, Notice
from pydecoder.discharges import DISCHARGE, Discharges, make_discharges
from pydecoder.errors import InputError
from pydecoder.methods import first_pass
from pydecoder.methods.blocks import Source, as_source
from pydecoder.methods.fit import Fit
from pydecoder.methods.job import Job, Outcome
from pydecoder.methods.ledger import Ledger
from pydecoder.methods.result import OfflineResult
from pydecoder.model import Model, check_rate

Method = Callable[[Fit, Job], Outcome]
Keep = Callable[[Discharges, list[Notice]], None]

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
    keep: Keep | None = None,
) -> OfflineResult:
    """With `keep`, each block's discharges and notices go there, and not into the result."""
    check_rate(rate)
    source = as_source(signal)
    if not source.length:
        raise InputError("the signal has no samples")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}")
    if model is not None and model.contacts:
        raise InputError("the offline methods take one channel; a joint model needs --method hmm")
    if start is not None:
        _check_start(start, model)
    workers = ThreadPoolExecutor(_available_cores(), "pydecoder-offline")
    job = Job(workers, np.random.default_rng(seed), progress or (lambda done: None))
    try:
        if model is None:
            # A model learnt here is in the signal's own units, whatever the scale.
            model, scale = _calibrated(source, rate, job.part(0, _CALIBRATION_SHARE)), 1.0
            job = job.part(_CALIBRATION_SHARE, 1)
        new_decoder = partial(Decoder, model, rate=rate, scale=scale, admit_units=start is None)
        ledger, found, done = Ledger(model), [make_discharges([], [])], 0.0
        for reading in first_pass.read(source, new_decoder, scale, look_ahead=start is None):
            outcome = Outcome(found[0], [], {}, [])
            if states := ledger.open(reading):
                first = ledger.merged(reading.discharges if start is None else start)
                fresh_ids = ledger.fresh_ids() if start is None else None
                part = replace(job.part(done, reading.done), fresh_ids=fresh_ids)
                outcome = method(Fit(reading.block, states, first), part)
            found.append(ledger.enter(reading, outcome))
            found[-1]["channel"], done = channel, reading.done
            if keep:
                keep(found.pop(), ledger.notices)
                ledger.notices = []
    finally:
        # On Ctrl-C this waits for the few pieces under way, each a fraction of a second long.
        workers.shutdown(cancel_futures=True)
    result = ledger.result(np.concatenate(found), job.random)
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
