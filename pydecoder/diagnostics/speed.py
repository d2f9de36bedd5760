"""Measures the live decoder's speed on this computer."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from pydecoder.calibration import calibrate
from pydecoder.conditioning import Samples
from pydecoder.decoder import Decoder
from pydecoder.model import Model
from pydecoder.synthetic import contraction

BLOCK_S = 0.001
STANDARD_UNITS = 8
STANDARD_RATE_HZ = 10_000.0
SCALING = {
    "units": (2, 4, 8, 16, 32),
    "beam_width": (2, 4, 8, 16, 32),
    "rate_hz": (4_000, 10_000, 20_000, 50_000),
    "channels": (1, 2, 4, 8),
}

_BASELINE_SHAPE = (8, 80)
_SCALING_S = 2.0
# Blocks as a live link delivers them, so that several channels take turns in the cache.
_SCALING_BLOCK_S = 0.02


@dataclass(frozen=True)
class Workload:
    signal: Samples
    model: Model

    @property
    def duration_s(self) -> float:
        return len(self.signal) / self.model.rate_hz

    def blocks(self, block_s: float) -> list[Samples]:
        size = round(block_s * self.model.rate_hz)
        return [self.signal[start : start + size] for start in range(0, len(self.signal), size)]


@cache
def synthetic_workload(
    duration_s: float = 10.0, units: int = STANDARD_UNITS, rate_hz: float = STANDARD_RATE_HZ
) -> Workload:
    """A steady contraction, with a model that holds exactly its units."""
    case = contraction(duration_s, rate_hz, units=units)
    return Workload(case.signal, calibrate(case.signal, rate_hz, annotation=case.truth))


def throughput(workload: Workload, repeats: int = 15) -> dict[str, float]:
    """The whole signal in one call, taking turns with a baseline that only filters."""
    templates = np.random.default_rng(0).standard_normal(_BASELINE_SHAPE).astype(np.float32)

    def filter_only() -> None:
        for template in templates:
            np.correlate(workload.signal, template)

    decoding_s = baseline_s = float("inf")
    for _ in range(repeats):
        decoding_s = min(decoding_s, _decoding_time_s(workload.model, [workload.signal]))
        baseline_s = min(baseline_s, _processor_time_s(filter_only))
    return {
        "times_real_time": workload.duration_s / decoding_s,
        "baseline_times_real_time": workload.duration_s / baseline_s,
        "time_over_baseline": decoding_s / baseline_s,
    }


def block_times_us(workload: Workload, repeats: int = 3) -> dict[str, float]:
    """Clock time per 1 ms block, the call from Python included.

    The operating system interrupts other blocks in each run, so the slowest of every block's
    fastest runs, `worst_uninterrupted`, is the decoder's own worst.
    """
    blocks = workload.blocks(BLOCK_S)
    times_us = np.array([list(_timed(Decoder(workload.model), blocks)) for _ in range(repeats)])
    return {
        "median": float(np.median(times_us)),
        "p99_9": float(np.percentile(times_us, 99.9)),
        "worst": float(times_us.max()),
        "worst_uninterrupted": float(times_us.min(axis=0).max()),
    }


def share_of_core(
    units: int = STANDARD_UNITS,
    rate_hz: float = STANDARD_RATE_HZ,
    repeats: int = 5,
    **options: Any,
) -> float:
    """Processor time over signal time, for one point of SCALING."""
    workload = synthetic_workload(_SCALING_S, units, float(rate_hz))
    blocks = workload.blocks(_SCALING_BLOCK_S)
    times_s = [_decoding_time_s(workload.model, blocks, **options) for _ in range(repeats)]
    return min(times_s) / workload.duration_s


def _decoding_time_s(
    model: Model, blocks: Sequence[Samples], channels: int = 1, beam_width: int | None = None
) -> float:
    decoders = [Decoder(model, beam_width=beam_width) for _ in range(channels)]
    return _processor_time_s(lambda: [each.process(block) for block in blocks for each in decoders])


def _processor_time_s(work: Callable[[], object]) -> float:
    start = time.thread_time()
    work()
    return max(time.thread_time() - start, 1e-9)


def _timed(decoder: Decoder, blocks: Sequence[Samples]) -> Iterator[float]:
    for block in blocks:
        start = time.perf_counter_ns()
        decoder.process(block)
        yield (time.perf_counter_ns() - start) / 1000
