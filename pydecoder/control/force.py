"""Fitting the map from effort to force."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder.conditioning import as_samples
from pydecoder.control.effort import TICK_S, Efforts, EffortTrace
from pydecoder.decoder import Decoder
from pydecoder.errors import InputError
from pydecoder.model import ForceMap, Model

SHORTEST_S = 2.0

Vector = NDArray[np.float64]

_LAGS_S = (0.0, *np.geomspace(0.01, 0.5, 13).round(3).tolist())
_POWERS = (0.5, 0.7, 1.0, 1.4, 2.0)
_FOLDS = 5


def fit_force(
    model: Model,
    signal: ArrayLike,
    force: ArrayLike,
    *,
    force_rate: float | None = None,
    units: str = "",
) -> Model:
    """The model, with a map from its effort to `force`.

    `signal` is at the model's rate and in its units. `force` starts at the same moment, and is at
    `force_rate` Hz if that differs. The contraction should vary over the range that is to be used.
    """
    trace = EffortTrace(Decoder(model))
    trace.process(signal)
    rate_hz = model.rate_hz if force_rate is None else force_rate
    return replace(model, force=fit_map(trace.efforts(), force, rate_hz, units))


def fit_map(efforts: Efforts, force: ArrayLike, rate_hz: float, units: str) -> ForceMap:
    """Its error comes from fitting five times more, each without a fifth of the recording."""
    from scipy.signal import lfilter

    if not 0 < rate_hz < math.inf:
        raise InputError(f"the force's rate must be a positive number of Hz, not {rate_hz:g}")
    target = at_times(as_samples(force), rate_hz, efforts["time_s"])
    usable = efforts["valid"] & np.isfinite(target)
    if usable.sum() * TICK_S < SHORTEST_S:
        raise InputError(
            f"a force map takes {SHORTEST_S:g} s of valid signal with force, and there are only "
            f"{usable.sum() * TICK_S:.2f} s"
        )
    target = target[usable]
    if not np.ptp(target):
        raise InputError("the force never changes; check that it is the right channel")
    if np.ptp(efforts["effort"][usable]) < 0.05:
        raise InputError("the muscle is at rest throughout, so effort says nothing of the force")
    # The decoder's lags run on through a knock, so effort is held there and not taken as 0.
    effort = efforts["effort"][np.maximum.accumulate(efforts["valid"] * np.arange(len(efforts)))]
    shapes, sums = [], []
    for lag_s in _LAGS_S:
        pull = TICK_S / (TICK_S + lag_s)
        lagged = lfilter([pull**2], [1, 2 * (pull - 1), (pull - 1) ** 2], effort)[usable].clip(0)
        for power in _POWERS:
            shapes.append((lag_s, power))
            sums.append(_sums_by_fold(lagged**power, target - target.mean()))
    by_fold = np.array(sums).transpose(1, 2, 0)
    total = by_fold.sum(axis=0)
    squares = 0.0
    for fold in by_fold:
        best, gain, offset = _best_line(total - fold)
        squares += float(_squared_error(fold[:, best], gain, offset))
    best, gain, offset = _best_line(total)
    error = math.sqrt(max(squares, 0.0) / len(target))
    return ForceMap(*shapes[best], gain, offset + float(target.mean()), units, error)


def at_times(force: NDArray[np.float32], rate_hz: float, times_s: Vector) -> Vector:
    """The force at each time, averaged over a tick if it is sampled faster; NaN past its end."""
    run = max(1, int(rate_hz * TICK_S))
    means = force[: len(force) // run * run].reshape(-1, run).mean(axis=1, dtype=np.float64)
    if not len(means):
        return np.full(len(times_s), np.nan)
    centres_s = (run * np.arange(len(means)) + (run - 1) / 2) / rate_hz
    return np.interp(times_s, centres_s, means, right=np.nan)


def _sums_by_fold(x: Vector, y: Vector) -> Vector:
    starts = np.arange(_FOLDS) * len(x) // _FOLDS
    return np.add.reduceat(np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y]), starts)


def _squared_error(sums: Vector, gain: Vector | float, offset: Vector | float) -> Vector:
    count, x, y, xx, xy, yy = sums
    return yy + gain * (gain * xx + 2 * offset * x - 2 * xy) + offset * (offset * count - 2 * y)


def _best_line(sums: Vector) -> tuple[int, float, float]:
    """Of the least-squares lines, one for each column of `sums`: the best, its gain and offset."""
    count, x, y, xx, xy, _ = sums
    gains = (xy - x * y / count) / (xx - x * x / count + 1e-6 * count)
    offsets = (y - gains * x) / count
    best = int(np.argmin(_squared_error(sums, gains, offsets)))
    return best, float(gains[best]), float(offsets[best])
