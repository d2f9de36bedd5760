"""Chooses the part of a long recording to calibrate on."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.conditioning import Samples, as_frames
from pydecoder.decoder import Decoder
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
    screen, blanked_s = None, 0.0
    for frames in _pieces(blocks, second):
        # With one slot, a decoder does little more than screen the signal.
        screen = screen or Decoder(None, rate=rate, channels=frames.shape[1], max_units=1)
        screen.process(frames)
        lost, blanked_s = screen.status.blanked_s - blanked_s, screen.status.blanked_s
        stop += len(frames)
        sound = max(1 - lost * rate / len(frames), 0.0)
        merit = np.mean([_merit(samples, rate) for samples in frames.T])
        merits.append(float(merit) * sound**4 * len(frames) / second)
        if stop <= LONGEST_STRETCH_S * second or sum(merits) > _LATER_MARGIN * best_merit + 0.1:
            best_merit, best_stop = sum(merits), stop
    return max(0, best_stop - LONGEST_STRETCH_S * second), best_stop


def _pieces(blocks: Iterable[ArrayLike], size: int) -> Iterator[Samples]:
    rest = None
    for frames in map(as_frames, blocks):
        if rest is not None and len(rest):
            frames = np.concatenate([rest, frames.reshape(-1, rest.shape[1])])
        whole = len(frames) // size * size
        yield from (frames[start : start + size] for start in range(0, whole, size))
        rest = frames[whole:]
    if rest is not None and len(rest):
        yield rest


def _merit(samples: Samples, rate_hz: float) -> float:
    """How far potentials stand above the quiet between them: low at rest and in interference.

    It goes by the steepest step in each block, which offset and hum hardly touch.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.nan_to_num(np.abs(np.diff(samples)), nan=0.0, posinf=0.0)
    if not steps.any():
        return 0.0
    peaks = np.maximum.reduceat(steps, np.arange(0, len(steps), round(_BLOCK_S * rate_hz)))
    heights = peaks / (_NOISE_PEAK * float(np.quantile(steps[steps > 0], 0.25)))
    return float(np.mean(np.log(np.clip(heights, 1, 10))))
