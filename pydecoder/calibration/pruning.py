"""Drops the trains that are too rare or too faint to help."""

import numpy as np

from pydecoder.calibration.decomposition import Decomposition, Family, Train
from pydecoder.calibration.splitting import FEWEST_DISCHARGES
from pydecoder.decoder import DEFAULT_UNITS
from pydecoder.model import MAX_UNITS

# Slots that background may fill, so that some are left for new units.
_ROOM_IN_DEFAULT = 14
_ROOM_IN_MOST = 28
# Sizes are norms, in noise deviations.
_LEAST_BACKGROUND_SIZE = 7
_DISTINCT_SIZE = 15
_LEAST_HELPFUL_SIZE = 6
_LARGE_SIZE = 40
_LEAST_RATE_HZ = 2


def misfit(decomposition: Decomposition, train: Train) -> float:
    """The typical energy left under a potential beyond the noise, as a share of its own."""
    core = decomposition.scene.core
    errors = (decomposition.waveforms(train) - train.gains[:, None] * train.template)[:, core]
    excess = np.median(np.sum(errors**2, axis=1)) - errors.shape[1] * decomposition.noise_sd**2
    return max(float(excess), 0.0) / (train.energy + 1e-12)


def prune(decomposition: Decomposition, strict: bool) -> Decomposition:
    """Background helps to explain the signal, but in the end only fills slots that are spare."""
    units = [unit for unit in decomposition.units if _is_credible(decomposition, unit)]
    if strict and all(_is_background(decomposition, unit) for unit in units):
        return decomposition.having([])
    kept: list[Train] = []
    for unit in sorted(units, key=lambda unit: _is_background(decomposition, unit)):
        trains = [t for t in unit.trains if t is unit.main or _helps(decomposition, t)]
        room = MAX_UNITS
        if strict and _is_background(decomposition, unit):
            room = _ROOM_IN_DEFAULT if len(kept) <= DEFAULT_UNITS else _ROOM_IN_MOST
            if _size(decomposition, unit.main) < _LEAST_BACKGROUND_SIZE:
                continue
        if len(kept) + len(trains) <= room:
            kept += trains
    return decomposition.having(kept)


def _is_background(decomposition: Decomposition, unit: Family) -> bool:
    return not unit.rhythm.regular and (
        _size(decomposition, unit.main) < _DISTINCT_SIZE or misfit(decomposition, unit.main) > 0.15
    )


def _size(decomposition: Decomposition, train: Train) -> float:
    return np.sqrt(train.energy) / decomposition.noise_sd


def _helps(decomposition: Decomposition, train: Train) -> bool:
    return _size(decomposition, train) >= _LEAST_HELPFUL_SIZE and (
        len(train) >= FEWEST_DISCHARGES or _size(decomposition, train) > _LARGE_SIZE
    )


def _is_credible(decomposition: Decomposition, unit: Family) -> bool:
    size, count = _size(decomposition, unit.main), len(unit.times_s)
    if size > _LARGE_SIZE and misfit(decomposition, unit.main) < 0.1:
        return True
    if count < FEWEST_DISCHARGES or size < 5:
        return False
    return unit.rhythm.regular or count >= max(8, _LEAST_RATE_HZ * decomposition.scene.usable_s)
