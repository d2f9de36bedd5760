"""Knocks, clipping and stimulation pulses, added in front of the ADC."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_sim.signals import Signal
from pydecoder.synthetic import Artefact


class Disturbed:
    """`signal` with `artefacts`, which are (kind, start, length), each of `size` in its units."""

    def __init__(
        self, signal: Signal, artefacts: Sequence[tuple[str, float, float]], size: float
    ) -> None:
        self._signal = signal
        self._position = 0
        self._shapes = []
        rng = np.random.default_rng(0)
        for kind, start_s, length_s in artefacts:
            shape = np.zeros(round(length_s * signal.rate_hz), np.float32)
            if len(shape):
                Artefact(kind, 0.0, length_s, size).apply(shape, signal.rate_hz, rng)
            self._shapes.append((round(start_s * signal.rate_hz), shape))

    def take(self, frames: int) -> NDArray[np.float32]:
        block = self._signal.take(frames)
        first, self._position = self._position, self._position + len(block)
        for start, shape in self._shapes:
            part = shape[max(0, first - start) : max(0, self._position - start)]
            if len(part):
                block = block.copy()
                block[max(0, start - first) :][: len(part)] += part[:, None]
        return block
