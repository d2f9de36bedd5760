"""What a stimulator adds to needle EMG: its pulses, and the wave that each evokes."""

import math

import numpy as np
from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.synthetic.potentials import LEAD_S, Potential, distinct_potentials, frequencies_hz

# A pulse comes this much before the place where a potential has its centre.
_PULSE_LEAD_S = 0.007
_AXONS = 12
# Near its threshold an axon answers only some pulses. This is the width of that range of strength.
_ALTERNATION = 0.01
_LATENCY_JITTER_S = 2e-5
_PHASE_S, _RECOVERY_S, _RECOVERY_SHARE = 3e-4, 0.002, 0.05


class Stimulator:
    """Generates the disturbance in mV, block by block, to be added to a muscle's signal.

    Set `strength` between blocks. At 0 there are no pulses, and at 1 they reach `pulse_mv`. From
    0.2 up they recruit more and more axons, so the wave changes in shape as well as in size, and
    reaches about `wave_mv`. It lies from 2 to 12 ms after the pulse. The evoked units are not the
    muscle's, and voluntary discharges go on undisturbed. Each interval is off by up to `jitter`
    of the mean.
    """

    def __init__(
        self,
        rate_hz: float = 10_000.0,
        pulse_rate_hz: float = 30.0,
        *,
        strength: float = 1.0,
        pulse_mv: float = 10.0,
        wave_mv: float = 1.5,
        seed: int = 0,
        jitter: float = 0.0,
    ) -> None:
        if not 0 <= jitter <= 0.9:
            raise InputError(f"the jitter is from 0 to 0.9 of an interval, not {jitter:g}")
        if not 0.1 <= pulse_rate_hz <= 200:
            raise InputError(f"pulses come at 0.1 to 200 Hz, not at {pulse_rate_hz:g}")
        self.rate_hz, self.pulse_rate_hz, self.strength = rate_hz, pulse_rate_hz, strength
        self.position = 0
        self._rng = rng = np.random.default_rng([seed, 1])
        self._jitter, self._timing_rng = jitter, np.random.default_rng([seed, 2])
        self._hertz = hertz = frequencies_hz(rate_hz)
        self._thresholds = np.linspace(0.2, 0.9, _AXONS)
        # Each axon brings a potential near the needle, and a share of the whole muscle's slow wave.
        slow = Potential(*np.array([[1.0], [0.0], [1.6e-3], [1.3]])).with_peak(0.2)
        spectra = np.array([each.spectrum(rate_hz) for each in distinct_potentials(_AXONS, rng)])
        spectra *= rng.permutation(np.geomspace(0.1, 1, _AXONS))[:, None]
        spectra += slow.spectrum(rate_hz)
        spectra *= self._delays(rng.uniform(0.005, 0.008, _AXONS) - _PULSE_LEAD_S)
        self._spectra = spectra * (wave_mv / np.abs(np.fft.irfft(spectra.sum(axis=0))).max())
        self._pulse = pulse_mv * _pulse_spectrum(hertz, rate_hz)
        self._overhang = np.zeros(2 * len(hertz) - 1)
        self._next_onset = 0.0

    def generate(self, samples: int) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
        """The next samples, and the times in seconds of the pulses begun among them."""
        signal = np.zeros(samples + len(self._overhang))
        signal[: len(self._overhang)] = self._overhang
        times_s = []
        while self._next_onset < self.position + samples:
            if self.strength > 0:
                first = math.floor(self._next_onset)
                response = self._response((self._next_onset - first) / self.rate_hz)
                signal[first - self.position :][: len(response)] += response
                times_s.append(self._next_onset / self.rate_hz + LEAD_S - _PULSE_LEAD_S)
            interval = 1 + self._jitter * self._timing_rng.uniform(-1, 1)
            self._next_onset += interval * self.rate_hz / self.pulse_rate_hz
        self._overhang = signal[samples:].copy()
        self.position += samples
        return signal[:samples].astype(np.float32), np.array(times_s)

    def _response(self, delay_s: float) -> NDArray[np.float64]:
        answers = self.strength > self._thresholds + self._rng.normal(0, _ALTERNATION, _AXONS)
        sizes = answers * self._rng.normal(1, 0.03, _AXONS)
        wave = sizes @ (
            self._spectra * self._delays(self._rng.normal(0, _LATENCY_JITTER_S, _AXONS))
        )
        spectrum = (self.strength * self._pulse + wave) * self._delays(np.array([delay_s]))[0]
        return np.fft.irfft(spectrum)

    def _delays(self, delays_s: NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.exp(-2j * np.pi * self._hertz * delays_s[:, None])


def _pulse_spectrum(hertz: NDArray[np.float64], rate_hz: float) -> NDArray[np.complex128]:
    """Two opposite phases, then the amplifier's recovery, behind a causal low-pass filter."""
    s = 2j * np.pi * hertz
    turn = np.exp(-s * _PHASE_S)
    phases = _PHASE_S * np.sinc(hertz * _PHASE_S) * np.exp(-s * _PHASE_S / 2) * (1 - turn)
    recovery = -_RECOVERY_SHARE * turn**2 / (s + 1 / _RECOVERY_S)
    corner = s / (2 * np.pi * 0.3 * rate_hz)
    lowpass = np.cos(np.pi * hertz / rate_hz) ** 2 / (1 + 1.414 * corner + corner**2)
    return (phases + recovery) * lowpass * np.exp(-s * (LEAD_S - _PULSE_LEAD_S)) * rate_hz
