"""Joint least-squares templates of overlapping trains, at sub-sample times, and their likeness."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder.conditioning import delayed
from pydecoder.discharges import Discharges, close_pairs

Vector = NDArray[np.float64]

# `delayed` interpolates over this many samples on either side.
_REACH = 4
_PAD = np.zeros(_REACH)
_RIDGE = 1e-3
_NYQUIST_RIDGE = 0.5
_MOST_ITERATIONS = 100
_TOLERANCE = 1e-4
_FINENESS = 6
_MEDIAN_OF_NORMAL = 0.6745


def fit_templates(
    signal: ArrayLike, rate_hz: float, discharges: Discharges, before: int, after: int
) -> dict[int, Vector]:
    """Each unit's potential in `signal`, fitted jointly so that overlaps do not blur it.

    A template has `before + 1 + after` samples, and a discharge's time marks index `before`.
    The signal may be raw or filtered. Its median is removed, and missing samples count as zero.
    """
    samples = np.asarray(signal, np.float64)
    present = np.isfinite(samples)
    baseline = np.median(samples[present]) if present.any() else 0.0
    samples = np.where(present, samples - baseline, 0.0)
    units = np.unique(discharges["unit"])
    trains = [discharges[discharges["unit"] == unit] for unit in units]
    starts = [train["time_s"] * rate_hz - before for train in trains]
    inside = [(start + before >= 0) & (start + before < len(samples)) for start in starts]
    templates = solve_templates(
        samples,
        [start[kept] for start, kept in zip(starts, inside, strict=True)],
        [train["amplitude"][kept] for train, kept in zip(trains, inside, strict=True)],
        before + 1 + after,
    )
    return dict(zip(units.tolist(), templates, strict=True))


def solve_templates(
    samples: Vector,
    starts: Sequence[Vector],
    gains: Sequence[Vector],
    length: int,
    supports: ArrayLike = True,
) -> Vector:
    """The rows that best explain `samples` when placed at each train's `starts` and `gains`.

    The normal equations are block Toeplitz, so conjugate gradients solve them through FFTs,
    in memory that grows with the template's length rather than with its square.
    """
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.sparse.linalg import LinearOperator, cg

    count = len(starts)
    if not count:
        return np.zeros((0, length))
    size = next_fast_len(2 * (length + 4 * _REACH), real=True)
    spectra = rfft(_cross_correlations(starts, gains, length, size), axis=0)
    weights = np.array([gain @ gain for gain in gains], np.float64)[:, None] + _RIDGE

    # Half-sample shifts erase the Nyquist frequency, so the fit must not try to restore it.
    ridge = _RIDGE + _NYQUIST_RIDGE * np.linspace(0, 1, len(spectra)) ** 16
    spectra += ridge[:, None, None] * np.diag(weights[:, 0])

    def apply_normal(flat: Vector) -> Vector:
        rows = flat.reshape(count, length)
        mixed = (spectra @ rfft(rows, size).T[:, :, None])[:, :, 0].T
        return (irfft(mixed, size)[:, :length] * supports).ravel()

    sums = [gain @ cut(samples, start, length) for start, gain in zip(starts, gains, strict=True)]
    shape = (count * length, count * length)
    scales = np.repeat(1 / weights, length)
    solution, _ = cg(
        LinearOperator(shape, apply_normal, dtype=float),
        np.multiply(sums, supports).ravel(),
        M=LinearOperator(shape, lambda flat: scales * flat, dtype=float),
        atol=_TOLERANCE * float(np.linalg.norm(sums)),
        maxiter=_MOST_ITERATIONS,
    )
    return solution.reshape(count, length)


def cut(samples: Vector, starts: Vector, length: int) -> Vector:
    """One interpolated row of `length` samples from each start; zero beyond the signal."""
    whole = np.rint(starts).astype(np.intp)
    indices = whole[:, None] + np.arange(-_REACH, length + _REACH)
    rows = samples.take(indices, mode="clip") * ((indices >= 0) & (indices < len(samples)))
    shape = (len(rows), length, 2 * _REACH + 1)
    windows = np.ndarray(shape, rows.dtype, rows, strides=(*rows.strides, rows.itemsize))
    return np.einsum("nlk,nk->nl", windows, _kernels(starts - whole))


def place(template: Vector, starts: Vector, gains: Vector, total: Vector) -> None:
    """Add one scaled copy of `template` to `total` at each start."""
    whole = np.rint(starts).astype(np.intp)
    windows = np.concatenate([_PAD, template, _PAD])[
        np.arange(len(template))[:, None] + np.arange(2 * _REACH + 1)
    ]
    rows = (_kernels(starts - whole)[:, ::-1] * gains[:, None]) @ windows.T
    indices = whole[:, None] + np.arange(len(template))
    inside = (indices >= 0) & (indices < len(total))
    np.add.at(total, indices[inside], rows[inside])


def compare(templates: Sequence[Vector]) -> tuple[Vector, Vector]:
    """For every pair, the lag by which the column trails the row, and their correlation there."""
    from scipy.fft import irfft, rfft

    if not templates:
        return np.zeros((0, 0)), np.zeros((0, 0))
    rows = np.array(templates, np.float32)
    size = 2 * rows.shape[1]
    spectra = rfft(rows, size)
    products = _FINENESS * irfft(spectra[:, None].conj() * spectra, _FINENESS * size)
    lags = (np.argmax(products, axis=2) / _FINENESS + size / 2) % size - size / 2
    energies = np.sum(rows**2, axis=1) + 1e-12
    return lags, products.max(axis=2) / np.sqrt(energies[:, None] * energies)


def robust_sd(values: Vector) -> float:
    """The spread about zero of the normal values that have the same median size."""
    return float(np.median(np.abs(values))) / _MEDIAN_OF_NORMAL


def _kernels(fractions: Vector) -> Vector:
    """For each fraction, a unit impulse delayed by it."""
    return _KERNELS[np.rint((fractions + 0.5) * (len(_KERNELS) - 1)).astype(np.intp)]


_KERNELS = delayed(np.eye(2 * _REACH + 1)[_REACH], np.linspace(-0.5, 0.5, 257))


def _cross_correlations(
    starts: Sequence[Vector], gains: Sequence[Vector], length: int, size: int
) -> Vector:
    """Circular correlations between the interpolated impulse trains, as [lag, unit, unit]."""
    count = len(starts)
    every_start = np.concatenate(starts)
    order = np.argsort(every_start, kind="stable")
    units = np.repeat(np.arange(count), [len(start) for start in starts])[order]
    whole = np.rint(every_start[order])
    kernels = _kernels(every_start[order] - whole) * np.concatenate(gains)[order, None]
    ours, theirs = close_pairs(whole, whole, length + 2 * _REACH)
    cells = units[ours] * count + units[theirs]
    lags = (whole[theirs] - whole[ours]).astype(np.intp)[:, None] + np.arange(2 * _REACH + 1)
    total = np.zeros(size * count * count)
    for tap in range(2 * _REACH + 1):
        indices = (lags - tap) % size * count * count + cells[:, None]
        np.add.at(total, indices.ravel(), (kernels[ours, tap, None] * kernels[theirs]).ravel())
    return total.reshape(size, count, count)
