"""The simulated superpositions and the Id measure of Shirzadi et al. 2023 (sections II.G, II.J)."""

from typing import NamedTuple

import numpy as np

SAMPLES_PER_MS = 10


class Trial(NamedTuple):
    waveform: np.ndarray
    units: np.ndarray
    shifts: np.ndarray
    gains: np.ndarray


def superpose(templates, shifts, gains, samples):
    """Band-limited delays. What falls outside the waveform is cut off, not wrapped around."""
    period = 2 * (samples + templates.shape[1])
    delays = np.exp(-2j * np.pi * np.outer(shifts, np.fft.rfftfreq(period)))
    return np.fft.irfft(np.asarray(gains) @ (np.fft.rfft(templates, period) * delays))[:samples]


def draw_trials(templates, size, count, *, samples=128, reach=SAMPLES_PER_MS, gaussian=False):
    """Shifts lie within `reach` samples of the centre. Gaussian noise has the uniform's power."""
    rng = np.random.default_rng(size)
    centre = (samples - templates.shape[1]) / 2
    trials = []
    for _ in range(count):
        units = rng.choice(len(templates), size, replace=False)
        shifts = centre + rng.uniform(-reach, reach, size)
        gains = rng.uniform(0.7, 1.3, size)
        clean = superpose(templates[units], shifts, gains, samples)
        noise = rng.normal(0, 3**-0.5, samples) if gaussian else rng.uniform(-1, 1, samples)
        trials.append(Trial(clean + 0.05 * np.ptp(clean) * noise, units, shifts, gains))
    return trials


def identification(found, true):
    """Equation 15: errors under 0.1 ms are correct, and those over 0.5 ms count against."""
    errors_ms = np.abs(found - true) / SAMPLES_PER_MS
    return np.sum(errors_ms < 0.1) / (np.sum(~(errors_ms <= 0.5)) + len(true))
