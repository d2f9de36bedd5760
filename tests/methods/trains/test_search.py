import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder import InputError, find_trains
from pydecoder._native import core
from tests.methods.trains import experiments
from tests.simulations import spike_train

OFFSETS = 32


def twin_row(times, duration, interval):
    cells = np.floor(times / interval * OFFSETS + 0.5).astype(int) % OFFSETS
    votes = np.bincount(cells, minlength=OFFSETS) * interval / duration
    lags = np.subtract.outer(np.arange(OFFSETS), np.arange(OFFSETS))
    x = ((lags + OFFSETS / 2) % OFFSETS - OFFSETS / 2) / (0.1 * OFFSETS)
    return ((1 - x**2) * np.exp(-(x**2) / 2)) @ votes


@pytest.mark.parametrize("interval", [0.0225, 0.031, 0.1])
def test_a_row_equals_its_numpy_twin(interval):
    times = np.sort(np.random.default_rng(0).uniform(0, 1, 60))
    row = core.HoughWindow(times).row(1.0, interval)
    np.testing.assert_allclose(row, twin_row(times, 1.0, interval), atol=1e-4)


@pytest.mark.parametrize("independent", [False, True])
def test_the_papers_three_trains(independent):
    found, false = experiments.three_trains(30, 0.05, independent)
    assert found >= 0.9 and false <= 0.1


@pytest.mark.parametrize(("per_s", "duration_s"), [(100, 1), (30, 5)])
def test_poisson_times_seldom_give_a_train(per_s, duration_s):
    rng = np.random.default_rng(1)
    trials = [rng.uniform(0, duration_s, per_s * duration_s) for _ in range(300)]
    assert np.mean([bool(find_trains(times)) for times in trials]) <= 0.05


def test_a_long_wandering_train_is_one_train_without_ghosts():
    rng = np.random.default_rng(0)
    times = rng.permutation(1e6 + spike_train(rng, 0.1, 0.15, duration_s=60))
    (train,) = find_trains(times)
    assert train.interval_s == pytest.approx(0.1, rel=0.02)
    assert train.variation == pytest.approx(0.15, abs=0.03)
    assert len(train.members) > 0.97 * len(times)
    assert np.all(np.diff(times[train.members]) > 0)


@given(st.lists(st.floats(-5, 5), max_size=80))
def test_no_spike_is_in_two_trains(times):
    members = [index for train in find_trains(times) for index in train.members.tolist()]
    assert len(set(members)) == len(members) and set(members) <= set(range(len(times)))


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([0, np.nan], "finite"),
        (["a"], "real numbers"),
        (np.zeros((3, 3)), "shape"),
        (np.linspace(0, 0.5, 2000), "too many"),
    ],
)
def test_bad_times_are_named(times, words):
    with pytest.raises(InputError, match=words):
        find_trains(times)
