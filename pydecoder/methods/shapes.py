"""A unit's potential and the ways in which it varies from one discharge to the next."""

from dataclasses import dataclass

import numpy as np

from pydecoder.conditioning import delayed
from pydecoder.methods.native import LENGTH, MODES, PHASES, Vector
from pydecoder.templates import compare

# Half the distance between positions, so that neighbouring ones cover all times evenly.
SHIFT_SD = 0.5 / PHASES

_AMPLITUDE_SD_RANGE = (0.03, 0.35)
_PRIOR_DISCHARGES = 8.0
_USUAL_MISFIT = 1.3
# Before any is seen, parts of a potential are taken to move (in samples) and to swell this much.
_JITTER = 0.12
_SWELL = 0.06
_PART_SAMPLES = 4.0
_PRIOR_VARIATIONS = 15.0
_NOISE_MARGIN = 1.2
_CORE_ENERGY = 0.97


@dataclass(frozen=True, eq=False)
class Sightings:
    """A unit's discharges, one a row: their weights, and the residual and its precision there."""

    weights: Vector
    leftovers: Vector
    precisions: Vector

    @property
    def trust(self) -> Vector:
        """Low where the fit is unusually poor, so that a wrong overlap teaches the unit little."""
        if not len(self.weights):
            return np.zeros(0)
        misfits = np.sum(self.leftovers**2 * self.precisions, axis=1)
        misfits += np.sum(self.weights[:, 2:] ** 2, axis=1)
        usual = _USUAL_MISFIT * max(float(np.median(misfits)), 1e-9)
        whole = np.mean(self.precisions > 0, axis=1) > 0.8
        return whole * (usual / np.maximum(misfits, usual)) ** 2


@dataclass(frozen=True, eq=False)
class Shape:
    """`template` is in noise deviations, and `covariance` is that of its changes of shape. The
    rows of `modes` are one deviation of amplitude, of timing and of each main change of shape."""

    template: Vector
    amplitude_sd: float
    covariance: Vector
    modes: Vector

    @classmethod
    def of(cls, template: Vector, amplitude_sd: float, covariance: Vector | None = None) -> "Shape":
        amplitude_sd = _bounded(amplitude_sd)
        if covariance is None:
            covariance = _assumed_covariance(template)
        rigid = np.array([amplitude_sd * template, SHIFT_SD * _slope(template)])
        axes = np.linalg.qr(rigid.T)[0]
        outside = np.eye(len(template)) - axes @ axes.T
        values, vectors = np.linalg.eigh(outside @ covariance @ outside)
        largest = slice(None, len(rigid) - MODES - 1, -1)
        changes = vectors[:, largest] * np.sqrt(np.abs(values[largest]))
        return cls(template, amplitude_sd, covariance, np.vstack([rigid, changes.T]))

    def refitted(self, seen: Sightings, prior: "Shape") -> "Shape":
        """The most probable shape, given the discharges as `seen` with this one."""
        amplitudes = seen.weights[:, 0] * self.amplitude_sd
        changes = seen.weights[:, 2:] @ self.modes[2:] + seen.leftovers
        trust = seen.trust
        count = trust.sum()
        correction = (trust * amplitudes) @ changes
        correction += _PRIOR_DISCHARGES * (prior.template - self.template)
        correction /= trust @ amplitudes**2 + _PRIOR_DISCHARGES
        size = (trust @ amplitudes + _PRIOR_DISCHARGES) / (count + _PRIOR_DISCHARGES)
        template = (self.template + correction) * size

        # A fitted amplitude is drawn towards 1, and its posterior variance makes up for that.
        doubt = 1 / (self.amplitude_sd**-2 + seen.precisions @ self.template**2)
        squares = trust @ ((amplitudes / size - 1) ** 2 + doubt)
        squares += _PRIOR_DISCHARGES * prior.amplitude_sd**2
        amplitude_sd = np.sqrt(squares / (count + _PRIOR_DISCHARGES))

        varied = _above_noise(changes - np.outer(amplitudes, correction), trust)
        share = count / (count + _PRIOR_VARIATIONS)
        return Shape.of(template, amplitude_sd, share * varied + (1 - share) * prior.covariance)

    def drawn(self, seen: Sightings, prior: "Shape", random: np.random.Generator) -> "Shape":
        """One Gibbs step for the template and the spread of amplitudes, given drawn weights."""
        amplitudes = seen.weights[:, 0] * self.amplitude_sd
        precision = amplitudes**2 @ seen.precisions + _PRIOR_DISCHARGES
        pull = amplitudes @ (seen.leftovers * seen.precisions)
        pull += _PRIOR_DISCHARGES * (prior.template - self.template)
        step = (pull + random.normal(size=len(pull)) * np.sqrt(precision)) / precision
        squares = np.sum((amplitudes - 1) ** 2) + _PRIOR_DISCHARGES * prior.amplitude_sd**2
        variance = squares / random.chisquare(len(amplitudes) + _PRIOR_DISCHARGES)
        amplitude_sd = _bounded(np.sqrt(variance))
        template = self.template + step
        modes = np.vstack([amplitude_sd * template, self.modes[1:]])
        return Shape(template, amplitude_sd, self.covariance, modes)

    def tabulate(self, record: np.void) -> None:
        """Fill the waveform fields of a native unit."""
        length = len(self.template)
        modes = np.zeros((PHASES, MODES, LENGTH))
        for phase in range(PHASES):
            modes[phase, :, :length] = delayed(self.modes, phase / PHASES)
        record["modes"] = modes
        record["rows"] = modes.transpose(0, 2, 1)
        record["support"] = 0, length
        energy = np.cumsum(self.template**2) / np.sum(self.template**2)
        first, last = np.searchsorted(energy, [(1 - _CORE_ENERGY) / 2, (1 + _CORE_ENERGY) / 2])
        record["core"] = max(first - 1, 0), min(last + 2, length)
        record["mean_weight"] = 1 / self.amplitude_sd


def best_lags(shapes: list[Shape]) -> Vector:
    """[u, v] is how many positions later v's template must start to look most like u's."""
    lags = np.triu(np.rint(-PHASES * compare([shape.template for shape in shapes])[0]))
    return lags - lags.T


def _slope(template: Vector) -> Vector:
    """The change in the template per sample of delay, over the width of one position."""
    earlier, later = delayed(template, [-SHIFT_SD, SHIFT_SD])
    return (later - earlier) / (2 * SHIFT_SD)


def _assumed_covariance(template: Vector) -> Vector:
    times = np.arange(len(template))
    together = np.exp(-0.5 * ((times[:, None] - times) / _PART_SAMPLES) ** 2)
    moved, swollen = _JITTER * _slope(template), _SWELL * template
    bent = delayed(template, [-SHIFT_SD, SHIFT_SD]).mean(axis=0) - template
    return together * (np.outer(moved, moved) + np.outer(swollen, swollen)) + np.outer(bent, bent)


def _bounded(amplitude_sd: float) -> float:
    return float(np.clip(amplitude_sd, *_AMPLITUDE_SD_RANGE))


def _above_noise(changes: Vector, trust: Vector) -> Vector:
    """The covariance of `changes`, less the part that so few rows of noise would show anyway."""
    count = max(float(trust.sum()), 1.0)
    values, vectors = np.linalg.eigh((changes.T * trust) @ changes / count)
    noise = max(float(np.mean(values[:-MODES])), 1e-9) * _NOISE_MARGIN
    floor = noise * (1 + np.sqrt(len(values) / count)) ** 2
    excess = np.where(values > floor, values - noise * (1 + len(values) / count), 0.0)
    return (vectors * excess) @ vectors.T
