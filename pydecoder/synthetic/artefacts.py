"""What goes wrong at the electrode and the amplifier."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError

KINDS = ("clipping", "knock", "stimulation")


@dataclass(frozen=True)
class Artefact:
    """A disturbance that is over by `stop_s`.

    `clipping` is a swing that drives the amplifier into its rail at `size_mv`. `knock` is a jolt
    of the cable: a step that rings and crackles as it dies away. `stimulation` is a train of
    biphasic pulses at `pulse_rate_hz`, each followed by the amplifier's recovery.
    """

    kind: str
    start_s: float
    duration_s: float = 0.05
    size_mv: float = 5.0
    pulse_rate_hz: float = 30.0

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"an artefact is one of {', '.join(KINDS)}, not {self.kind!r}")

    @property
    def stop_s(self) -> float:
        return self.start_s + self.duration_s

    def apply(self, signal: NDArray[np.float32], rate_hz: float, rng: np.random.Generator) -> None:
        """Disturb, in place, a signal that starts at time 0."""
        stretch = signal[round(self.start_s * rate_hz) : round(self.stop_s * rate_hz)]
        elapsed_s = np.arange(len(stretch)) / rate_hz
        progress = elapsed_s / self.duration_s
        if self.kind == "clipping":
            stretch += 4 * self.size_mv * np.sin(np.pi * progress)
            np.clip(stretch, -self.size_mv, self.size_mv, out=stretch)
        elif self.kind == "knock":
            ringing = np.cos(2 * np.pi * rng.uniform(60, 180) * elapsed_s)
            crackle = 0.2 * rng.standard_normal(len(stretch))
            stretch += self.size_mv * (ringing + crackle) * np.exp(-4 * progress) * (1 - progress)
        else:
            since_pulse_s = elapsed_s % (1 / self.pulse_rate_hz)
            recovery = -0.15 * np.exp(-since_pulse_s / 0.002)
            phases = [since_pulse_s < 3e-4, since_pulse_s < 6e-4]
            stretch += self.size_mv * np.select(phases, [1.0, -1.0], recovery)
