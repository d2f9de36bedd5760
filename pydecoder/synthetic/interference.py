"""What a lab's machines, leads and the heart add to EMG.

Each kind is a function of time and a seed alone, so blocks of any size give the same signal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError

Values = NDArray[np.float64]

_USUAL_SIZE_MV, _USUAL_GAIN = 1.0, 4.0


def _chance(numbers: Values, seed: int) -> Values:
    """For each whole number, a value from -1 to 1 that seems random."""
    bits = numbers.astype(np.int64).astype(np.uint64) + np.uint64(seed * 1_000_003 % 2**32 << 32)
    for factor in (0x9E3779B97F4A7C15, 0xD1342543DE82EF95, 0xAF251AF3B0F025B5):
        bits = (bits ^ bits >> np.uint64(29)) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**52 - 1


def _wander(turns: Values, seed: int) -> Values:
    """Moves smoothly to a new value from -1 to 1 in each turn."""
    whole, part = np.divmod(turns, 1)
    start, end = _chance(whole, seed), _chance(whole + 1, seed)
    return start + (end - start) * (1 - np.cos(np.pi * part)) / 2


def _crackle(times_s: Values, seed: int) -> Values:
    return _wander(times_s * 4000, seed)


def _bump(times_s: Values, centre_s: float, width_s: float) -> Values:
    return np.exp(-0.5 * ((times_s - centre_s) / width_s) ** 2)


def _mains_cycles(times_s: Values, hertz: float, seed: int) -> Values:
    """The grid's frequency strays by up to about 0.05 Hz."""
    return hertz * times_s + 0.15 * _wander(times_s / 10, seed)


def _half_cycles(times_s: Values, hertz: float, seed: int) -> tuple[Values, Values]:
    """The sign of each half cycle of the mains, and the seconds since it began."""
    whole, part = np.divmod(2 * _mains_cycles(times_s, hertz, seed), 1)
    return 1 - 2 * (whole % 2), part / (2 * hertz)


def _mains(times_s: Values, hertz: float, seed: int) -> Values:
    phase = 2 * np.pi * _mains_cycles(times_s, hertz, seed)
    orders = np.array([1.0, 2, 3, 5, 7, 9, 11, 13])
    sizes = np.array([0.75, 0.04, 0.25, 0.14, 0.08, 0.05, 0.03, 0.02])
    return np.sin(phase[:, None] * orders + np.pi * _chance(orders, seed + 1)) @ sizes


def _mains_spikes(times_s: Values, hertz: float, seed: int) -> Values:
    """A dimmer switches on in each half cycle, and the leads ring."""
    sign, since_s = _half_cycles(times_s, hertz, seed)
    since_s = np.maximum(since_s - 0.002, 0)
    return 1.6 * sign * np.sin(2 * np.pi * 1300 * since_s) * np.exp(-since_s / 4e-4)


def _rectifier(times_s: Values, hertz: float, seed: int) -> Values:
    """A power supply draws current only at each crest, and stops abruptly."""
    sign, since_s = _half_cycles(times_s, hertz, seed)
    crest_s = 0.25 / hertz
    return sign * (_bump(since_s, crest_s, 5e-4) - 0.6 * _bump(since_s, crest_s + 9e-4, 1.5e-4))


def _motor(times_s: Values, hertz: float, seed: int) -> Values:
    """A drive's chopper, louder at each commutation of a motor whose speed and load vary."""
    commutation = 2 * np.pi * (140 * times_s + 25 * _wander(times_s / 1.5, seed))
    chopper = 2 * np.pi * hertz * times_s
    whine = (np.sin(chopper) + 0.3 * np.sin(2 * chopper)) * (0.7 + 0.3 * np.sin(commutation))
    load = 0.8 + 0.2 * _wander(times_s * 2, seed + 1)
    return load * (0.7 * whine + 0.2 * np.sin(commutation) + 0.15 * _crackle(times_s, seed + 2))


def _phone(times_s: Values, hertz: float, seed: int) -> Values:
    """A GSM handset sends in one slot of eight, and rests in every 26th frame."""
    frame, part = np.divmod(hertz * times_s, 1)
    burst = (np.tanh(60 * (part - 0.1)) - np.tanh(60 * (part - 0.225))) / 2
    return (frame % 26 != 25) * (burst - 0.125) * (1 + 0.15 * _wander(times_s, seed))


