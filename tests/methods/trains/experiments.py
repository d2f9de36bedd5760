"""The simulations of Schalk et al. (2002), for the tests and the benchmark."""

import numpy as np

from pydecoder import find_trains
from tests.simulations import SCHALK_INTERVALS_S, SCHALK_OFFSETS_S, spike_train


def paper_trains(rng, variation, independent):
    return [
        spike_train(rng, interval_s, variation, offset_s=offset_s, independent=independent)
        for interval_s, offset_s in zip(SCHALK_INTERVALS_S, SCHALK_OFFSETS_S, strict=True)
    ]


def tally(cases):
    """The share of true trains found within 5% of their interval, and of reported ones false."""
    true = hits = reported = 0
    for intervals_s, times in cases:
        left = [train.interval_s for train in find_trains(times)]
        true, reported = true + len(intervals_s), reported + len(left)
        for interval_s in intervals_s:
            nearest = min(left, key=lambda found: abs(found - interval_s), default=0)
            if abs(nearest / interval_s - 1) <= 0.05:
                left.remove(nearest)
                hits += 1
    return hits / true, 1 - hits / max(reported, 1)


def three_trains(trials, variation, independent, merged=False):
    """`merged` loses each spike within 2 ms of the one before, as overlap does."""
    rng, cases = np.random.default_rng(1), []
    for _ in range(trials):
        times = np.sort(np.concatenate(paper_trains(rng, variation, independent)))
        kept = np.diff(times, prepend=-1) > (0.002 if merged else 0)
        cases.append((SCHALK_INTERVALS_S, times[kept]))
    return tally(cases)


def motor_units(trials, count, variation):
    rng, cases = np.random.default_rng(2), []
    for _ in range(trials):
        trains = [spike_train(rng, 1 / hertz, variation, 5) for hertz in rng.uniform(7, 15, count)]
        cases.append(([np.mean(np.diff(times)) for times in trains], np.concatenate(trains)))
    return tally(cases)
