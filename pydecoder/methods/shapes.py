"""A unit's potential and the ways in which it varies from one discharge to the next."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pydecoder.conditioning import delayed
from pydecoder.methods.native import EPOCHS, LENGTH, MODES, PHASES, Vector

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
_FIRST_BASIS = np.cos(np.outer(np.arange(LENGTH) ** 2, np.arange(1, MODES + 3)))
_CORE_ENERGY = 0.97
_FAINT_SQUARE, _FAINT_ENERGY = 0.02, 0.5
# Drift is followed over this many discharges on either side. However steady a unit has been, each
# discharge keeps this share of a mode's variance to itself.
_DRIFT_REACH = 10
_LEAST_FAST_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Sightings:
    """A unit's discharges, one a row: their epochs, their weights and the prior's means of
    those, and the residual and its precision there."""

    epochs: Vector
    weights: Vector
    means: Vector
    leftovers: Vector
    precisions: Vector

    @property
    def trust(self) -> Vector:
        """Low where the fit is unusually poor, so that a wrong overlap teaches the unit little."""
        if not len(self.weights):
            return np.zeros(0)
        misfits = np.sum(self.leftovers**2 * self.precisions, axis=1)
        misfits += np.sum((self.weights - self.means)[:, 2:] ** 2, axis=1)
        usual = _USUAL_MISFIT * max(float(np.median(misfits)), 1e-9)
        whole = np.mean(self.precisions > 0, axis=1) > 0.8
        return whole * (usual / np.maximum(misfits, usual)) ** 2


@dataclass(frozen=True, eq=False)
class Shape:
    """`template` is in noise deviations, and `covariance` is that of its changes of shape. The
    rows of `modes` are one deviation, from discharge to discharge, of amplitude, of timing and of
    each main change of shape. `course` holds their mean weights in each epoch of a block."""

    template: Vector
    amplitude_sd: float
    covariance: Vector
    modes: Vector
    course: Vector

    @classmethod
    def of(cls, template: Vector, amplitude_sd: float, covariance: Vector | None = None) -> "Shape":
        """With no knowledge of when it takes which shape."""
        amplitude_sd = _bounded(amplitude_sd)
        if covariance is None:
            covariance = _assumed_covariance(template)
        rigid = np.array([amplitude_sd * template, SHIFT_SD * _slope(template)])
        axes = np.linalg.qr(rigid.T)[0]
        outside = np.eye(len(template)) - axes @ axes.T
        values, vectors = main_axes(outside @ covariance @ outside)
        changes = (vectors * np.sqrt(values)).T[: MODES - len(rigid)]
        course = np.zeros((EPOCHS, MODES))
        course[:, 0] = 1 / amplitude_sd
        return cls(template, amplitude_sd, covariance, np.vstack([rigid, changes]), course)

    def refitted(self, seen: Sightings, prior: "Shape") -> "Shape":
        """The most probable shape, given the discharges as `seen` with this one."""
        if not len(seen.weights):
            return prior
        amplitudes = seen.weights[:, 0] * self.amplitude_sd
        changes = seen.weights[:, 2:] @ self.modes[2:] + seen.leftovers
        trust = seen.trust
        count = trust.sum()
        correction = (trust * amplitudes) @ changes
        correction += _PRIOR_DISCHARGES * (prior.template - self.template)
        correction /= trust @ amplitudes**2 + _PRIOR_DISCHARGES
        size = (trust @ amplitudes + _PRIOR_DISCHARGES) / (count + _PRIOR_DISCHARGES)
        template = (self.template + correction) * size
        changes -= np.outer(amplitudes, correction)
        share = count / (count + _PRIOR_VARIATIONS)
        covariance = share * _above_noise(changes, trust) + (1 - share) * prior.covariance
        shape = Shape.of(template, 1.0, covariance)

        spreads = np.linalg.norm(shape.modes[2:], axis=1)
        gains = amplitudes / size + changes @ template / (template @ template)
        offsets = np.column_stack([gains - 1, changes @ shape.modes[2:].T / spreads**2])
        drifts, slow = _drift(offsets, trust)
        # The noise in a measured gain is no part of the unit's own variation.
        noise = 0.5 / np.maximum(seen.precisions @ template**2, 1)
        squares = max(trust @ (offsets[:, 0] ** 2 - noise) - count * slow[0], 0)
        squares += _PRIOR_DISCHARGES * prior.amplitude_sd**2
        amplitude_sd = _bounded(np.sqrt(squares / (count + _PRIOR_DISCHARGES)))
        fast = np.sqrt(np.maximum(1 - slow[1:], _LEAST_FAST_SHARE))
        drift = np.array([np.interp(np.arange(EPOCHS), seen.epochs, one) for one in drifts.T]).T
        modes = np.vstack(
            [amplitude_sd * template, shape.modes[1], fast[:, None] * shape.modes[2:]]
        )
        course = np.column_stack(
            [(1 + drift[:, 0]) / amplitude_sd, np.zeros(EPOCHS), drift[:, 1:] / fast]
        )
        return Shape(template, amplitude_sd, covariance, modes, course)

    def drawn(self, seen: Sightings, prior: "Shape", random: np.random.Generator) -> "Shape":
        """One Gibbs step for the template and the spread of amplitudes, given drawn weights."""
        amplitudes = seen.weights[:, 0] * self.amplitude_sd
        precision = amplitudes**2 @ seen.precisions + _PRIOR_DISCHARGES
        pull = amplitudes @ (seen.leftovers * seen.precisions)
        pull += _PRIOR_DISCHARGES * (prior.template - self.template)
        step = (pull + random.normal(size=len(pull)) * np.sqrt(precision)) / precision
        squares = np.sum((amplitudes - seen.means[:, 0] * self.amplitude_sd) ** 2)
        squares += _PRIOR_DISCHARGES * prior.amplitude_sd**2
        variance = squares / random.chisquare(len(amplitudes) + _PRIOR_DISCHARGES)
        amplitude_sd = _bounded(np.sqrt(variance))
        return self.having(self.template + step, amplitude_sd)

    def having(self, template: Vector, amplitude_sd: float) -> "Shape":
        """With the same changes of shape, and the same course."""
        modes, course = np.vstack([amplitude_sd * template, self.modes[1:]]), self.course.copy()
        course[:, 0] *= self.amplitude_sd / amplitude_sd
        return Shape(template, amplitude_sd, self.covariance, modes, course)

    def tabulate(self, record: np.void) -> None:
        """Fill the waveform fields of a native unit."""
        length = len(self.template)
        modes = np.zeros((PHASES, MODES, LENGTH))
        for phase in range(PHASES):
            modes[phase, :, :length] = self.modes @ delay_matrix(length, phase / PHASES)
        energy = np.cumsum(self.template**2) / np.sum(self.template**2)
        low, high = np.searchsorted(energy, [(1 - _CORE_ENERGY) / 2, (1 + _CORE_ENERGY) / 2])
        core = max(low - 1, 0), min(high + 2, length)
        # Ends that are lost in the noise would only cost time.
        excess = np.sum(self.modes[1:] ** 2, axis=0) + self.template**2 - _FAINT_SQUARE
        first = int(np.argmax(np.cumsum(excess.clip(0)) > _FAINT_ENERGY))
        end = length - int(np.argmax(np.cumsum(excess[::-1].clip(0)) > _FAINT_ENERGY))
        first, end = min(first, core[0]), min(max(end + 1, core[1]), length)
        modes[:, :, :first] = modes[:, :, end:] = 0
        record["support"], record["core"] = (first, end), core
        record["modes"] = modes
        record["rows"] = modes.transpose(0, 2, 1)
        record["means"] = self.course


def best_lags(templates: list[Vector]) -> tuple[NDArray[np.intp], Vector]:
    """[u, v] is how many positions later v's template must start to look most like u's, and their
    correlation there."""
    size = 2 * len(templates[0])
    rows = np.array([template / np.linalg.norm(template) for template in templates], np.float32)
    spectra = np.fft.rfft(rows, size)
    products = PHASES * np.fft.irfft(spectra[:, None] * spectra.conj(), PHASES * size)
    half = PHASES * size // 2
    lags = np.triu((np.argmax(products, axis=2) + half) % (2 * half) - half)
    return lags - lags.T, products.max(axis=2)


@cache
def delay_matrix(length: int, samples: float) -> Vector:
    """Multiply rows by it to make them later."""
    return delayed(np.eye(length), samples)


def _slope(template: Vector) -> Vector:
    """The change in the template per sample of delay, over the width of one position."""
    earlier, later = (template @ delay_matrix(len(template), d) for d in (-SHIFT_SD, SHIFT_SD))
    return (later - earlier) / (2 * SHIFT_SD)


def main_axes(covariance: Vector) -> tuple[Vector, Vector]:
    """The largest eigenvalues, from the largest down, and their vectors as columns."""
    # A few steps of subspace iteration take a quarter of the time of a full decomposition.
    basis = _FIRST_BASIS[: len(covariance)]
    for _ in range(2):
        basis = np.linalg.qr(covariance @ (covariance @ basis))[0]
    values, vectors = np.linalg.eigh(basis.T @ covariance @ basis)
    largest = slice(None, -MODES - 1, -1)
    return np.maximum(values[largest], 1e-9), basis @ vectors[:, largest]


def _drift(offsets: Vector, trust: Vector) -> tuple[Vector, Vector]:
    """The part of each column that neighbouring discharges predict, and its variance.

    Each column is regressed on its neighbours' mean, so one that only jitters has no drift.
    """
    window = np.hanning(2 * _DRIFT_REACH + 3)[1:-1]
    weighted = np.column_stack([offsets * trust[:, None], trust])
    sums = np.array([np.convolve(one, window)[_DRIFT_REACH:-_DRIFT_REACH] for one in weighted.T]).T
    others = sums - weighted
    predicted = others[:, :-1] / (others[:, -1:] + 1)
    agreement = trust @ (predicted * offsets)
    slopes = np.clip(agreement / (trust @ predicted**2 + 1e-12), 0, 1)
    return slopes * sums[:, :-1] / (sums[:, -1:] + 1), slopes * agreement / max(trust.sum(), 1)


def _assumed_covariance(template: Vector) -> Vector:
    times = np.arange(len(template))
    together = np.exp(-0.5 * ((times[:, None] - times) / _PART_SAMPLES) ** 2)
    moved, swollen = _JITTER * _slope(template), _SWELL * template
    earlier, later = (template @ delay_matrix(len(template), d) for d in (-SHIFT_SD, SHIFT_SD))
    bent = (earlier + later) / 2 - template
    return together * (np.outer(moved, moved) + np.outer(swollen, swollen)) + np.outer(bent, bent)


def _bounded(amplitude_sd: float) -> float:
    return float(np.clip(amplitude_sd, *_AMPLITUDE_SD_RANGE))


def _above_noise(changes: Vector, trust: Vector) -> Vector:
    """The covariance of `changes`, less the part that so few rows of noise would show anyway."""
    count = max(float(trust.sum()), 1.0)
    covariance, length = (changes.T * trust) @ changes / count, changes.shape[1]
    values, vectors = main_axes(covariance)
    noise = max((np.trace(covariance) - values.sum()) / (length - MODES), 1e-9) * _NOISE_MARGIN
    floor = noise * (1 + np.sqrt(length / count)) ** 2
    excess = np.where(values > floor, values - noise * (1 + length / count), 0.0)
    return (vectors * excess) @ vectors.T
