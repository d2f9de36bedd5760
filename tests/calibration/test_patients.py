"""Clinical records with drift, satellites, giant potentials or bursts give each unit once."""

import pytest

from tests.benchmarks.needle import FAULTS, crowd_accuracy, judged


@pytest.mark.parametrize("name", ["C08BB79", "C09BB58", "A04BB51", "M07BB10", "A01BB01"])
def test_no_offered_unit_is_false_doubled_or_split(shared_data, name):
    verdicts, notices = judged(f"N2001{name}")
    assert verdicts["sound"] >= 1
    assert not any(verdicts[fault] for fault in FAULTS), verdicts
    assert not notices & {"fit_decayed", "artefact"}


def test_giant_potentials_are_neither_blanked_nor_counted_twice(shared_data):
    """One giant unit fires slowly and irregularly, so timing alone may call it a mixture."""
    verdicts, notices = judged("N2001M03BB04")
    assert verdicts["sound"] >= 1 and verdicts["mixture"] <= 1
    assert not verdicts["double"] and not verdicts["relay"]
    assert not notices & {"fit_decayed", "artefact"}


def test_a_crowded_signal(shared_data):
    assert crowd_accuracy(12, seed=9) >= 0.8
