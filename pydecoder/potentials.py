"""Each unit's potential as recorded, and its clinical measures.

The measures are those named by Stålberg and others (1986), and jiggle is the consecutive amplitude
difference of Stålberg and Sonoo (1994). docs/studies.md gives the thresholds.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.discharges import Discharges
from pydecoder.templates import Vector, cut, place, solve_templates

_HALF_WIDTH_S = 0.03
_BACKGROUND_S = 0.012
# A potential has ended where it stays this long within a narrow band. Its level cannot say so,
# because the amplifier's high-pass filter leaves a tail that lasts for tens of milliseconds.
_QUIET_S = 0.004
_JIGGLE_HALF_S = 0.0025
_ALIGNMENT_S = 0.0005
_PEAK_REACH_S = 0.015
_MOST_POTENTIALS = 200
_FEWEST = 5
_FINENESS = 4
_MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_QUIET_UV, _PHASE_UV, _TURN_UV = 10.0, 20.0, 25.0
# Beyond these sizes, a file's "volts" are an amplifier's output, or are not volts at all.
_LARGEST_UV, _SMALLEST_UV = 30_000.0, 1.0
_TYPICAL_UV = 500.0


@dataclass(frozen=True, eq=False)
class Potential:
    """`waveform` has the discharge's time at its middle. `span` is its onset and end in samples."""

    waveform: Vector
    rate_hz: float
    span: tuple[int, int]
    amplitude: float
    phases: int
    turns: int
    jiggle: float

    @property
    def duration_ms(self) -> float:
        return 1000 * (self.span[1] - self.span[0]) / self.rate_hz


def measure_potentials(
    signal: ArrayLike, rate_hz: float, discharges: Discharges, units: str
) -> dict[int, Potential]:
    """Potentials are fitted jointly, so that neighbours do not blur them."""
    samples = np.asarray(signal, np.float64)
    present, half = np.isfinite(samples), round(_HALF_WIDTH_S * rate_hz)
    if not present.any() or not len(discharges):
        return {}
    residual = np.where(present, samples - np.median(samples[present]), 0.0)
    ids = np.unique(discharges["unit"]).tolist()
    starts = [discharges["time_s"][discharges["unit"] == id] * rate_hz - half for id in ids]
    gains = [np.ones(len(own)) for own in starts]
    waveforms = solve_templates(residual, starts, gains, 2 * half + 1)
    for waveform, own, gain in zip(waveforms, starts, gains, strict=True):
        place(waveform, own, -gain, residual)
    tallest_uv = float(np.ptp(waveforms, axis=1).max()) * _MICROVOLTS.get(units, 0.0)
    calibrated = _SMALLEST_UV < tallest_uv < _LARGEST_UV
    potentials = {}
    for id, waveform, own in zip(ids, waveforms, starts, strict=True):
        if len(own) >= _FEWEST and np.ptp(waveform):
            microvolt = 1 / _MICROVOLTS[units] if calibrated else np.ptp(waveform) / _TYPICAL_UV
            potentials[id] = _measured(waveform, residual, own, rate_hz, microvolt)
    return potentials


def _measured(
    waveform: Vector, residual: Vector, starts: Vector, rate_hz: float, microvolt: float
) -> Potential:
    from numpy.lib.stride_tricks import sliding_window_view

    length, quiet = len(waveform), round(_QUIET_S * rate_hz)
    reach, edge = round(_PEAK_REACH_S * rate_hz), round(_BACKGROUND_S * rate_hz) - quiet
    middle = waveform[length // 2 - reach :][: 2 * reach]
    peak = length // 2 - reach + int(np.argmax(np.abs(middle - np.median(waveform))))
    bands = np.ptp(sliding_window_view(waveform, quiet), axis=1)
    noise = float(np.median(np.r_[bands[:edge], bands[-edge:]]))
    calm = np.flatnonzero(bands <= max(_QUIET_UV * microvolt, 1.5 * noise))
    onset = int(calm[calm + quiet <= peak].max(initial=0)) + quiet - 1
    end = int(calm[calm > peak].min(initial=length - quiet))
    levels = np.median(waveform[onset + 1 - quiet : onset + 1]), np.median(waveform[end:][:quiet])
    levelled = waveform - np.interp(np.arange(length), (onset, end), levels)
    body = cut(levelled, onset + np.arange(_FINENESS) / _FINENESS, end - onset).T.ravel()
    signs = np.sign(body[np.abs(body) > max(_PHASE_UV * microvolt, 1.5 * noise)])
    return Potential(
        waveform - levels[0],
        rate_hz,
        (onset, end),
        amplitude=float(np.ptp(np.append(body, 0.0))),
        phases=int(np.count_nonzero(np.diff(signs))) + 1,
        turns=_turns(body, max(_TURN_UV * microvolt, 2 * noise)),
        jiggle=_jiggle(levelled, residual, starts[:_MOST_POTENTIALS], peak, rate_hz),
    )


def _turns(body: Vector, least: float) -> int:
    """Peaks that the potential both rises to and falls from by `least`, and troughs likewise."""
    count, direction, low, high = 0, 0, 0.0, 0.0
    for value in [*body.tolist(), 0.0]:
        low, high = min(low, value), max(high, value)
        turned = 1 if value - low > least else -1 if high - value > least else direction
        if turned != direction:
            count, direction = count + (direction != 0), turned
        if direction > 0 and value == high:
            low = value
        elif direction < 0 and value == low:
            high = value
    return count


def _jiggle(waveform: Vector, residual: Vector, starts: Vector, peak: int, rate_hz: float) -> float:
    """The median change between consecutive potentials, less noise's part, over the mean's area."""
    half = round(_JIGGLE_HALF_S * rate_hz)
    width, mean = 2 * half + 1, waveform[peak - half : peak + half + 1]
    reach = math.ceil(8 * _ALIGNMENT_S * rate_hz)
    lags = np.arange(-reach, reach + 1) / 8

    def level(rows: Vector) -> Vector:
        return rows - rows.mean(axis=-1, keepdims=True)

    shifted = cut(waveform, peak - half - lags, width)
    seen = level(cut(residual, starts + peak - half, width) + mean)
    best = lags[np.argmax(2 * seen @ shifted.T - np.sum(level(shifted) ** 2, axis=1), axis=1)]
    own = cut(residual, starts + peak - half + best, width) + cut(
        waveform, peak - half + best, width
    )
    noise = cut(residual, starts, width)
    change, chance = (np.median(np.abs(np.diff(level(x), axis=0)), axis=0) for x in (own, noise))
    return max(0.0, float(np.sum(change - chance) / np.sum(np.abs(mean))))
