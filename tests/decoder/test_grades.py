"""Grades follow the evidence while decoding, and warnings say what is true."""

from dataclasses import replace

import numpy as np
import pytest

from pydecoder import Decoder, calibrate
from pydecoder.grades import judge_train
from pydecoder.synthetic import Muscle, contraction
from tests.decoder.support import finish

RATE = 10_000


def regular(rng, count=100, interval_s=0.1):
    return np.cumsum(rng.normal(interval_s, 0.12 * interval_s, count))


def with_potentials(signal, potential, times_s):
    signal = signal.copy()
    for start in np.rint(times_s * RATE).astype(int):
        signal[start : start + len(potential)] += potential[: len(signal) - start]
    return signal


def kinds(decoder):
    return [notice.kind for notice in decoder.take_notices()]


def test_an_admitted_unit_earns_its_grade(steady):
    decoder = Decoder(calibrate(contraction(2.0, units=0).signal, RATE, allow_empty=True))
    first = {}
    for block in steady.signal.reshape(-1, 1000):
        decoder.process(block)
        first = dict(zip(decoder.unit_ids, decoder.grades, strict=True)) | first
    assert sum(grade != "good" for grade in first.values()) >= 4
    assert decoder.grades.count("good") >= 5
    assert [unit.grade for unit in decoder.adapted_model().units] == list(decoder.grades)


def test_a_train_as_steady_as_a_machine_is_doubtful():
    grade, reason = judge_train(np.arange(0.1, 7.9, 0.1), 1.0, 100, 0.01)
    assert grade == "doubtful" and "as steady as a machine" in reason


def test_a_models_grade_stands_only_until_there_is_evidence(model, steady):
    decoder = Decoder(replace(model, units=[replace(u, grade="doubtful") for u in model.units]))
    decoder.process(steady.signal[:5000])
    assert decoder.grades == ("doubtful",) * 6
    decoder.process(steady.signal[5000:])
    assert decoder.grades == ("good",) * 6


@pytest.mark.parametrize(
    ("confidence", "size", "left", "expected"),
    [(0.99, 12, 0.01, "doubtful"), (0.9, 60, 0.08, "doubtful"), (0.99, 60, 0.01, "fair")],
)
def test_chance_timing_is_background_unless_the_shape_stands_alone(
    confidence, size, left, expected
):
    times_s = np.sort(np.random.default_rng(0).uniform(0, 10, 100))
    assert judge_train(times_s, confidence, size, left)[0] == expected


def test_crowding_is_not_called_a_decayed_model(model, steady):
    rng, signal = np.random.default_rng(0), steady.signal.copy()
    for start in rng.integers(20_000, 40_000, 120):
        signal[start : start + 20] += rng.normal(0, 0.5, 20) * np.hanning(20)
    decoder = Decoder(model, frozen=True)
    decoder.process(signal[:40_000])
    assert not decoder.status.fit_ok
    decoder.process(np.r_[signal[40_000:], steady.signal])
    assert kinds(decoder) == ["unexplained", "fit_restored"]


def test_a_giant_new_unit_is_admitted_and_no_longer_blanked():
    quiet = contraction(6.0, units=0).signal
    times_s = regular(np.random.default_rng(0), 50)
    signal = with_potentials(quiet, Muscle(units=1, peaks_mv=[8.0]).potential(1), times_s)
    decoder = Decoder(calibrate(quiet, RATE, allow_empty=True))
    decoder.process(signal[:25_000])
    assert {"artefact", "unit_admitted"} <= set(kinds(decoder))
    found = finish(decoder, signal[25_000:])
    assert "artefact" not in kinds(decoder)
    assert np.sum(found["time_s"] > 2.5) == np.sum(times_s + 0.009 > 2.5)


def test_a_large_sparse_potential_is_kept(steady):
    """It is three times the tallest of the others. At six it would be blanked as an artefact."""
    times_s = np.array([0.4, 1.3, 1.9, 3.2, 4.0, 5.5])
    giant = Muscle(units=1, seed=7, peaks_mv=[2.5]).potential(1)
    signal = with_potentials(steady.signal, giant, times_s)
    decoder = Decoder(model := calibrate(signal, RATE))
    found = finish(decoder, signal)
    tallest = max(model.units, key=lambda unit: np.abs(unit.template).max())
    marks = found["time_s"][found["unit"] == tallest.id]
    np.testing.assert_allclose(marks, times_s + 0.009, atol=0.002)
    assert "artefact" not in kinds(decoder)
