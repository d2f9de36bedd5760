"""Explains the filtered signal by a given list of discharges, with templates fitted to the list.

A list's marks may be off centre and rounded, and potentials drift. So each unit has one template
for the whole recording, and each stretch adjusts it, and each discharge's place and size.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pydecoder.conditioning import condition_for, conditioned_rate
from pydecoder.discharges import Discharges, between
from pydecoder.files import Recording, excerpt
from pydecoder.model import Model
from pydecoder.templates import Vector, cut, place, robust_sd, solve_templates

STRETCH_S = 10.0
MARGIN_S = 0.08
GAINS = (0.5, 1.7)
_BEFORE_S, _AFTER_S = 0.02, 0.03
_MARK_ERROR_S = 0.0006
_LONGEST_OFFSET_S = 0.015
# The whole recording's template counts for this many of a stretch's own discharges.
_PRIOR_WEIGHT = 6.0
_FEW = 5


@dataclass(frozen=True)
class Template:
    """`values` start `lead` samples before a mark. The model's own template starts at `core`."""

    values: Vector
    lead: int
    core: int

    @property
    def energy(self) -> float:
        return float(self.values @ self.values) + 1e-30


@dataclass
class Stretch:
    """Filtered signal from `origin_s` on, and where and how large each mark's template lies."""

    origin_s: float
    rate_hz: float
    signal: Vector
    residual: Vector
    marks: Discharges
    positions: Vector
    gains: Vector
    templates: dict[int, Template]

    @property
    def noise(self) -> float:
        """Missing samples are filtered to zeros, and say nothing of the noise."""
        present = self.residual[self.signal != 0]
        return (robust_sd(present) if len(present) else 0.0) or 1e-15

    def position(self, time_s: float) -> float:
        return (time_s - self.origin_s) * self.rate_hz

    def time(self, position: float) -> float:
        return self.origin_s + position / self.rate_hz

    def share(self, unit: int) -> Vector:
        total, own = np.zeros(len(self.signal)), self.marks["unit"] == unit
        template = self.templates[unit]
        place(template.values, self.positions[own] - template.lead, self.gains[own], total)
        return total

    def core_starts(self) -> Vector:
        offsets = [self.templates[n].core - self.templates[n].lead for n in self.marks["unit"]]
        return self.positions + offsets


