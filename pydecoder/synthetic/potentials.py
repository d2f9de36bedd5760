"""Needle potentials, kept as spectra so that they can be drawn at any rate and sub-sample time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

DURATION_S = 0.024
LEAD_S = 0.009  # from a potential's first sample to the centre of its core

_DESIGN_RATE_HZ = 20_000.0
_MOST_ALIKE = 0.8
_LONGEST_TRAVEL_S = 0.0012


@dataclass(frozen=True)
class Potential:
    """A sum of waves, each a Gaussian's first or second derivative or a blend of the two.

    A few narrow waves stand for the fibres at the needle's tip, and a wide one for the rest.
    For an array, each field has a row for each contact, and so do the results.
    """

    sizes: NDArray[np.float64]
    delays_s: NDArray[np.float64]
    widths_s: NDArray[np.float64]
    blends: NDArray[np.float64]

    def spectrum(self, rate_hz: float) -> NDArray[np.complex128]:
        """The transform of its samples, behind an amplifier's anti-aliasing filter."""
        hertz = frequencies_hz(rate_hz)
        omega = 2 * np.pi * hertz[:, None]
        scaled = omega * self.widths_s[..., None, :]
        blends, delays_s = self.blends[..., None, :], self.delays_s[..., None, :]
        waves = np.cos(blends) * scaled**2 + 1.5j * np.sin(blends) * scaled
        waves *= np.exp(-(scaled**2) / 2 - 1j * omega * (LEAD_S + delays_s))
        anti_aliasing = np.exp(-((hertz / (0.42 * rate_hz)) ** 10))
        return (waves @ (self.sizes * self.widths_s)[..., None])[..., 0] * anti_aliasing * rate_hz

    def waveform(self, rate_hz: float) -> NDArray[np.float64]:
        return np.fft.irfft(self.spectrum(rate_hz))

    def with_peak(self, peak: float) -> "Potential":
        factor = peak / np.abs(self.waveform(_DESIGN_RATE_HZ)).max()
        return Potential(self.sizes * factor, self.delays_s, self.widths_s, self.blends)

    def jittered(self, sd_s: float, rng: np.random.Generator) -> "Potential":
        """One discharge of it, in which each wave comes a little early or late."""
        return replace(self, delays_s=self.delays_s + rng.normal(0, sd_s, self.sizes.shape[-1]))

    def moved(self, rng: np.random.Generator) -> "Potential":
        """The same unit as seen after the needle has shifted a little."""
        count = self.sizes.shape
        return Potential(
            self.sizes * np.exp(rng.normal(0, 0.25, count)),
            self.delays_s + rng.normal(0, 5e-5, count),
            self.widths_s * np.exp(rng.normal(0, 0.12, count)),
            self.blends + rng.normal(0, 0.3, count),
        ).with_peak(np.abs(self.waveform(_DESIGN_RATE_HZ)).max())

    def along(
        self, gains: NDArray[np.float64], place: float, rng: np.random.Generator
    ) -> "Potential":
        """The unit at `place` in a row of contacts with these `gains`, with peak 1.

        Each fibre lies a little apart, so the contacts see different mixtures. Further off, a wave
        is smaller and wider, and it comes earlier on one side than on the other.
        """
        contacts, waves = np.arange(len(gains))[:, None], len(self.sizes)
        distances = np.abs(contacts - rng.normal(place, 0.6, waves))
        reaches = rng.uniform(1.2, 2.4) * np.append(np.ones(waves - 1), 2.0)
        travel_s = rng.uniform(-1, 1) * _LONGEST_TRAVEL_S * np.tanh((contacts - place) / 4)
        return Potential(
            self.sizes * gains[:, None] / (1 + (distances / reaches) ** 2) ** 1.5,
            self.delays_s + travel_s,
            self.widths_s * (1 + 0.4 * np.tanh(distances / 4)),
            self.blends + rng.normal(0, 0.4, distances.shape),
        ).with_peak(1.0)


def frequencies_hz(rate_hz: float) -> NDArray[np.float64]:
    length = 2 * round(DURATION_S * rate_hz / 2)
    return np.arange(length // 2 + 1, dtype=np.float64) * (rate_hz / length)


def distinct_potentials(count: int, rng: np.random.Generator) -> list[Potential]:
    """Potentials of peak 1 whose sharp parts differ at every shift, as far as `count` allows."""
    chosen: list[Potential] = []
    slopes: list[NDArray[np.complex128]] = []
    limit = _MOST_ALIKE
    while len(chosen) < count:
        candidate = _random_potential(rng)
        slope = candidate.spectrum(_DESIGN_RATE_HZ) * frequencies_hz(_DESIGN_RATE_HZ)
        slope /= np.linalg.norm(np.fft.irfft(slope))
        if chosen and np.fft.irfft(np.array(slopes) * slope.conj()).max() > limit:
            limit += 0.001
            continue
        chosen.append(candidate.with_peak(1.0))
        slopes.append(slope)
        limit = _MOST_ALIKE
    return chosen


def satellite(rng: np.random.Generator) -> Potential:
    """A lone, slow-conducting fibre, with peak 1."""
    values = (1.0, 0.0, rng.uniform(1.1e-4, 2.6e-4), rng.uniform(-np.pi, np.pi))
    return Potential(*(np.array([value]) for value in values)).with_peak(1.0)


def _random_potential(rng: np.random.Generator) -> Potential:
    fibres = int(rng.integers(2, 5))
    sizes = np.append(1.0, rng.uniform(0.3, 0.9, fibres - 1))
    delays_s = np.cumsum(rng.uniform(2.5e-4, 7.5e-4, fibres))[rng.permutation(fibres)]
    return Potential(
        np.append(sizes, rng.uniform(0.1, 0.25)),
        np.append(delays_s - np.average(delays_s, weights=sizes**2), rng.uniform(0, 1e-3)),
        np.append(rng.uniform(1.1e-4, 2.6e-4, fibres), rng.uniform(1e-3, 1.8e-3)),
        np.append(rng.uniform(-np.pi, np.pi, fibres), rng.uniform(-1.2, 1.2)),
    )
