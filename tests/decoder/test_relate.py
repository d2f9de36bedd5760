"""The one rule for whether two trains are the same unit's."""

import ctypes
from collections import namedtuple

import numpy as np
import pytest

from tests.decoder import twins
from tests.decoder.compiled import compiled, constants

Relation = namedtuple("Relation", "odds chance is_copy locked lag_s excused")
SEEDS = range(20)


@pytest.fixture(scope="module")
def relate(tmp_path_factory):
    library = compiled(tmp_path_factory, "units/relate.c", shim="relate.c")

    def call(first_s, second_s, shapes=None, origin=0):
        first, second = (
            (origin + np.rint(10_000 * np.sort(times_s)).astype(np.int64)).astype(np.uint32)
            for times_s in (first_s, second_s)
        )
        answer, shapes = (ctypes.c_float * 6)(), shapes and (ctypes.c_float * 3)(*shapes)
        library.relate(first.ctypes, len(first), second.ctypes, len(second), shapes, answer)
        return Relation(*answer)

    return call


def regular(rng, count=32, interval_s=0.1):
    return np.cumsum(rng.normal(interval_s, 0.12 * interval_s, count))


def test_timing_tells_shares_of_one_train_from_two_trains(relate):
    shared, relayed, apart = [], [], []
    for rng in map(np.random.default_rng, SEEDS):
        train, share = regular(rng, 64), rng.random(64) < 0.5
        shared.append(relate(train[share], train[~share]))
        relayed.append(relate(train[:32], train[32:52]))
        apart.append(relate(regular(rng), regular(rng, interval_s=0.085)))
    assert min(each.odds for each in shared) > 3
    assert min(each.odds for each in relayed) > 2
    assert np.median([each.odds for each in apart]) < -10
    assert max(each.odds for each in apart) < 0
    assert not any(each.locked for each in shared + relayed + apart)


def test_a_satellite_is_locked_but_a_double_discharge_is_not(relate):
    rng = np.random.default_rng(0)
    train = regular(rng)
    later = train[::3] + rng.normal(0.012, 1e-4, 11)
    satellite = relate(train, later, shapes=(2_000, 3_000, 10_000))
    assert satellite.locked == 11 and satellite.lag_s == pytest.approx(0.012, abs=2e-4)
    double = relate(train, later, shapes=(10_000, 10_000, 10_000))
    assert not double.locked and double.odds > 0


def test_shapes_decide_between_trains_that_were_never_active_together(relate):
    train = regular(np.random.default_rng(0))
    same, moved, other = (
        relate(train, train + 100, (10_000 * cosine, 10_000, 10_000)) for cosine in (1, 0.95, 0.5)
    )
    assert same.chance == 0 and same.is_copy and not moved.is_copy
    assert same.odds > moved.odds > 0 > other.odds


def test_times_may_wrap(relate):
    rng = np.random.default_rng(0)
    trains = regular(rng), regular(rng, interval_s=0.085)
    assert relate(*trains, origin=2**32 - 15_000) == relate(*trains)


def test_the_odds_of_two_busy_trains_match_their_twin(relate):
    for rng in map(np.random.default_rng, SEEDS):
        trains = (np.round(regular(rng, 32, each), 4) for each in (0.1, 0.075))
        first, second = (
            times_s + offset for times_s, offset in zip(trains, (0, 2e-5), strict=True)
        )
        chance, odds = twins.clashes(first, second, constants("units/relate.c"))
        relation = relate(first, second)
        assert relation.chance == pytest.approx(chance, rel=0.02)
        # A lag on the very edge of a clash may round either way.
        assert relation.odds - relation.excused == pytest.approx(odds, abs=2.1)