class Fitter:
    """`model` supplies only the filters and the length of a template."""

    def __init__(self, recording: Recording, model: Model, scale: float, marks: Discharges) -> None:
        self.recording, self.model, self.scale = recording, model, scale
        self.rate_hz = conditioned_rate(model, recording.rate_hz)
        self.templates: dict[int, Template] = {}
        self.learn(marks)

    def learn(self, marks: Discharges, units: set[int] | None = None) -> None:
        """Fit these units' templates afresh, or else all."""
        wanted = marks if units is None else marks[np.isin(marks["unit"], list(units))]
        samples, sampled = excerpt(self.recording, marks, wanted)
        signal = self._filtered(samples)
        first = _first_templates(signal, sampled, self.rate_hz, self.model)
        fitted = self._explain(0.0, signal, sampled, first).templates
        blank = Template(np.zeros(self.model.template_length), self.model.anchor, 0)
        for unit in np.unique(wanted["unit"]).tolist():
            self.templates[unit] = fitted.get(unit, blank)

    def core(self, unit: int) -> Vector:
        template = self.templates[unit]
        return template.values[template.core :][: self.model.template_length]

    def spans(self) -> Iterator[tuple[float, float]]:
        """Stretches that cover the recording, but for its long pauses."""
        size = STRETCH_S * self.recording.rate_hz
        numbers = {
            number
            for start, stop in self.recording.spans()
            for number in range(int(start // size), math.ceil(stop / size))
        }
        return ((n * STRETCH_S, (n + 1) * STRETCH_S) for n in sorted(numbers))

    def stretch(self, marks: Discharges, start_s: float, stop_s: float) -> Stretch:
        """From `start_s` to `stop_s`, with a margin on either side."""
        rate_hz = self.recording.rate_hz
        first = max(0, math.floor((start_s - MARGIN_S) * rate_hz))
        signal = self._filtered(
            self.recording.read(first, math.ceil((stop_s + MARGIN_S) * rate_hz))
        )
        nearby = between(marks, start_s - MARGIN_S, stop_s + MARGIN_S)
        return self._explain(first / rate_hz, signal, nearby, self.templates)

    def _filtered(self, samples: np.ndarray) -> Vector:
        filtered = condition_for(self.model, samples * self.scale, self.recording.rate_hz)
        # The padding keeps an empty stretch workable.
        return np.append(np.nan_to_num(filtered), 0.0).astype(np.float64)

    def _explain(
        self, origin_s: float, signal: Vector, marks: Discharges, priors: dict[int, Template]
    ) -> Stretch:
        marked = (marks["time_s"] - origin_s) * self.rate_hz
        positions, gains, residual = marked.copy(), np.ones(len(marks)), signal.copy()
        templates = dict(priors)
        members = {n: marks["unit"] == n for n in np.unique(marks["unit"]).tolist()}
        for unit, own in members.items():
            place(priors[unit].values, marked[own] - priors[unit].lead, -gains[own], residual)
        reach = math.ceil(8 * _MARK_ERROR_S * self.rate_hz)
        lags = np.arange(-reach, reach + 1) / 8
        for unit in 2 * sorted(members, key=lambda unit: -priors[unit].energy):
            own, old = members[unit], templates[unit]
            length = len(old.values)
            place(old.values, positions[own] - old.lead, gains[own], residual)
            shifted = cut(old.values, -lags, length)
            products = cut(residual, marked[own] - old.lead, length) @ shifted.T
            positions[own] = marked[own] + lags[np.argmax(products, axis=1)]
            gains[own] = sizes = np.clip(products.max(axis=1) / old.energy, *GAINS)
            total = sizes @ cut(residual, positions[own] - old.lead, length)
            values = (total + _PRIOR_WEIGHT * priors[unit].values) / (sizes @ sizes + _PRIOR_WEIGHT)
            templates[unit] = replace(old, values=values * (old.values != 0))
            place(templates[unit].values, positions[own] - old.lead, -sizes, residual)
        return Stretch(origin_s, self.rate_hz, signal, residual, marks, positions, gains, templates)


def _first_templates(
    signal: Vector, marks: Discharges, rate_hz: float, model: Model
) -> dict[int, Template]:
    """Fitted over a wide window, and kept only where they stand out of their own error."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    lead, length = round(_BEFORE_S * rate_hz), round((_BEFORE_S + _AFTER_S) * rate_hz)
    units = np.unique(marks["unit"]).tolist()
    starts = [marks["time_s"][marks["unit"] == unit] * rate_hz - lead for unit in units]
    wide = solve_templates(signal, starts, [np.ones(len(one)) for one in starts], length)
    residual, size, templates = signal.copy(), model.template_length, {}
    for values, own in zip(wide, starts, strict=True):
        place(values, own, -np.ones(len(own)), residual)
    for unit, values, own in zip(units, wide, starts, strict=True):
        power = uniform_filter1d(values**2, size // 4)
        # With few marks, a neighbour's potential would pass for the unit's own.
        reach = round(rate_hz * _LONGEST_OFFSET_S * min(1, len(own) / _FEW / 2))
        core = lead - reach + int(np.argmax(power[lead - reach : lead + reach + 1])) - model.anchor
        error = max(6 * np.mean(residual**2) / len(own), 0.002 * power.max())
        kept = maximum_filter1d(power > error, size // 4) & (len(own) >= _FEW)
        kept[core : core + size] = True
        first, last = np.flatnonzero(kept)[[0, -1]].tolist()
        templates[unit] = Template((values * kept)[first : last + 1], lead - first, core - first)
    return templates
