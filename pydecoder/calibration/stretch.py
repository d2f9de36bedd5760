"""Chooses the part of a long recording to calibrate on."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.calibration.screening import block_peaks, find_faults
from pydecoder.conditioning import Samples, as_samples
from pydecoder.model import check_rate

LONGEST_STRETCH_S = 30
_BLOCK_S = 0.01
# Gaussian noise alone puts a block's steepest step about this far above the quiet level.
_NOISE_PEAK = 12.0
# Decoding runs forwards from the start, so a later stretch must be clearly better.
_LATER_MARGIN = 1.15


def choose_stretch(blocks: Iterable[ArrayLike], rate: float) -> tuple[int, int]:
    """The first and the past-the-end sample of the 30 s richest in distinct potentials.

    A shorter signal is taken whole. Memory does not grow with the signal's length.
    """
    check_rate(rate)
    second = int(rate)
    merits: deque[float] = deque(maxlen=LONGEST_STRETCH_S)
    best_merit, best_stop, stop = -np.inf, 0, 0
    for samples in _pieces(blocks, second):
        stop += len(samples)
        merits.append(_merit(samples, rate) * len(samples) / second)
        if stop <= LONGEST_STRETCH_S * second or sum(merits) > _LATER_MARGIN * best_merit + 0.1:
            best_merit, best_stop = sum(merits), stop
    return max(0, best_stop - LONGEST_STRETCH_S * second), best_stop


def _pieces(blocks: Iterable[ArrayLike], size: int) -> Iterator[Samples]:
    piece, filled = np.empty(size, np.float32), 0
    for block in blocks:
        samples = as_samples(block)
        while len(samples):
            taken = min(size - filled, len(samples))
            piece[filled : filled + taken] = samples[:taken]
            filled, samples = filled + taken, samples[taken:]
            if filled == size:
                yield piece
                filled = 0
    if filled:
        yield piece[:filled]


def _merit(samples: Samples, rate_hz: float) -> float:
    """How far potentials stand above the quiet between them: low at rest and in interference."""
    faulty = find_faults(samples, rate_hz).any
    samples = np.where(faulty, np.float32("nan"), samples)
    steps = np.abs(np.diff(samples))
    steps = steps[steps > 0]
    if not len(steps):
        return 0.0
    peaks = block_peaks(samples, round(_BLOCK_S * rate_hz))
    heights = peaks / (_NOISE_PEAK * float(np.quantile(steps, 0.25)))
    return float(np.mean(np.log(np.clip(heights, 1, 10)))) * float(1 - faulty.mean()) ** 4
