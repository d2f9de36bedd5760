"""From many sampled trains of a unit to one, with a probability for each discharge."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import DISCHARGE, Discharges
from pydecoder.scoring import MATCH_WINDOW_S

# Chains dispute a discharge if their frequencies of it differ by more than this.
_DISPUTE = 0.75


def detect(
    draws: list[list[Discharges]], refractory_s: float
) -> tuple[Discharges, NDArray[np.bool_]]:
    """The block detector of Ge 2011, on `draws[chain][sweep]`: within a refractory period of each
    place, the draws vote for a discharge there, a discharge elsewhere or none.

    Returns the discharges, at their posterior means and in their likeliest forms, and which of
    them the chains dispute.
    """
    sweeps = len(draws[0])
    flat = [draw for chain in draws for draw in chain]
    pooled = np.concatenate(flat)
    order = np.argsort(pooled["time_s"], kind="stable")
    pooled = pooled[order]
    voters = np.repeat(np.arange(len(flat)), [len(draw) for draw in flat])[order]
    times, amplitudes = pooled["time_s"].copy(), pooled["amplitude"].astype(np.float64)

    found, disputed = [], []
    edges = np.flatnonzero(np.diff(times, prepend=-np.inf, append=np.inf) >= refractory_s).tolist()
    pending = list(pairwise(edges))
    while pending:
        low, high = pending.pop()
        if high - low < len(flat) / 4:
            continue
        near = times[low:high]
        votes = np.searchsorted(near, near + 2 * MATCH_WINDOW_S) - np.arange(len(near))
        best = int(votes.argmax())
        winners = slice(low + best, low + best + votes[best])
        time_s = times[winners].mean()
        reach_s = max(refractory_s, 2 * MATCH_WINDOW_S)
        first, end = low + np.searchsorted(near, [time_s - reach_s, time_s + reach_s])
        pending += [(low, first), (end, high)]
        if votes[best] > np.sum(np.bincount(voters[first:end], minlength=len(flat)) == 0):
            # Half a vote each way: a finite run cannot show certainty.
            confidence = (min(votes[best], len(flat)) + 0.5) / (len(flat) + 1)
            forms = pooled["unit"][winners]
            form = np.bincount(forms).argmax()
            found.append((time_s, form, 0, amplitudes[winners][forms == form].mean(), confidence))
            by_chain = np.bincount(voters[winners] // sweeps, minlength=len(draws))
            disputed.append(np.ptp(by_chain) > _DISPUTE * sweeps)
    train = np.array(found, DISCHARGE)
    order = np.argsort(train["time_s"])
    return train[order], np.array(disputed, bool)[order]
