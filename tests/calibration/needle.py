"""Needle EMG built fibre by fibre, with jitter, distant units and no limit on likeness.

It shares nothing with pydecoder.synthetic, whose units are all clear and unlike each other.
"""

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.linalg import solve_toeplitz
from scipy.signal import butter, lfilter, sosfilt

from pydecoder.discharges import make_discharges
from tests.benchmarks.recordings import Case

_FINE_HZ = 40_000
_SPAN = 1024
_LEAD_S = 0.008
_JITTERED_FIBRES = 6
_CLEAR_SD = 10


def needle(seed, units=12, duration_s=10.0, rate_hz=10_000, scatter_s=4e-4, jitter_s=2e-5):
    """`scatter_s` spreads a unit's fibres in time: 1 ms makes long, polyphasic potentials.

    As in the simulated set, the reference holds the units of at least 10 noise SD when whitened.
    """
    rng = np.random.default_rng(seed)
    hertz = rfftfreq(_SPAN, 1 / _FINE_HZ)
    size = round(_SPAN * rate_hz / _FINE_HZ / 2) * 2
    lowpass = np.exp(-((hertz / (0.45 * rate_hz)) ** 12))
    sampling = np.exp(2j * np.pi * np.outer(hertz, np.arange(size) / rate_hz)) * lowpass[:, None]
    length = round(duration_s * rate_hz)
    signal, trains, means = np.zeros(length + size), [], []
    for unit in range(3 * units):
        fibres = _fibre_spectra(hertz, rng, scatter_s, distant=unit >= units)
        onsets_s = _onsets(rng, duration_s)
        starts = (onsets_s * rate_hz).astype(int)
        near, far = fibres[:_JITTERED_FIBRES], fibres[_JITTERED_FIBRES:].sum(axis=0)
        jitters = rng.normal(0, jitter_s, (len(starts), len(near), 1))
        spectra = far + np.sum(near * _delay(hertz, jitters), axis=1) if unit < units else far
        potentials = (spectra * _delay(hertz, (onsets_s - starts / rate_hz)[:, None])) @ sampling
        np.add.at(signal, starts[:, None] + np.arange(size), potentials.real)
        trains.append(onsets_s + _LEAD_S)
        means.append((fibres.sum(axis=0) @ sampling).real)
    floor = rng.uniform(0.02, 0.06) * np.std(signal) * np.sqrt(rate_hz / 10_000)
    signal = signal[:length] + rng.normal(0, floor, length)
    marks = [make_discharges(times_s, unit) for unit, times_s in enumerate(trains, 1)]
    clear = _sizes(signal, means, rate_hz) >= _CLEAR_SD
    every = np.sort(np.concatenate(marks), order="time_s")
    every = every[every["time_s"] < duration_s]
    reference = every[clear[every["unit"] - 1]]
    return Case(f"needle {seed}", signal.astype(np.float32), float(rate_hz), "", reference, every)


def _delay(hertz, delays_s):
    return np.exp((-2 * np.pi * hertz * delays_s).astype(np.float32) * 1j)


def _fibre_spectra(hertz, rng, scatter_s, distant):
    """Rosenfalck's source seen through an anisotropic conductor, nearest fibres first."""
    count = 40
    nearest_mm = 1.0 if distant else 0.12
    radii_mm = np.sqrt(nearest_mm**2 + np.cumsum(rng.exponential(0.16, count)))
    speed_mm_s = rng.uniform(3200, 4500)
    along_mm = (np.arange(_SPAN) / _FINE_HZ * speed_mm_s)[None]
    source = rfft(np.diff(along_mm**3 * np.exp(-1.6 * along_mm), 2, prepend=0, append=0))
    centred_mm = along_mm - along_mm[0, _SPAN // 2]
    # The cannula takes away what the far field has in common.
    weights = sum(
        sign / np.sqrt(5 * (radii_mm[:, None] ** 2 + extra) + centred_mm**2)
        for sign, extra in ((1, 0), (-1, 9))
    )
    weights = rfft(np.fft.ifftshift(weights, axes=1))
    delays_s = _LEAD_S - 3e-4 + rng.normal(0, scatter_s, (count, 1)).clip(-0.004, 0.004)
    return source * weights * _delay(hertz, delays_s) * rng.uniform(0.7, 1.3, (count, 1))


def _onsets(rng, duration_s):
    interval_s, variation = 1 / rng.uniform(7, 16), rng.uniform(0.1, 0.25)
    steps = np.maximum(rng.normal(1, variation, int(1.5 * duration_s / interval_s) + 5), 0.35)
    onsets_s = interval_s * (np.cumsum(steps) - rng.uniform(0, 1) * steps[0])
    return onsets_s[onsets_s < duration_s]


def _sizes(signal, means, rate_hz):
    """Each potential's norm after whitening the quiet samples, in their deviations."""
    highpass = butter(2, 250, "highpass", fs=rate_hz, output="sos")
    passed = sosfilt(highpass, signal)
    loudness = np.convolve(np.diff(passed, prepend=0) ** 2, np.hanning(0.006 * rate_hz), "same")
    quiet = loudness < np.median(loudness)
    gate = np.convolve(quiet, np.hanning(0.004 * rate_hz), "same")
    correlations = irfft(np.abs(rfft(passed * gate)) ** 2)[: round(rate_hz / 1250) + 1]
    taps = np.r_[1, -solve_toeplitz(correlations[:-1], correlations[1:])]
    whitened = lfilter(taps, 1, sosfilt(highpass, means))
    return np.linalg.norm(whitened, axis=1) / np.std(lfilter(taps, 1, passed)[quiet])
