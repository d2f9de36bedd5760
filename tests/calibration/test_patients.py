"""Clinical records with drift, satellites, giant potentials or bursts give each unit once.

A run is chaotic in its details, so each record is judged from several starting samples.
"""

from collections import Counter

import numpy as np

from tests.benchmarks.needle import FAULTS, crowd_accuracy, judged

HARD_RECORDS = ("C08BB79", "C09BB58", "A04BB51", "M07BB10", "A01BB01")
STARTS = (0, 101, 1003)
ALARMS = {"fit_decayed", "artefact"}


def runs_of(*names):
    return [judged(f"N2001{name}", start) for name in names for start in STARTS]


def test_offered_units_are_seldom_false_doubled_or_split(shared_data):
    runs = runs_of(*HARD_RECORDS)
    total = sum((verdicts for verdicts, _ in runs), Counter())
    faulty = sum(total[fault] for fault in FAULTS)
    assert np.mean([verdicts["sound"] >= 1 for verdicts, _ in runs]) >= 0.9
    assert faulty <= 0.06 * (faulty + total["sound"] + total["unsure"]), total
    assert np.mean([bool(notices & ALARMS) for _, notices in runs]) <= 0.1


def test_giant_potentials_are_neither_blanked_nor_counted_twice(shared_data):
    """One giant unit fires slowly and irregularly, so timing alone may call it a mixture."""
    runs = runs_of("M03BB04")
    passes = [
        verdicts["sound"] >= 1
        and verdicts["mixture"] <= 1
        and not (verdicts["double"] or verdicts["relay"] or notices & ALARMS)
        for verdicts, notices in runs
    ]
    assert np.mean(passes) > 0.5, runs


def test_crowded_signals(shared_data):
    assert np.mean([crowd_accuracy(12, seed) for seed in range(4)]) >= 0.55
