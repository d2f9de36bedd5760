"""The whitening filter, and the signal as the decoder will see it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pydecoder.calibration import diagnosis
from pydecoder.calibration.screening import Faults, Mask, widened
from pydecoder.conditioning import Samples, condition
from pydecoder.model import MAX_WHITENING_TAPS, template_anchor, template_length, working_rate
from pydecoder.templates import Vector, robust_sd

_MOST_ROWS = 60_000
# The quietest samples that whitening is fitted to: of the signal, and of what the units leave.
_QUIET_SHARE = 0.6
_RESIDUAL_SHARE = 0.7
_ORDER = 8
_HIGHPASS_HZ = 250.0
_NYQUIST_MUTING = 6.0


@dataclass(frozen=True, eq=False)
class Scene:
    """A signal, with NaN at its faults, and its conditioned form in multiples of `scale`."""

    signal: Samples
    rate_hz: float
    highpass_hz: float
    highpassed: Vector
    whitening: Vector
    usable: Mask

    @cached_property
    def _whitened(self) -> Vector:
        return np.convolve(self.highpassed, self.whitening)[: len(self.highpassed)] * self.usable

    @cached_property
    def scale(self) -> float:
        # A floor keeps a noiseless simulation within what single precision can decode.
        floor = 1e-3 * float(np.abs(self._whitened).max())
        return max(robust_sd(self._whitened[self.usable]), floor)

    @cached_property
    def conditioned(self) -> Vector:
        return self._whitened / self.scale

    @property
    def working_rate_hz(self) -> float:
        return working_rate(self.rate_hz)

    @property
    def length(self) -> int:
        return template_length(self.working_rate_hz)

    @property
    def anchor(self) -> int:
        return template_anchor(self.length)

    @property
    def core(self) -> slice:
        """The part of a template that holds most of its energy."""
        return slice(self.anchor - self.length // 5, self.anchor + self.length // 4)

    @property
    def usable_s(self) -> float:
        return float(self.usable.sum()) / self.working_rate_hz

    def whitened_against(self, residual: Vector) -> "Scene":
        from scipy.signal import lfilter

        background = lfilter([1], self.whitening, residual)
        whitening = fit_whitening(background, self.usable, self.working_rate_hz, _RESIDUAL_SHARE)
        return replace(self, whitening=whitening)


def make_scene(signal: Samples, rate_hz: float, faults: Faults) -> Scene:
    faulty = faults.any
    signal = np.where(faulty, np.float32("nan"), signal)
    highpassed = condition(signal, rate_hz, _HIGHPASS_HZ).astype(np.float64)
    working_hz = working_rate(rate_hz)
    sources = (np.arange(len(highpassed)) * (rate_hz / working_hz)).astype(np.intp)
    usable = ~widened(np.logical_or.reduceat(faulty, sources), round(0.002 * working_hz))
    if usable.sum() < diagnosis.SHORTEST_S * working_hz - 1:
        raise diagnosis.unusable(faults, usable.sum() / working_hz)
    whitening = fit_whitening(highpassed, usable, working_hz, _QUIET_SHARE)
    return Scene(signal, rate_hz, _HIGHPASS_HZ, highpassed, whitening, usable)


def fit_whitening(highpassed: Vector, usable: Mask, rate_hz: float, share: float) -> Vector:
    """The prediction-error filter of the background, from the samples between potentials."""
    from scipy.ndimage import uniform_filter1d

    order = _ORDER
    stride = 1 + len(highpassed) // _MOST_ROWS
    rows = sliding_window_view(highpassed, order + 1)[::stride, ::-1]
    candidates = usable[order::stride]
    taps = np.ones(1)
    for _ in range(3):
        error = np.convolve(highpassed, taps)[: len(highpassed)]
        loudness = uniform_filter1d(error**2, round(0.004 * rate_hz))[order::stride]
        quiet = rows[candidates & (loudness <= np.quantile(loudness[candidates], share))]
        covariance = quiet.T @ quiet
        floor = 1e-4 * covariance[0, 0] + 1e-300
        taps = np.linalg.solve(covariance + floor * np.eye(order + 1), np.eye(order + 1)[0])
        taps /= taps[0]
    return _rolled_off(taps)


def _rolled_off(taps: Vector) -> Vector:
    """The filter, muted near the Nyquist frequency, where no shift can be interpolated."""
    from scipy.linalg import solve_toeplitz

    response = np.abs(np.fft.rfft(taps, 512))
    edge = np.clip((np.linspace(0, 1, len(response)) - 0.75) / (1 - 0.75), 0, 1)
    correlations = np.fft.irfft((_NYQUIST_MUTING**edge / response) ** 2)[:MAX_WHITENING_TAPS]
    return np.r_[1, -solve_toeplitz(correlations[:-1], correlations[1:])]
