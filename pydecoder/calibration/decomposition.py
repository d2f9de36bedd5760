"""A working explanation of a signal: trains, their templates, and what they leave."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pydecoder.calibration.background import Scene
from pydecoder.calibration.timing import Rhythm, fit_interval_law, rhythm_of
from pydecoder.decoder import decode_templates
from pydecoder.model import Model, Part, Unit
from pydecoder.templates import Vector, cut, place, robust_sd, solve_templates

# From this size, in noise deviations, a potential is seldom mistaken.
CLEAR_SIZE = 20
_ONSET_SHARE = 0.04
# A step is about a millisecond.
_BURST_STEPS = 2.4
_LEAD_STEPS = 1.5
_OFF_CENTRE = 1.0
_FEWEST_FOR_MEDIAN = 5
# A median residual is no accident beyond the noise and this many quartile ranges over root n.
_SURE_SPREADS = 3.0


@dataclass(frozen=True, eq=False)
class Train:
    """A template, in multiples of the scene's scale, and its discharges.

    Trains with the same `unit` are forms of one potential or, with a `lag_s`, outlying parts of it.
    """

    template: Vector
    times_s: Vector
    gains: Vector
    amplitude_sd: float = 0.08
    unit: int | None = None
    lag_s: float | None = None

    def __len__(self) -> int:
        return len(self.times_s)

    @cached_property
    def rhythm(self) -> Rhythm:
        return rhythm_of(self.times_s)

    @cached_property
    def energy(self) -> float:
        return float(self.template @ self.template)

    def only(self, kept: np.ndarray) -> "Train":
        return replace(self, times_s=self.times_s[kept], gains=self.gains[kept])


@dataclass(frozen=True, eq=False)
class Family:
    """The trains of one unit."""

    trains: list[Train]

    @cached_property
    def forms(self) -> list[Train]:
        return [train for train in self.trains if train.lag_s is None]

    @cached_property
    def main(self) -> Train:
        return max(self.forms, key=len)

    @property
    def spare_forms(self) -> list[Train]:
        return [form for form in self.forms if form is not self.main]

    @property
    def parts(self) -> list[Train]:
        return [train for train in self.trains if train.lag_s is not None]

    @cached_property
    def times_s(self) -> Vector:
        return np.sort(np.concatenate([form.times_s for form in self.forms]))

    @cached_property
    def rhythm(self) -> Rhythm:
        return rhythm_of(self.times_s)


@dataclass(frozen=True, eq=False)
class Decomposition:
    scene: Scene
    trains: list[Train] = field(default_factory=list)

    @cached_property
    def units(self) -> list[Family]:
        groups: dict[object, list[Train]] = {}
        for train in self.trains:
            groups.setdefault(train if train.unit is None else train.unit, []).append(train)
        return [Family(trains) for trains in groups.values()]

    @cached_property
    def explained(self) -> Vector:
        total = np.zeros(len(self.scene.conditioned))
        for train in self.trains:
            place(train.template, self.starts(train), train.gains, total)
        return total

    @cached_property
    def residual(self) -> Vector:
        return (self.scene.conditioned - self.explained) * self.scene.usable

    @cached_property
    def noise_sd(self) -> float:
        return max(robust_sd(self.residual[self.scene.usable][::3]), 0.2)

    def having(self, trains: list[Train]) -> "Decomposition":
        return Decomposition(self.scene, trains)

    def size(self, train: Train) -> float:
        """The norm of its template, in noise deviations."""
        return float(np.sqrt(train.energy)) / self.noise_sd

    def starts(self, train: Train) -> Vector:
        return train.times_s * self.scene.working_rate_hz - self.scene.anchor

    def waveforms(self, train: Train) -> Vector:
        """Each of the train's potentials, with the other trains taken away."""
        errors = cut(self.residual, self.starts(train), self.scene.length)
        return errors + train.gains[:, None] * train.template

    def model(self) -> Model:
        """The units, numbered from 1."""
        scene = self.scene
        units = tuple(
            Unit(
                number,
                self._scaled(unit.main),
                amplitude_sd=unit.main.amplitude_sd,
                forms=tuple(self._scaled(form) for form in unit.spare_forms),
                parts=tuple(Part(part.lag_s or 0.0, self._scaled(part)) for part in unit.parts),
                **vars(fit_interval_law(unit.times_s, unit.rhythm)),
            )
            for number, unit in enumerate(self.units, 1)
        )
        whitening = scene.whitening.astype(np.float32)
        noise_sd = self.noise_sd * scene.scale
        return Model(scene.rate_hz, noise_sd, whitening, units, highpass_hz=scene.highpass_hz)

    def _scaled(self, train: Train) -> NDArray[np.float32]:
        return (train.template * self.scene.scale).astype(np.float32)

    def decoded(self, seeds: Sequence[Train] = ()) -> "Decomposition":
        """These templates and the `seeds`, with the discharges that the live decoder finds."""
        grown = self.having([*self.trains, *seeds])
        found = decode_templates(grown.model(), self.scene.signal)
        slots = [unit.main for unit in grown.units]
        slots += [train for unit in grown.units for train in unit.spare_forms + unit.parts]
        trains = []
        for slot, train in enumerate(slots):
            own = found[found["unit"] == slot]
            gains = own["amplitude"].astype(np.float64)
            trains.append(replace(train, times_s=own["time_s"].copy(), gains=gains))
        return self.having(trains)

    def refitted(self, centre: bool = True) -> "Decomposition":
        """The same discharges, with templates fitted jointly, trimmed and centred."""
        from scipy.ndimage import maximum_filter1d

        # Limiting the residual keeps the potentials of unknown units out of the templates.
        limit = 3 * self.noise_sd + 0.2 * maximum_filter1d(np.abs(self.explained), 5)
        target = self.explained + np.clip(self.residual, -limit, limit)
        starts = [self.starts(train) for train in self.trains]
        gains = [train.gains for train in self.trains]
        templates = solve_templates(target, starts, gains, self.scene.length, self._supports())
        pairs = zip(self.trains, templates, strict=True)
        trains = [self._settled(train, template) for train, template in pairs]
        return self.having([centred(train, self.scene) if centre else train for train in trains])

    def completed(self) -> "Decomposition":
        """The same discharges, with each template given the waves that most of them leave.

        A refit limits the residual, so it cannot take over a large wave that another train held.
        """
        residual, trains = self.residual.copy(), []
        for train, support in zip(self.trains, self._supports(), strict=True):
            if len(train) >= _FEWEST_FOR_MEDIAN:
                starts = self.starts(train)
                errors = cut(residual, starts, self.scene.length)
                low, usual, high = np.quantile(errors, [0.25, 0.5, 0.75], axis=0)
                chance = self.noise_sd + _SURE_SPREADS * (high - low) / np.sqrt(len(train))
                lacking = usual * support * (np.abs(usual) > chance)
                place(lacking, starts, -train.gains, residual)
                train = replace(train, template=train.template + lacking)
            trains.append(train)
        return self.having(trains)

    def rewhitened(self) -> "Decomposition":
        """The same discharges, in the signal as whitened against what they leave of it."""
        from scipy.signal import lfilter

        old, scene = self.scene, self.scene.whitened_against(self.residual)
        taps = scene.whitening * (old.scale / scene.scale)
        trains = [
            replace(t, template=lfilter(taps, old.whitening, t.template)) for t in self.trains
        ]
        return Decomposition(scene, trains).refitted(centre=False)

    def _supports(self) -> np.ndarray:
        """Locked trains could share a sample in any proportion, so it goes to the nearer one."""
        scene = self.scene
        offsets_s = (np.arange(scene.length) - scene.anchor) / scene.working_rate_hz
        supports = np.ones((len(self.trains), scene.length), bool)
        for support, train in zip(supports, self.trains, strict=True):
            for other in self.trains:
                lag_s = (other.lag_s or 0) - (train.lag_s or 0)
                if other.unit == train.unit and abs(lag_s) > 0.002:
                    support &= offsets_s / lag_s < 0.5
        return supports

    def _settled(self, train: Train, template: Vector) -> Train:
        from scipy.ndimage import uniform_filter1d

        if not len(train):
            return train
        scene = self.scene
        # Where a template is no larger than its own error, it is shrunk towards zero.
        power = uniform_filter1d(template**2, scene.length // 8 + 1, mode="constant")
        error = 1.5 * self.noise_sd**2 / len(train)
        template = template * np.clip(1 - error / np.maximum(power, 1e-12), 0.02, 1)
        size = float(np.median(train.gains))
        core = train.template[scene.core]
        sizes = self.waveforms(train)[:, scene.core] @ core / (core @ core + 1e-12)
        spread = robust_sd(sizes - np.median(sizes)) ** 2 - self.noise_sd**2 / (core @ core + 1e-12)
        amplitude_sd = float(np.clip(np.sqrt(np.maximum(spread, 0)), 0.04, 0.2))
        return replace(
            train, template=template * size, gains=train.gains / size, amplitude_sd=amplitude_sd
        )


def centred(train: Train, scene: Scene) -> Train:
    """The train with the centre of its template's largest burst at the anchor, or a little after.

    The decoder would give a wave that came long before the anchor to another unit.
    """
    power, places, step = train.template**2, np.arange(scene.length), scene.length / 8
    onset = np.searchsorted(np.cumsum(power), _ONSET_SHARE * power.sum())
    near = np.convolve(power, np.hanning(scene.length // 2 + 1), "same")
    power = power * (np.abs(places - np.argmax(near)) <= _BURST_STEPS * step)
    centre = float(power @ places / (power.sum() + 1e-300))
    lag = (
        float(np.clip(onset + _LEAD_STEPS * step, centre - _OFF_CENTRE * step, centre))
        - scene.anchor
    )
    return train if abs(lag) < 1 or not power.any() else moved(train, round(lag), scene)


def moved(train: Train, lag: float, scene: Scene) -> Train:
    """The same potentials, marked `lag` samples later."""
    template = cut(train.template, np.array([float(lag)]), scene.length)[0]
    return replace(train, template=template, times_s=train.times_s + lag / scene.working_rate_hz)
