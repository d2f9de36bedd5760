"""What the virtual electrode picks up: a recording, or a synthetic muscle."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges
from pydecoder.files import read_recording
from pydecoder.synthetic import Muscle

_MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3}
_SYNTHETIC_RANGE_MV = 2.5
_BLOCK_SAMPLES = 1 << 15
_SINC_REACH = 16
_RESAMPLED_BLOCK = 128


class Signal(Protocol):
    rate_hz: float
    # Millivolts in one of the signal's units, or None if it has no physical ones.
    millivolts: float | None

    def take(self, frames: int) -> NDArray[np.float32]:
        """The next frames, one column for each channel. Fewer than asked means the end."""
        ...

    def natural_gain(self, bits: int) -> float:
        """Counts for each of the signal's units at which it fits an ADC of this width."""
        ...


class Playback:
    def __init__(
        self, path: str, rate_hz: float | None, channels: Sequence[int], loop: bool
    ) -> None:
        self._tracks = [read_recording(path, rate=rate_hz, channel=n) for n in channels]
        self.rate_hz = self._tracks[0].rate_hz
        self.millivolts = _MILLIVOLTS.get(self._tracks[0].signal_units)
        self._length = min(track.length for track in self._tracks)
        self._loop = loop
        self._position = 0
        self._ready = np.zeros((0, len(channels)), np.float32)

    def take(self, frames: int) -> NDArray[np.float32]:
        while len(self._ready) < frames and (self._loop or self._position < self._length):
            start = self._position % self._length
            self._position = min(start + _BLOCK_SAMPLES, self._length)
            columns = [track.read(start, self._position) for track in self._tracks]
            self._ready = np.concatenate([self._ready, np.nan_to_num(np.column_stack(columns))])
        taken, self._ready = self._ready[:frames], self._ready[frames:]
        return taken

    def natural_gain(self, bits: int) -> float:
        """The recording's own counts, halved as often as it takes to fit."""
        blocks = (block for track in self._tracks for block in track.blocks())
        peak = max(float(np.abs(np.nan_to_num(block)).max()) for block in blocks) or 1.0
        room = (1 << bits - 1) - 1
        levels = np.unique(np.nan_to_num(self._tracks[0].read(0, _BLOCK_SAMPLES)).astype(float))
        if len(levels) > 1:
            span = levels[-1] - levels[0]
            gain = float(f"{round(span / np.diff(levels).min()) / span:.6g}")
            steps = (levels - levels[0]) * gain
            if np.abs(steps - np.rint(steps)).max() < 0.05:
                return gain / 2 ** max(0, math.ceil(math.log2(peak * gain / room)))
        return 2.0 ** math.floor(math.log2(room / peak))


class Resampled:
    """`signal` at another rate, with its times kept, by a windowed sinc."""

    def __init__(self, signal: Signal, rate_hz: float) -> None:
        self.rate_hz, self.millivolts = rate_hz, signal.millivolts
        self.natural_gain = signal.natural_gain
        self._signal, self._step = signal, signal.rate_hz / rate_hz
        self._reach = math.ceil(_SINC_REACH * max(1.0, self._step))
        self._held = self._ready = signal.take(0)
        self._held_from = self._made = 0

    def take(self, frames: int) -> NDArray[np.float32]:
        while len(self._ready) < frames and len(block := self._next_block()):
            self._ready = np.concatenate([self._ready, block])
        taken, self._ready = self._ready[:frames], self._ready[frames:]
        return taken

    def _next_block(self) -> NDArray[np.float32]:
        places = (self._made + np.arange(_RESAMPLED_BLOCK)) * self._step - self._held_from
        wanted = int(places[-1]) + self._reach + 1 - len(self._held)
        held = np.concatenate([self._held, self._signal.take(max(wanted, 0))])
        places = places[places < len(held)]
        if not len(places):
            return held[:0]
        taps = places.astype(int)[:, None] + np.arange(1 - self._reach, self._reach + 1)
        distances = (taps - places[:, None]).astype(np.float32)
        weights = np.sinc(distances / max(1.0, self._step)) * np.sinc(distances / self._reach)
        weights /= weights.sum(axis=1, keepdims=True)
        spent = max(0, int(taps[-1, 0]))
        self._held, self._held_from = held[spent:], self._held_from + spent
        self._made += len(places)
        return np.einsum("ft,ftc->fc", weights, held.take(taps, axis=0, mode="clip"))


class Synthetic:
    """`muscles` side by side. `corners` give the drive as (seconds, level)."""

    millivolts: float | None = 1.0

    def __init__(
        self,
        muscles: Sequence[Muscle],
        corners: Sequence[tuple[float, float]],
        on_truth: Callable[[Discharges], None],
    ) -> None:
        self.rate_hz = muscles[0].rate_hz
        self.corners = corners
        self._muscles = muscles
        self._on_truth = on_truth
        self._ready = np.zeros((0, sum(each.contacts or 1 for each in muscles)), np.float32)

    def take(self, frames: int) -> NDArray[np.float32]:
        # Fixed steps keep a run repeatable, however the simulator is scheduled.
        while len(self._ready) < frames:
            times_s, levels = zip(*self.corners, strict=True)
            drive = float(np.interp(self._muscles[0].position / self.rate_hz, times_s, levels))
            columns, truths = [], []
            for channel, muscle in enumerate(self._muscles):
                muscle.drive = drive
                samples, truth = muscle.generate(round(self.rate_hz / 100))
                truth["channel"] += channel
                columns.append(samples)
                truths.append(truth)
            if any(map(len, truths)):
                self._on_truth(np.sort(np.concatenate(truths), order="time_s"))
            self._ready = np.concatenate([self._ready, np.column_stack(columns)])
        taken, self._ready = self._ready[:frames], self._ready[frames:]
        return taken

    def natural_gain(self, bits: int) -> float:
        return float(round((1 << bits - 1) / _SYNTHETIC_RANGE_MV))