def _heartbeat(times_s: Values, hertz: float, seed: int) -> Values:
    """The waves P to T, at a pace and size that follow the breath."""
    beat, part = np.divmod(hertz * times_s + 0.12 * _wander(times_s / 2, seed), 1)
    waves = [(0.12, -0.16, 0.022), (-0.15, -0.022, 0.006), (1.0, 0.0, 0.008)]
    waves += [(-0.3, 0.022, 0.007), (0.25, 0.24, 0.04)]
    shape = sum(size * _bump((part - 0.35) / hertz, at_s, width_s) for size, at_s, width_s in waves)
    return shape * (1 + 0.1 * _chance(beat, seed + 1))


def _loose_lead(times_s: Values, hertz: float, seed: int) -> Values:
    """The contact makes and breaks at odd times. Each is a step, and while open it picks up hum."""
    change, part = np.divmod(hertz * times_s + 0.6 * _wander(hertz * times_s / 2, seed), 1)
    since_s, is_open = part / hertz, _chance(change, seed + 1) > 0
    step = _chance(change, seed + 2) * np.exp(-since_s / 0.008)
    scrape = 0.5 * _crackle(times_s, seed + 3) * (np.exp(-since_s / 0.01) + 0.2 * is_open)
    return 0.8 * step + scrape + 0.3 * is_open * _mains(times_s, 50.0, seed)


# Each with its usual frequency.
_SHAPES: dict[str, tuple[Callable[[Values, float, int], Values], float]] = {
    "mains": (_mains, 50.0),
    "mains_spikes": (_mains_spikes, 50.0),
    "rectifier": (_rectifier, 50.0),
    "motor": (_motor, 1170.0),
    "phone": (_phone, 216.7),
    "heartbeat": (_heartbeat, 1.15),
    "loose_lead": (_loose_lead, 12.0),
}
KINDS = (*_SHAPES, "gain")


@dataclass(frozen=True)
class Interference:
    """One of `KINDS`. `size` is about its peak in mV (1), or the factor of a `gain` switch (4).

    `frequency_hz` is that of the mains, the chopper, the phone's frames, the heart or the lead's
    breaks. Channels pick it up at different sizes, and only the first has the loose lead.
    """

    kind: str
    start_s: float = 0.0
    duration_s: float = math.inf
    size: float | None = None
    frequency_hz: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"interference is one of {', '.join(KINDS)}, not {self.kind!r}")
        if not (self.start_s >= 0 and self.duration_s >= 0):
            raise InputError("the start and length of interference cannot be negative")
        if self.size is not None and not abs(self.size) <= 1e4:
            raise InputError(f"the size of interference is at most 10000, not {self.size:g}")
        if self.frequency_hz is not None and not 0.1 <= self.frequency_hz <= 1e5:
            raise InputError(f"its frequency is 0.1 to 100000 Hz, not {self.frequency_hz:g}")

    def disturb(
        self, signal: NDArray[np.float32], rate_hz: float, first: int = 0
    ) -> NDArray[np.float32]:
        """A disturbed copy of samples in mV, or of samples by channels, numbered from `first`."""
        result = np.array(signal, np.float32)
        columns = result if result.ndim == 2 else result[:, None]
        times_s = (first + np.arange(len(result))) / rate_hz
        during = (times_s >= self.start_s) & (times_s < self.start_s + self.duration_s)
        if self.kind == "gain":
            columns[during] *= _USUAL_GAIN if self.size is None else self.size
        elif during.any():
            shape, usual_hz = _SHAPES[self.kind]
            wave = shape(times_s[during], self.frequency_hz or usual_hz, self.seed)
            others = 1 + 0.4 * _chance(np.arange(1.0, columns.shape[1]), self.seed)
            pickup = np.append(1.0, others * (self.kind != "loose_lead"))
            columns[during] += np.outer(
                wave, pickup * (_USUAL_SIZE_MV if self.size is None else self.size)
            )
        return result
