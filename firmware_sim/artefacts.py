"""Knocks, clipping, interference and stimulation pulses, added in front of the ADC."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_sim.signals import Signal
from pydecoder.synthetic import Artefact, Interference, Stimulator

# Stimulation is sized as if the signal filled an ADC of this half range, as the muscle does.
_RANGE_MV = 2.5


class Disturbed:
    """`signal` with `artefacts`, which are (kind, start, length), each of `size` in its units.

    That is the range of the ADC, which also sizes `interference` if the signal is in counts.
    """

    def __init__(
        self,
        signal: Signal,
        artefacts: Sequence[tuple[str, float, float]],
        interference: Sequence[Interference],
        size: float,
    ) -> None:
        self._signal, self._interference = signal, interference
        self._millivolts = np.float32(signal.millivolts or 2 * _RANGE_MV / size)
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
        for each in self._interference:
            block = each.disturb(block * self._millivolts, self._signal.rate_hz, first)
            block /= self._millivolts
        return block


class Stimulated:
    """`signal` under a stimulator. `corners` give its strength as (seconds, level)."""

    def __init__(
        self,
        signal: Signal,
        pulse_rate_hz: float,
        corners: Sequence[tuple[float, float]],
        seed: int,
        jitter: float = 0.0,
    ) -> None:
        self.signal, self.corners = signal, corners
        self.rate_hz, self.millivolts = signal.rate_hz, signal.millivolts
        self._stimulator = Stimulator(self.rate_hz, pulse_rate_hz, seed=seed, jitter=jitter)
        self._size = (1 << 15) / signal.natural_gain(16) / _RANGE_MV
        self._ready = np.zeros(0, np.float32)

    def take(self, frames: int) -> NDArray[np.float32]:
        block, stimulator = self.signal.take(frames), self._stimulator
        # Fixed steps keep a run repeatable, however the simulator is scheduled.
        while len(self._ready) < len(block):
            times_s, levels = zip(*self.corners, strict=True)
            now_s = stimulator.position / self.rate_hz
            stimulator.strength = float(np.interp(now_s, times_s, levels))
            self._ready = np.append(self._ready, stimulator.generate(round(self.rate_hz / 100))[0])
        added, self._ready = self._ready[: len(block)], self._ready[len(block) :]
        return block + np.float32(self._size) * added[:, None]

    def natural_gain(self, bits: int) -> float:
        return self.signal.natural_gain(bits)
