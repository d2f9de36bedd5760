import numpy as np
import pytest

from pydecoder import score
from pydecoder.discharges import make_discharges
from pydecoder.scoring import matched, offset_warning

TIMES = np.cumsum(np.random.default_rng(0).uniform(0.06, 0.14, (2, 40)), axis=1)


def trains(**times_by_name):
    units = [int(name[1:]) for name, times in times_by_name.items() for _ in times]
    return make_discharges(np.concatenate([[], *times_by_name.values()]), units)


@pytest.mark.parametrize(("offset_s", "expected"), [(0, 1), (0.0049, 1), (-0.005, 1), (0.006, 0)])
def test_one_offset_of_at_most_5_ms_is_removed(offset_s, expected):
    assert score(trains(u7=TIMES[0] + offset_s), trains(u1=TIMES[0])).accuracy == expected


@pytest.mark.parametrize(("jitter_s", "expected"), [(0.0005, 1), (0.00051, 20 / 60)])
def test_the_window_is_half_a_millisecond_each_way(jitter_s, expected):
    jittered = TIMES[0] + np.resize([jitter_s, -jitter_s], 40)
    assert score(trains(u1=jittered), trains(u1=TIMES[0])).accuracy == pytest.approx(expected)


def test_misses_and_doubles_both_count():
    found, reference = trains(u1=np.append(TIMES[0, 4:], TIMES[0, -2:] + 1e-4)), trains(u1=TIMES[0])
    (unit,) = score(found, reference).units
    assert (unit.true_positives, unit.false_positives, unit.false_negatives) == (36, 2, 4)
    assert unit.accuracy == 36 / 42
    assert [mask.sum() for mask in matched(found, reference)] == [36, 36]


def test_a_missed_unit_is_zero_and_an_extra_one_is_listed_beside():
    result = score(trains(u3=TIMES[0], u4=TIMES[1] + 100), trains(u1=TIMES[0], u2=TIMES[1]))
    assert result.accuracy == 0.5
    assert [unit.found_unit for unit in result.units] == [3, None]
    assert result.extra_units == (4,)


def test_a_merged_train_pairs_with_one_unit_only():
    result = score(trains(u1=TIMES.ravel()), trains(u1=TIMES[0], u2=TIMES[1]))
    assert result.accuracy == 0.25


def test_empty_lists_score_zero():
    assert score(trains(), trains(u1=TIMES[0])).accuracy == 0
    assert score(trains(u1=TIMES[0]), trains()).extra_units == (1,)


def test_units_pair_only_within_a_channel():
    reference = make_discharges(TIMES.ravel(), 1, np.repeat([0, 1], 40))
    assert [(u.channel, u.accuracy) for u in score(reference, reference).units] == [(0, 1), (1, 1)]
    assert all(mask.all() for mask in matched(reference, reference))
    swapped = make_discharges(TIMES.ravel(), 1, np.repeat([2, 0], 40))
    result = score(swapped, reference)
    assert result.accuracy < 0.05 and (result.extra_channels[-1], result.extra_units[-1]) == (2, 1)
    assert score(make_discharges(TIMES[0], 1, 3), trains(u1=TIMES[0])).accuracy == 1


@pytest.mark.parametrize(("offset_s", "advice"), [(0.0054, "6"), (-0.012, "13")])
def test_an_offset_past_the_limit_is_pointed_out(offset_s, advice):
    found, reference = trains(u1=TIMES[0] + offset_s), trains(u1=TIMES[0])
    warning = offset_warning(found, reference, score(found, reference), 0.005)
    assert f"--max-offset-ms {advice} " in warning
    assert score(found, reference, max_offset_s=int(advice) / 1000).accuracy == 1
    other = trains(u1=TIMES[1])
    assert offset_warning(other, reference, score(other, reference), 0.005) is None
