import tracemalloc

import numpy as np
import pytest

from pydecoder.discharges import make_discharges
from pydecoder.shared_units import SharedUnitFinder


def trains(seed, count, duration_s, variation=0.1):
    """All at one rate, which is when chance locks them most."""
    random = np.random.default_rng(seed)
    intervals = random.normal(0.05, 0.05 * variation, (count, int(20 * duration_s)))
    return np.cumsum(intervals, axis=1) + random.uniform(0, 0.05, (count, 1))


def channels(*each):
    rows = [
        (t, u, c) for c, own in enumerate(each) for u, train in enumerate(own, 1) for t in train
    ]
    return make_discharges(*np.transpose(rows))


@pytest.mark.parametrize("blocks", [1, 2000])
@pytest.mark.parametrize("lag_s", [0, 0.0007, -0.009])
def test_one_unit_on_two_channels_is_found_despite_misses(lag_s, blocks):
    first, second = trains(0, 5, 8), list(trains(1, 4, 8))
    random = np.random.default_rng(2)
    seen = first[2][random.random(160) < 0.7]
    second.append(
        np.sort([*(seen + random.normal(lag_s, 1e-4, len(seen))), *random.uniform(0, 8, 25)])
    )
    finder = SharedUnitFinder()
    told = [p for b in np.array_split(channels(first, second), blocks) for p in finder.add(b)]
    assert told == finder.found and finder.finish() == []
    [pair] = told
    assert (pair.channel, pair.unit, pair.other_channel, pair.other_unit) == (0, 3, 1, 5)
    assert pair.lag_s == pytest.approx(lag_s, abs=2e-4)


def test_separate_units_are_not_paired_even_if_steady_or_partly_in_step():
    first, second = trains(0, 12, 120, 0.05), trains(1, 12, 120, 0.05)
    second[0, ::5] = first[0, ::5]
    finder = SharedUnitFinder()
    assert finder.add(channels(first, second, trains(2, 12, 120))) + finder.finish() == []


def test_memory_does_not_grow_with_time():
    block, finder, held = channels(trains(0, 6, 10), trains(1, 6, 10)), SharedUnitFinder(), []
    tracemalloc.start()
    for _ in range(20):
        finder.add(block)
        block["time_s"] += 11
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.5 * held[2]


def test_different_peoples_units_are_never_paired(shared_data):
    rows = np.loadtxt(shared_data / "needle/tallest.csv", str, delimiter=",", skiprows=1)
    records = np.unique(rows[:, 0], return_inverse=True)[1]
    finder = SharedUnitFinder()
    assert records.max() > 30
    assert finder.add(make_discharges(rows[:, 1].astype(float), 1, records)) + finder.finish() == []
