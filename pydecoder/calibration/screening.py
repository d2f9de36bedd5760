"""Finds the stretches of a signal that calibration must not learn from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pydecoder.conditioning import Samples

Mask = NDArray[np.bool_]

_LARGEST_SAMPLE = 1e30
_FLAT_S = 0.06
_CLIPPING_S = 0.0002
_BLOCK_S = 0.02
_GUARD_S = 0.003
# A knock is this many times taller than the peaks that keep coming back.
_KNOCK_HEIGHT = 4.0


@dataclass(frozen=True)
class Faults:
    """Masks over the samples, one for each kind of fault."""

    missing: Mask
    flat: Mask
    clipped: Mask
    knocked: Mask

    @property
    def any(self) -> Mask:
        return self.missing | self.flat | self.clipped | self.knocked


def find_faults(signal: Samples, rate_hz: float) -> Faults:
    missing = ~(np.abs(signal) < _LARGEST_SAMPLE)
    values = np.where(missing, np.nan, signal)
    run_starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    lengths = np.diff(np.r_[run_starts, len(values)])
    repeats = np.repeat(lengths, lengths)
    knocked = _knocks(values, rate_hz)
    clipped = _clipping(values, repeats, missing | knocked, rate_hz)
    guard = round(_GUARD_S * rate_hz)
    flat = repeats >= _FLAT_S * rate_hz
    return Faults(missing, flat, widened(clipped, guard // 3), widened(knocked, guard))


def widened(mask: Mask, reach: int) -> Mask:
    from scipy.ndimage import maximum_filter1d

    return maximum_filter1d(mask, 2 * reach + 1) if mask.any() else mask


def block_peaks(signal: Samples, block: int) -> Samples:
    """The steepest step within each block, which offset and hum hardly touch."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.nan_to_num(np.abs(np.diff(signal, prepend=signal[:1])), nan=0.0, posinf=0.0)
    return np.maximum.reduceat(steps, np.arange(0, len(steps), block))


def _knocks(values: Samples, rate_hz: float) -> Mask:
    block = round(_BLOCK_S * rate_hz)
    peaks = block_peaks(values, block)
    # One knock may ring for several blocks, so recurrence is counted in longer spans.
    spans = np.sort(np.maximum.reduceat(peaks, np.arange(0, len(peaks), 5)))
    rare, common = (spans[-min(len(spans), n)] for n in (5, max(5, len(spans) // 12)))
    # A large unit that joins briefly is tall too, but its potentials are soon over.
    moments = block_peaks(values, block // 20) > common
    lasting = np.bincount(np.flatnonzero(moments) * (block // 20) // block, minlength=len(peaks))
    knocked = (peaks > _KNOCK_HEIGHT * np.where(lasting > 10, common, rare)) & (common > 0)
    return np.repeat(knocked, block)[: len(values)]


def _clipping(values: Samples, repeats: NDArray[np.intp], ignored: Mask, rate_hz: float) -> Mask:
    """Runs of equal samples at either extreme of a signal that spans many levels."""
    clipped = np.zeros(len(values), bool)
    if ignored.all():
        return clipped
    for rail in (values[~ignored].min(), values[~ignored].max()):
        held = (values == rail) & (repeats > max(2, round(_CLIPPING_S * rate_hz)))
        clipped |= held
    return clipped
