"""A pool of motor units under a drive that can change while the signal is generated."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import DISCHARGE, Discharges
from pydecoder.errors import InputError
from pydecoder.synthetic.potentials import LEAD_S, distinct_potentials, frequencies_hz, satellite

MAX_UNITS = MAX_CONTACTS = 64
Spectrum = NDArray[np.complex128]

_RATE_GAIN_HZ = 7.0  # over the whole range of drive
_SHORTEST_INTERVAL = 0.35  # of the mean
_NOISE_CHUNK = 4096
_SATELLITE_SIZE = 0.6  # of its unit's peak
_LATEST_SATELLITE_S = 0.025


class Muscle:
    """Generates needle EMG in mV, block by block, in bounded memory.

    Set these between blocks. `drive` runs from 0 (rest) to 1: a unit fires from about 7 Hz at its
    threshold, and faster above it. `gain` scales the potentials but not the noise. `shape_change`
    runs from 0 to 1, where each potential has changed as after a small shift of the needle.
    While they stay fixed, the output does not depend on the block size.

    Unit ids count from 1. By default they are recruited in that order, at `thresholds` from 0.05
    to 0.8, and their `peaks_mv` lie between 0.25 and 0.8, later units tending to be larger.
    `jitter_s` is the deviation of each fibre's timing from one discharge to the next.
    `satellites_s` gives some ids a late potential at that lag, as in a reinnervated muscle.

    With `contacts`, the signal has a column for each contact of an array. A unit shows on the few
    near it, with another shape, size and delay on each. Its peak, and the `channel` of its
    discharges, are those of the contact on which it is largest.
    """

    def __init__(
        self,
        rate_hz: float = 10_000.0,
        *,
        units: int = 6,
        seed: int = 0,
        drive: float = 1.0,
        noise_mv: float = 0.015,
        interval_cv: float = 0.15,
        amplitude_sd: float = 0.04,
        thresholds: Sequence[float] | None = None,
        peaks_mv: Sequence[float] | None = None,
        jitter_s: float = 0.0,
        satellites_s: Mapping[int, float] | None = None,
        contacts: int | None = None,
    ) -> None:
        if contacts is not None and not 1 <= contacts <= MAX_CONTACTS:
            raise InputError(f"an array has 1 to {MAX_CONTACTS} contacts, not {contacts}")
        if not 500 <= rate_hz <= 1e6:
            raise InputError(f"the rate must be from 500 to 1000000 Hz, not {rate_hz:g}")
        if not 0 <= units <= MAX_UNITS:
            raise InputError(f"a synthetic muscle has 0 to {MAX_UNITS} units, not {units}")
        for name, values in (("thresholds", thresholds), ("peaks_mv", peaks_mv)):
            if values is not None and len(values) != units:
                raise InputError(f"{name} has {len(values)} values for {units} units")
        for unit, lag_s in (satellites_s or {}).items():
            if not (1 <= unit <= units and 0 < lag_s <= _LATEST_SATELLITE_S):
                raise InputError(
                    f"a satellite needs a unit from 1 to {units} and a lag of up to "
                    f"{_LATEST_SATELLITE_S} s, not {unit} and {lag_s:g}"
                )
        self.rate_hz = float(rate_hz)
        self.drive = drive
        self.gain = 1.0
        self.shape_change = 0.0
        self.position = 0
        self.contacts = contacts
        self._interval_cv = interval_cv
        self._amplitude_sd = amplitude_sd
        self._jitter_s = jitter_s

        seeds = np.random.SeedSequence(seed).spawn(units + 3)
        shape_rng, pool_rng, noise_rng, *self._unit_rngs = map(np.random.default_rng, seeds)
        ranks = np.argsort(np.argsort(np.arange(units) + pool_rng.normal(0, 1.5, units)))
        self.thresholds = np.linspace(0.05, 0.8, units)
        self.peaks_mv = np.geomspace(0.25, 0.8, units)[ranks]
        if thresholds is not None:
            self.thresholds = np.array(thresholds, np.float64)
        if peaks_mv is not None:
            self.peaks_mv = np.array(peaks_mv, np.float64)
        self._lowest_rates_hz = pool_rng.uniform(6.5, 7.5, units)
        # The part of its current interval that each unit has still to wait.
        self._waits = pool_rng.uniform(0, 1, units)

        potentials = distinct_potentials(units, shape_rng)
        self._channels, self._sizes = [0] * units, np.ones((units, 1))
        if contacts is not None:
            gains = np.exp(shape_rng.normal(0, 0.15, contacts))
            places = (shape_rng.permutation(units) + shape_rng.uniform(0, 1, units)) / max(units, 1)
            potentials = [
                potential.along(gains, contacts * place - 0.5, shape_rng)
                for potential, place in zip(potentials, places, strict=True)
            ]
            self._sizes = np.array([np.abs(p.waveform(rate_hz)).max(axis=1) for p in potentials])
            self._channels = [int(sizes.argmax()) for sizes in self._sizes]
        self._ends = [(potential, potential.moved(pool_rng)) for potential in potentials]
        self._spectra = [[end.spectrum(rate_hz) for end in ends] for ends in self._ends]
        self._satellites = {
            unit: (lag_s, satellite(shape_rng).spectrum(rate_hz) * self._sizes[unit - 1, :, None])
            for unit, lag_s in sorted((satellites_s or {}).items())
        }
        self._delay_phase = -2j * np.pi * frequencies_hz(rate_hz) / rate_hz
        latest = math.ceil(2 * _LATEST_SATELLITE_S * rate_hz) if satellites_s else 0
        self._overhang = np.zeros((contacts or 1, 2 * len(self._delay_phase) - 1 + latest))
        self._unreported: list[tuple[float, int, int, float, float]] = []
        more_rngs = map(np.random.default_rng, seeds[2].spawn((contacts or 1) - 1))
        # All contacts renew their noise at once, which must not hold up a live simulator.
        chunk = _NOISE_CHUNK // (contacts or 1)
        self._noises = [
            _ColouredNoise(rate_hz, noise_mv, rng, chunk) for rng in (noise_rng, *more_rngs)
        ]

    @property
    def rates_hz(self) -> NDArray[np.float64]:
        """Each unit's mean rate at the present drive."""
        excess = min(self.drive, 1.0) - self.thresholds
        return np.where(excess >= 0, self._lowest_rates_hz + _RATE_GAIN_HZ * excess, 0.0)

    def potential(self, unit: int, delay_samples: float = 0.0) -> NDArray[np.float64]:
        """The unit's present waveform in mV. Its discharge time lies `LEAD_S` after its start."""
        return self._waveform(unit, self._blended(*self._spectra[unit - 1]), delay_samples).T

    def _blended(self, start: Spectrum, end: Spectrum) -> Spectrum:
        return start + self.shape_change * (end - start)

    def _waveform(self, unit: int, spectrum: Spectrum, delay_samples: float) -> NDArray[np.float64]:
        waveform = np.fft.irfft(spectrum * np.exp(self._delay_phase * delay_samples))
        return waveform * (self.gain * self.peaks_mv[unit - 1])

    def generate(self, samples: int) -> tuple[NDArray[np.float32], Discharges]:
        """The next samples, and the discharges whose times fall among them."""
        signal = np.concatenate([self._overhang, np.zeros((len(self._noises), samples))], axis=1)
        intervals_per_sample = self.rates_hz / self.rate_hz
        self._waits -= intervals_per_sample * samples
        for index in np.flatnonzero(self._waits < 0).tolist():
            while self._waits[index] < 0:
                onset = samples + self._waits[index] / intervals_per_sample[index]
                self._discharge(index, max(onset, 0.0), signal)
        self._overhang = signal[:, samples:].copy()
        self.position += samples
        block = signal[:, :samples] + [noise.take(samples) for noise in self._noises]
        block = block[0] if self.contacts is None else block.T
        return block.astype(np.float32, "C"), self._take_due_discharges()

    def _discharge(self, index: int, onset: float, signal: NDArray[np.float64]) -> None:
        rng = self._unit_rngs[index]
        size_noise, interval_noise = rng.standard_normal(2)
        amplitude = 1 + self._amplitude_sd * size_noise
        spectra = self._spectra[index]
        if self._jitter_s:
            spectra = [
                end.jittered(self._jitter_s, rng).spectrum(self.rate_hz)
                for end in self._ends[index]
            ]
        waves = [(onset, self._blended(*spectra))]
        if index + 1 in self._satellites:
            lag_s, spectrum = self._satellites[index + 1]
            lag_s = np.clip(lag_s + rng.normal(0, 3 * self._jitter_s), 0, 2 * lag_s)
            waves.append((onset + lag_s * self.rate_hz, _SATELLITE_SIZE * spectrum))
        for start, spectrum in waves:
            first = math.floor(start)
            wave = self._waveform(index + 1, spectrum, start - first)
            signal[:, first : first + wave.shape[-1]] += amplitude * wave
        time_s = (self.position + onset) / self.rate_hz + LEAD_S
        self._unreported.append((time_s, index + 1, self._channels[index], amplitude, 1.0))
        self._waits[index] += max(1 + self._interval_cv * interval_noise, _SHORTEST_INTERVAL)

    def _take_due_discharges(self) -> Discharges:
        now_s = self.position / self.rate_hz
        due = sorted(row for row in self._unreported if row[0] < now_s)
        self._unreported = [row for row in self._unreported if row[0] >= now_s]
        return np.array(due, DISCHARGE)


class _ColouredNoise:
    """Distant units, mostly below 500 Hz, over an amplifier's white floor."""

    def __init__(self, rate_hz: float, sd: float, rng: np.random.Generator, chunk: int) -> None:
        hertz = frequencies_hz(rate_hz)
        gains = np.sqrt(1 / (1 + (hertz / 400) ** 4) + 0.02) * hertz / np.hypot(hertz, 40)
        taps = np.fft.fftshift(np.fft.irfft(gains))
        self._taps = taps * (sd / np.linalg.norm(taps))
        self._rng, self._chunk = rng, chunk
        self._history = rng.standard_normal(len(taps) - 1)
        self._ready = np.zeros(0)

    def take(self, samples: int) -> NDArray[np.float64]:
        if samples > len(self._ready):
            count = max(samples - len(self._ready), self._chunk)
            white = np.append(self._history, self._rng.standard_normal(count))
            self._history = white[count:].copy()
            self._ready = np.append(self._ready, np.convolve(white, self._taps, "valid"))
        taken, self._ready = self._ready[:samples], self._ready[samples:]
        return taken
