"""Whole contractions in one call: steady or ramped, with drift and artefacts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges
from pydecoder.synthetic.artefacts import Artefact
from pydecoder.synthetic.interference import Interference
from pydecoder.synthetic.muscle import Muscle

# A constant, or (time_s, value) corners joined by straight lines and held beyond the ends.
Course = float | Sequence[tuple[float, float]]

_STEP_S = 0.02


@dataclass(frozen=True)
class Contraction:
    """A signal and the discharges that made it."""

    signal: NDArray[np.float32]
    rate_hz: float
    truth: Discharges
    signal_units: str = "mV"


def contraction(
    duration_s: float = 10.0,
    rate_hz: float = 10_000.0,
    *,
    seed: int = 0,
    drive: Course = 1.0,
    gain: Course = 1.0,
    shape_change: Course = 0.0,
    artefacts: Sequence[Artefact] = (),
    interference: Sequence[Interference] = (),
    **muscle_options: Any,
) -> Contraction:
    """Run a `Muscle`, which explains the options. `drive=[(1, 0), (9, 1)]` is a ramp from rest.

    A slope in `gain` or `shape_change` is a drifting needle, and a step is a slip.
    """
    muscle = Muscle(rate_hz, seed=seed, **muscle_options)
    length, step = round(duration_s * rate_hz), round(_STEP_S * rate_hz)
    starts = np.arange(0, max(length, 1), step)
    courses = [_follow(course, starts / rate_hz) for course in (drive, gain, shape_change)]
    blocks = []
    for start, *settings in zip(starts.tolist(), *courses, strict=True):
        muscle.drive, muscle.gain, muscle.shape_change = settings
        blocks.append(muscle.generate(min(step, length - start)))
    signal, truth = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    rng = np.random.default_rng(seed)
    for artefact in artefacts:
        for column in signal.reshape(len(signal), -1).T:
            artefact.apply(column, rate_hz, rng)
    for each in interference:
        signal = each.disturb(signal, rate_hz)
    return Contraction(signal, float(rate_hz), truth)


def bursts(duration_s: float, low: float, high: float, burst_s: float = 1.0) -> Course:
    """A course that swells from `low` to `high` and back, then stays low for as long, and so on."""
    corners = ((0.0, low), (0.3, high), (0.7, high), (1.0, low))
    starts_s = np.arange(0, duration_s, 2 * burst_s).tolist()
    return [(start_s + at * burst_s, value) for start_s in starts_s for at, value in corners]


def _follow(course: Course, times_s: NDArray[np.float64]) -> list[float]:
    corners = np.array([(0.0, course)] if np.ndim(course) == 0 else course, np.float64)
    return np.interp(times_s, corners[:, 0], corners[:, 1]).tolist()
