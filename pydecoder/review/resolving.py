"""Searches a stretch again for the marks that explain it best, around those that are fixed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pydecoder.batch import MARGIN_S, Stretch
from pydecoder.discharges import Discharges, make_discharges
from pydecoder.methods import resolve
from pydecoder.review.sheet import Sheet
from pydecoder.review.store import DECODER, PERSON, as_marks
from pydecoder.templates import Vector, cut, place

_MOST_TEMPLATES = 12
_GAINS = (0.6, 1.5)
# A mark must pay for itself with this share of its energy. Evidence is in noise variances.
_LEAST_SHARE, _LEAST_EVIDENCE = 0.3, 25.0
# No new mark comes closer to another of its unit than this share of its usual interval.
_REFRACTORY_SHARE = 0.4
_UNMOVED_S = 0.0003


class _Mark(NamedTuple):
    unit: int
    position: float
    gain: float
    is_free: bool = True


def resolve_again(sheet: Sheet, start_s: float, stop_s: float) -> tuple[Discharges, Discharges]:
    """The marks to remove, and those to add."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import find_peaks

    # The templates need some seconds of context to follow their drift.
    stretch = sheet.fitter.stretch(sheet.marks, start_s - 3, stop_s + 3)
    search, old = _Search(sheet, stretch, start_s, stop_s), stretch.marks
    width = sheet.fitter.model.template_length // 4
    for signal in (stretch.signal, search.residual):
        power = uniform_filter1d(signal**2, width)
        peaks = find_peaks(power, _LEAST_EVIDENCE * stretch.noise**2 / width, distance=width)[0]
        for peak in peaks[np.argsort(-power[peaks])]:
            if start_s <= stretch.time(peak) <= stop_s:
                search.improve(int(peak))
    kept, new = np.zeros(len(old), bool), []
    for unit, position, gain, _ in search.marks:
        moves = np.where((old["unit"] == unit) & ~kept, abs(stretch.positions - position), np.inf)
        if moves.min(initial=np.inf) <= _UNMOVED_S * stretch.rate_hz:
            kept[np.argmin(moves)] = True
        else:
            new.append((stretch.time(position), unit, sheet.recording.channel, gain))
    added = make_discharges(*np.reshape(new, (-1, 4)).T)
    return old[~kept], as_marks(added, DECODER)


class _Search:
    def __init__(self, sheet: Sheet, stretch: Stretch, start_s: float, stop_s: float) -> None:
        self._sheet, self._stretch = sheet, stretch
        self._length, self._noise = sheet.fitter.model.template_length, stretch.noise
        self._span = stretch.position(max(0, start_s)), stretch.position(stop_s)
        self.residual = stretch.residual.copy()
        times_s = stretch.marks["time_s"]
        free = (stretch.marks["marked_by"] != PERSON) & (times_s >= start_s) & (times_s <= stop_s)
        columns = stretch.marks["unit"], stretch.positions, stretch.gains, free
        self.marks = list(map(_Mark, *(column.tolist() for column in columns)))
        self._offsets = {unit: sheet.offset_s(unit) * stretch.rate_hz for unit in sheet.units}
        self._refractory = {
            unit: _REFRACTORY_SHARE
            * stretch.rate_hz
            * min(0.2, np.median(np.r_[np.diff(sheet.times(unit)), 0.1]))
            for unit in sheet.units
        }

    def improve(self, peak: int) -> None:
        """Try the free marks near `peak` gone, replaced and added to, and keep the best."""
        reach = round(MARGIN_S * self._stretch.rate_hz)
        first = max(0, peak - reach)
        present, near, others = self.residual[first : peak + reach], list[_Mark](), list[_Mark]()
        for mark in self.marks:
            is_near = mark.is_free and abs(self._centre(mark) - peak) < self._length / 2
            (near if is_near else others).append(mark)
        bare = self._placed(present, first, near, 1)
        starts = np.array([float(peak - first - self._length)])
        bare_window, window = (cut(one, starts, 2 * self._length)[0] for one in (bare, present))
        trials = [
            near,
            *([mark for mark in near if mark is not gone] for gone in near),
            self._found(bare_window, peak, others, {mark.unit for mark in near}),
            near + self._found(window, peak, self.marks, set()),
        ]
        residuals = [self._placed(bare, first, trial, -1) for trial in trials]
        costs = [
            left @ left + sum(map(self._price, t))
            for left, t in zip(residuals, trials, strict=True)
        ]
        # What is there already stays, unless something is clearly better.
        costs[0] -= _LEAST_EVIDENCE * self._noise**2
        best = int(np.argmin(costs))
        self.marks, present[:] = others + trials[best], residuals[best]

    def _found(
        self, window: Vector, peak: int, fixed: list[_Mark], lifted: set[int]
    ) -> list[_Mark]:
        stretch, length, first = self._stretch, self._length, peak - self._length
        taken = {m.unit for m in fixed if abs(self._centre(m) - peak) < self._refractory[m.unit]}
        taken |= {
            unit
            for unit, time_s in self._sheet.deleted
            if unit in self._refractory
            and abs(stretch.position(time_s + self._sheet.offset_s(unit)) - peak) < length
        }
        cores = {
            unit: stretch.templates[unit].values[stretch.templates[unit].core :][:length]
            for unit in self._refractory.keys() - taken
            if unit in lifted or self._sheet.grades.get(unit) != "doubtful"
        }
        likeness = {
            n: np.correlate(window, c).max() / np.linalg.norm(c)
            for n, c in cores.items()
            if c.any()
        }
        units = sorted(likeness, key=lambda unit: -likeness[unit])[:_MOST_TEMPLATES]
        if not units or not window.any():
            return []
        fit, found = resolve(window, [cores[unit] for unit in units], known=False), []
        for unit, shift, gain in zip(units, fit.shifts.tolist(), fit.gains.tolist(), strict=True):
            template = stretch.templates[unit]
            mark = _Mark(unit, first + shift - template.core + template.lead, gain)
            is_near = abs(self._centre(mark) - peak) < length / 2
            if (
                is_near
                and _GAINS[0] < gain < _GAINS[1]
                and self._span[0] <= mark.position <= self._span[1]
            ):
                found.append(mark)
        return found

    def _centre(self, mark: _Mark) -> float:
        return mark.position + self._offsets[mark.unit]

    def _price(self, mark: _Mark) -> float:
        energy = self._stretch.templates[mark.unit].energy
        return min(_LEAST_SHARE * energy, 10 * _LEAST_EVIDENCE * self._noise**2)

    def _placed(self, signal: Vector, first: int, marks: Sequence[_Mark], sign: int) -> Vector:
        signal = signal.copy()
        for unit, position, gain, _ in marks:
            template = self._stretch.templates[unit]
            start = np.array([position - template.lead - first])
            place(template.values, start, np.array([sign * gain]), signal)
        return signal
