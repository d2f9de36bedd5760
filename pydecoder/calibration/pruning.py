"""Drops the trains that are too rare or too faint to help, or that only rob a real unit."""

import numpy as np

from pydecoder.calibration.decomposition import Decomposition, Family, Train
from pydecoder.calibration.splitting import FEWEST_DISCHARGES
from pydecoder.calibration.timing import kinship_of
from pydecoder.decoder import DEFAULT_UNITS
from pydecoder.model import MAX_UNITS
from pydecoder.templates import compare

# Slots that background may fill, so that some are left for new units.
_ROOM_IN_DEFAULT = 14
_ROOM_IN_MOST = 28
# With this much energy in the background, it holds real units that are worth their slots.
_CROWDED_SHARE = 0.1
# Sizes are norms, in noise deviations.
_LEAST_SIZE = 5
_LEAST_HELPFUL_SIZE = 7
_DISTINCT_SIZE = 15
_LARGE_SIZE = 40
_LEAST_RATE_HZ = 2
_MOST_MISFIT = 0.15
_THIEF_LIKENESS = 0.85
_THIEF_EVIDENCE = 2
_THIEF_SHARE = 0.7
_THIEF_RATIO = 1.8


def prune(decomposition: Decomposition, strict: bool) -> Decomposition:
    """Background helps to explain the signal, but in the end only fills slots that are spare."""
    units = [unit for unit in decomposition.units if _is_credible(decomposition, unit)]
    likeness = compare([unit.main.template for unit in units])[1]
    units = [
        unit
        for unit, row in zip(units, likeness, strict=True)
        if not any(_robs(decomposition, unit, *victim) for victim in zip(units, row, strict=True))
    ]
    background = [unit for unit in units if _is_background(decomposition, unit)]
    kept = [
        train for unit in units if unit not in background for train in _helpful(decomposition, unit)
    ][:MAX_UNITS]
    room = MAX_UNITS
    if strict:
        background = [u for u in background if decomposition.size(u.main) >= _LEAST_HELPFUL_SIZE]
        weights = [
            sum(train.energy * len(train) for train in trains)
            for trains in (kept, [unit.main for unit in background])
        ]
        is_crowded = len(kept) > DEFAULT_UNITS or weights[1] > _CROWDED_SHARE * weights[0]
        room = 0 if not kept else _ROOM_IN_MOST if is_crowded else _ROOM_IN_DEFAULT
    for unit in background:
        trains = _helpful(decomposition, unit)
        kept += trains if len(kept) + len(trains) <= room else []
    return decomposition.having(kept)


def _misfit(decomposition: Decomposition, train: Train) -> float:
    """The typical energy left under a potential beyond the noise, as a share of its own."""
    core = decomposition.scene.core
    errors = (decomposition.waveforms(train) - train.gains[:, None] * train.template)[:, core]
    excess = np.median(np.sum(errors**2, axis=1)) - errors.shape[1] * decomposition.noise_sd**2
    return max(float(excess), 0.0) / (train.energy + 1e-12)


def _is_credible(decomposition: Decomposition, unit: Family) -> bool:
    size, count = decomposition.size(unit.main), len(unit.times_s)
    if size < _LEAST_SIZE:
        return False
    if unit.rhythm.regular or count >= max(8, _LEAST_RATE_HZ * decomposition.scene.usable_s):
        return count >= FEWEST_DISCHARGES
    # Two units that coincide also make a large, rare potential, but one no larger than both.
    others = [o.main.energy for o in decomposition.units if len(o.times_s) > 3 * count]
    is_tallest = unit.main.energy > 4 * max(others, default=0)
    is_tight = _misfit(decomposition, unit.main) < _MOST_MISFIT / 3
    return size > _LARGE_SIZE and is_tight and (is_tallest or count >= 2 * FEWEST_DISCHARGES)


def _robs(decomposition: Decomposition, unit: Family, victim: Family, likeness: float) -> bool:
    """Whether an irregular train holds just the potentials of a regular one that others overlap."""
    ratio = np.sqrt(unit.main.energy / victim.main.energy)
    if (
        unit.rhythm.regular
        or not victim.rhythm.regular
        or decomposition.size(unit.main) < _DISTINCT_SIZE
        or len(unit.times_s) > _THIEF_SHARE * len(victim.times_s)
        or not 1 / _THIEF_RATIO < ratio < _THIEF_RATIO
    ):
        return False
    # A look-alike is suspect already, but one that clashes with the unit is another unit.
    needed = -_THIEF_EVIDENCE if likeness > _THIEF_LIKENESS else _THIEF_EVIDENCE
    return kinship_of(victim.times_s, unit.times_s).evidence > needed


def _is_background(decomposition: Decomposition, unit: Family) -> bool:
    return not unit.rhythm.regular and (
        decomposition.size(unit.main) < _DISTINCT_SIZE
        or _misfit(decomposition, unit.main) > _MOST_MISFIT
    )


def _helpful(decomposition: Decomposition, unit: Family) -> list[Train]:
    """Its main form first, so that a cut in the list leaves no part without its unit."""
    return [unit.main] + [
        train
        for train in [form for form in unit.spare_forms if _mends(unit, form)] + unit.parts
        if len(train) >= FEWEST_DISCHARGES and decomposition.size(train) >= _LEAST_HELPFUL_SIZE
    ]


def _mends(unit: Family, form: Train) -> bool:
    """Once joined, a look-alike cannot clash with the unit, but it still spoils its rhythm."""
    rest = Family([other for other in unit.forms if other is not form])
    return unit.rhythm.evidence > rest.rhythm.evidence or not rest.rhythm.regular
