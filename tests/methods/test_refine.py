"""What the default method gains over the live decoder by reading a file both ways."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import pydecoder
from pydecoder import calibrate, score
from pydecoder.discharges import make_discharges, times_by_unit
from pydecoder.methods import blocks, decode_refine
from pydecoder.synthetic import contraction

RATE = 10_000


def potential(hertz, phase=0.0):
    times = np.arange(-30, 31) / RATE
    return np.exp(-0.5 * (times / 0.0004) ** 2) * np.cos(2 * np.pi * hertz * times + phase)


def train(seed, start_s, stop_s, interval_s=0.1):
    intervals = np.random.default_rng(seed).normal(interval_s, 0.12 * interval_s, 9000)
    times = np.round(start_s + np.cumsum(intervals) - intervals[0], 4)
    return times[times < stop_s]


def made(duration_s, *units, noise=0.02):
    """The signal and the truth, from pairs of a potential and its times."""
    signal = np.random.default_rng(0).normal(0, noise, round(duration_s * RATE))
    for shape, times in units:
        for at in np.rint(times * RATE).astype(int):
            signal[at - 30 : at + 31] += shape
    ids = np.repeat(np.arange(1, len(units) + 1), [len(times) for _, times in units])
    return signal, make_discharges(np.concatenate([times for _, times in units]), ids)


def accuracies(found, truth):
    return [unit.accuracy for unit in score(found, truth).units]


@pytest.mark.parametrize("block_s", [30.0, 3.2])
def test_a_late_unit_is_followed_back_to_its_first_discharge(block_s, monkeypatch):
    """With short blocks, it is recruited in one and admitted in the next."""
    monkeypatch.setattr(blocks, "BLOCK_S", block_s)
    early, late = (potential(900), train(1, 0.1, 8.9)), (potential(1700, 1), train(2, 2.7, 8.9))
    signal, truth = made(9, early, late)
    model = calibrate(signal[:25_000], RATE)
    live = pydecoder.decode(signal, rate=RATE, model=model, method="hmm")
    assert accuracies(live.discharges, truth)[1] < 0.97
    assert accuracies(pydecoder.decode(signal, rate=RATE, model=model).discharges, truth) == [1, 1]


def test_doublets_belong_to_their_unit():
    times = train(1, 0.1, 7.9)
    doubled = np.sort(np.concatenate([times, times[3::7] + 0.005, times[6::7] + 0.017]))
    signal, truth = made(8, (potential(900), doubled), (potential(1700, 1), train(2, 0.1, 7.9)))
    result = decode_refine(signal, RATE)
    assert accuracies(result.discharges, truth) == [1, 1]
    assert [round(unit.rate_hz) for unit in result.units] == [10, 10]


def test_look_alikes_that_changed_places_are_changed_back():
    units = (potential(900), train(1, 0.1, 7.9)), (potential(900, 0.3), train(2, 0.1, 7.9, 0.08))
    signal, truth = made(8, *units, noise=0.04)
    start = truth.copy()
    swapped = (start["time_s"] > 3) & (start["time_s"] < 4)
    start["unit"][swapped] = 3 - start["unit"][swapped]
    found = decode_refine(signal, RATE, calibrate(signal, RATE, annotation=truth), start=start)
    assert min(accuracies(found.discharges, truth)) > 0.97


def test_a_template_that_holds_two_units_is_split_from_the_start():
    units = (potential(900), train(1, 0.1, 5.9)), (potential(1100, 0.2), train(2, 0.1, 5.9, 0.13))
    signal, truth = made(6, *units)
    as_one = make_discharges(truth["time_s"], 1)
    result = decode_refine(signal, RATE, calibrate(signal, RATE, annotation=as_one))
    assert min(accuracies(result.discharges, truth)) > 0.97
    assert [unit.grade for unit in result.model.units] == ["good", "good"]


def test_two_copies_of_a_unit_become_one():
    signal, truth = made(5, (potential(900), train(1, 0.1, 4.9)))
    model = calibrate(signal, RATE)
    twice = replace(model, units=(model.units[0], replace(model.units[0], id=7)))
    found = decode_refine(signal, RATE, twice).discharges
    assert len(times_by_unit(found)) == 1 and accuracies(found, truth) == [1]


def test_memory_does_not_grow_with_the_length(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_S", 6.0)
    case = contraction(6, units=3)
    model, peaks, counts = calibrate(case.signal, case.rate_hz), [], []
    for repeats in (3, 12):
        signal, kept = np.tile(case.signal, repeats), []
        tracemalloc.start()
        decode_refine(
            signal, case.rate_hz, model, keep=lambda found, _, k=kept: k.append(len(found))
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        counts.append(sum(kept))
    assert counts[1] > 3.9 * counts[0] > 1000
    assert peaks[1] < 1.1 * peaks[0]
