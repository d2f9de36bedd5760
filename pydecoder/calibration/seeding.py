"""First guesses at units, from dense groups of look-alike waveforms."""

import numpy as np

from pydecoder.calibration.decomposition import Decomposition, Train, centred
from pydecoder.discharges import close_pairs
from pydecoder.templates import Vector, compare, cut

_MOST_PEAKS = 2000


def find_peaks(signal: Vector, threshold: float, reach: int) -> Vector:
    """Sub-sample positions of the extrema that are among the largest within `reach`."""
    from scipy.ndimage import maximum_filter1d

    size = np.abs(signal)
    highest, lowest = (maximum_filter1d(side, 2 * reach + 1) for side in (signal, -signal))
    extreme = (signal == highest) | (-signal == lowest)
    peaks = np.flatnonzero(
        extreme & (size > threshold) & (size > 0.7 * np.maximum(highest, lowest))
    )
    offsets = np.linspace(-0.5, 0.5, 9)
    around = cut(signal, (peaks[:, None] + offsets).ravel(), 1).reshape(-1, len(offsets))
    return peaks + offsets[np.argmax(np.abs(around), axis=1)]


def seed_trains(decomposition: Decomposition, most: int, neighbours: int) -> list[Train]:
    """Up to `most` new trains among the potentials that `decomposition` explains badly or not."""
    scene, noise_sd = decomposition.scene, decomposition.noise_sd
    well_fitted = decomposition.having(
        [_well_fitted(decomposition, t) for t in decomposition.trains]
    )
    signal = well_fitted.residual
    reach = scene.length // 6
    peaks = find_peaks(signal, 4 * noise_sd, reach)
    shapes = cut(signal, peaks - reach, 2 * reach + 1)
    energies = np.sum(shapes**2, axis=1)
    beneath = np.sum(cut(well_fitted.explained, peaks - reach, 2 * reach + 1) ** 2, axis=1)
    # What a large potential leaves when it varies is no new unit.
    kept = np.flatnonzero(energies > 0.3 * beneath)
    kept = np.sort(kept[np.argsort(-energies[kept], kind="stable")[:_MOST_PEAKS]])
    peaks, shapes, energies = (
        peaks[kept],
        shapes[kept].astype(np.float32),
        energies[kept].astype(np.float32),
    )
    if len(peaks) <= neighbours:
        return []
    distances = 1 - 2 * (shapes @ shapes.T) / (energies[:, None] + energies)
    radii = np.partition(distances, neighbours, axis=1)[:, neighbours]
    free = np.ones(len(peaks), bool)
    seeds: list[Train] = []
    known = decomposition.trains
    for centre in np.argsort(radii, kind="stable"):
        if len(seeds) >= most + 4 or radii[centre] > 0.35:
            break
        if not free[centre]:
            continue
        nearest = distances[centre] <= radii[centre]
        if np.mean(free[nearest]) < 0.7:
            continue
        mean = shapes[nearest].mean(axis=0)
        to_mean = 1 - 2 * (shapes @ mean) / (energies + mean @ mean)
        members = free & (nearest | (to_mean < 1.5 * radii[centre]))
        claimed = members | (to_mean < 2.5 * radii[centre])
        free[close_pairs(peaks[claimed], peaks, reach)[1]] = False
        template = np.median(cut(signal, peaks[members] - scene.anchor, scene.length), axis=0)
        times_s = peaks[members] / scene.working_rate_hz
        seeds.append(centred(Train(template, times_s, np.ones(len(times_s))), scene))
    sizes = np.sqrt([train.energy + 1e-12 for train in [*known, *seeds]])
    likeness = compare([train.template for train in [*known, *seeds]])[1]
    unlikeness = 1 - 2 * likeness / (sizes[:, None] / sizes + sizes / sizes[:, None])
    repeats = np.tril(unlikeness < 0.03, -1)[len(known) :].sum(axis=1)
    return [seed for seed, repeat in zip(seeds, repeats, strict=True) if not repeat][:most]


def _well_fitted(decomposition: Decomposition, train: Train) -> Train:
    core = decomposition.scene.core
    errors = cut(
        decomposition.residual, decomposition.starts(train) + core.start, core.stop - core.start
    )
    allowed = 2 * errors.shape[1] * decomposition.noise_sd**2 + 0.3 * train.energy
    return train.only(np.sum(errors**2, axis=1) < allowed)
