"""Gathers trains into units: the forms that one potential takes, and the parts of a long one."""

from dataclasses import replace

import numpy as np

from pydecoder._native import core
from pydecoder.calibration.decomposition import CLEAR_SIZE, Decomposition, Train, moved
from pydecoder.calibration.splitting import FEWEST_DISCHARGES, differ, gap
from pydecoder.calibration.timing import SHORTEST_REFRACTORY_S, kinship_of
from pydecoder.discharges import close_pairs
from pydecoder.templates import Vector, compare

_LEAST_LIKENESS = 0.5
_MOST_FORMS = 5
# Locked discharges between these lags lie within the unit's own template, which can hold them.
_WITHIN_TEMPLATE_S = (-0.0025, 0.0036)


def link(decomposition: Decomposition) -> Decomposition:
    units = _with_parts(decomposition, _forms(decomposition))
    return decomposition.having(
        [replace(train, unit=number) for number, trains in enumerate(units) for train in trains]
    )


def _times(forms: list[Train]) -> Vector:
    return np.sort(np.concatenate([form.times_s for form in forms if form.lag_s is None]))


def _forms(decomposition: Decomposition) -> list[list[Train]]:
    trains = sorted(decomposition.trains, key=len, reverse=True)
    trains = [replace(train, lag_s=None) for train in trains]
    lags, likeness = compare([train.template for train in trains])
    members = {index: [index] for index in range(len(trains))}
    head = list(members)
    shifts = np.zeros(len(trains))
    pairs = np.argwhere(np.triu(likeness > _LEAST_LIKENESS, 1)).tolist()
    for a, b in sorted(pairs, key=lambda pair: -likeness[tuple(pair)]):
        if head[a] == head[b]:
            continue
        ours, theirs = (_times([trains[i] for i in members[head[end]]]) for end in (a, b))
        gain = np.sqrt(trains[a].energy / trains[b].energy)
        evidence = kinship_of(ours, theirs).evidence + core.shape_evidence(likeness[a, b], gain)
        if evidence < 0 and not _are_copies(
            decomposition, trains[a], trains[b], lags[a, b], likeness[a, b]
        ):
            continue
        a, b = (a, b) if head[a] < head[b] else (b, a)
        joining = members.pop(head[b])
        shifts[joining] += shifts[a] + lags[a, b] - shifts[b]
        members[head[a]] += joining
        for index in joining:
            head[index] = head[a]
    aligned = [
        moved(train, shift, decomposition.scene) if shift else train
        for train, shift in zip(trains, shifts, strict=True)
    ]
    return [_fewest(decomposition, [aligned[i] for i in group]) for group in members.values()]


def _are_copies(
    decomposition: Decomposition, first: Train, second: Train, lag: float, likeness: float
) -> bool:
    """Irregular trains say nothing by their timing, so clear shapes must."""
    size = min(decomposition.size(first), decomposition.size(second))
    if likeness < 0.95 or size < CLEAR_SIZE or first.rhythm.regular or second.rhythm.regular:
        return False
    aligned = moved(second, lag, decomposition.scene)
    return gap(decomposition.waveforms(first), decomposition.waveforms(aligned)) < 3.5


def _fewest(decomposition: Decomposition, forms: list[Train]) -> list[Train]:
    """The forms, with those that differ too little made one."""
    while len(forms) > 1:
        contrast, a, b = min(
            (differ(forms[a], forms[b], decomposition.noise_sd), a, b)
            for b in range(len(forms))
            for a in range(b)
        )
        if contrast > 1 and len(forms) <= _MOST_FORMS:
            break
        forms[a] = _joined(forms[a], forms.pop(b))
    return forms


def _joined(first: Train, second: Train) -> Train:
    template = np.average([first.template, second.template], 0, [len(first), len(second)])
    times_s = np.r_[first.times_s, second.times_s]
    order = np.argsort(times_s, kind="stable")
    joined = Train(
        template, times_s[order], np.r_[first.gains, second.gains][order], first.amplitude_sd
    )
    return joined.only(np.diff(joined.times_s, prepend=-1) > SHORTEST_REFRACTORY_S)


def _with_parts(decomposition: Decomposition, units: list[list[Train]]) -> list[list[Train]]:
    """Moves the discharges that are locked to a larger unit's into that unit."""
    kept: list[list[Train]] = []
    for forms in sorted(units, key=lambda forms: -sum(f.energy * len(f) for f in forms)):
        for owner in kept:
            times_s, owner_s = _times(forms), _times(owner)
            kinship = kinship_of(owner_s, times_s)
            count, lag_s = kinship.locked, kinship.lag_s
            if not count:
                continue
            whole = count > 0.6 * len(times_s)
            is_outlying = not _WITHIN_TEMPLATE_S[0] < lag_s < _WITHIN_TEMPLATE_S[1]
            rest = []
            for form in forms:
                locked = np.zeros(len(form), bool)
                locked[close_pairs(owner_s + lag_s, form.times_s, 0.0008)[1]] = True
                if is_outlying and locked.sum() >= FEWEST_DISCHARGES:
                    owner.append(replace(form.only(locked), lag_s=lag_s))
                if not whole and (~locked).sum() >= FEWEST_DISCHARGES:
                    rest.append(form.only(~locked))
            forms = rest
            if not forms:
                break
        if forms:
            kept.append(forms)
    return kept
