"""The simulations of Schalk et al. (2002), for the tests and the benchmark."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import find_peaks

from pydecoder import find_trains
from pydecoder.synthetic import Muscle
from pydecoder.trains import timing_weights
from tests.simulations import SCHALK_INTERVALS_S, SCHALK_OFFSETS_S, spike_train

RATE_HZ = 4000
TEMPLATE_LENGTH = 32
PEAK = 12
WINDOW = 8  # 2 ms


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


def classification(trials, variation, independent, threshold):
    """The shares (correct, false positives), by shape alone and then with temporal weights.

    The paper's potentials were recorded ones; these are synthetic, and new in each trial. False
    positives are a share of the other units' discharges, which is as many as there could be.
    """
    rng, counts, totals = np.random.default_rng(3), np.zeros((2, 2)), np.zeros(2)
    for seed in range(trials):
        templates = _templates(seed)
        firings = [
            np.rint(t * RATE_HZ).astype(int) for t in paper_trains(rng, variation, independent)
        ]
        signal = rng.normal(0, 0.02, RATE_HZ + TEMPLATE_LENGTH)
        for template, starts in zip(templates, firings, strict=True):
            signal += np.convolve(np.bincount(starts, minlength=RATE_HZ + 1), template)
        peaks = find_peaks(np.abs(signal), height=0.4, distance=WINDOW)[0]
        candidates = (peaks - PEAK) / RATE_HZ
        windows = sliding_window_view(signal, TEMPLATE_LENGTH)
        times = np.arange(len(windows)) / RATE_HZ
        hypotheses = [
            timing_weights(candidates[train.members], train.interval_s, times)
            for train in find_trains(candidates)
        ]
        for template, starts in zip(templates, firings, strict=True):
            shape = np.maximum(1 - np.var(windows - template, axis=1) / np.var(windows, axis=1), 0)
            # As in the paper, the hypothesis under which this template scores best.
            weights = max(hypotheses, key=lambda w: np.sum(w * shape**2) / np.sum(w), default=1)
            for row, scores in enumerate((shape, shape * weights)):
                found = find_peaks(scores, height=threshold, distance=WINDOW)[0]
                errors = np.abs(found[:, None] - starts).min(axis=1)
                counts[row] += np.sum(errors <= 1), np.sum(errors > 2)
            totals += len(starts), sum(map(len, firings)) - len(starts)
    return counts / totals


def _templates(seed):
    muscle = Muscle(RATE_HZ, units=3, seed=seed, peaks_mv=(1.0, 0.85, 0.7))
    potentials = [muscle.potential(unit) for unit in (1, 2, 3)]
    return [np.roll(p, PEAK - np.argmax(np.abs(p)))[:TEMPLATE_LENGTH] for p in potentials]
