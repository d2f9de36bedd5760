"""Grades say which units to trust, and why."""

import numpy as np

from pydecoder import calibrate
from pydecoder.discharges import make_discharges
from pydecoder.synthetic import Muscle, contraction
from tests.benchmarks.accuracy import run
from tests.benchmarks.recordings import ANNOTATED, load

RATE = 10_000


def graded(signal, truth):
    units = calibrate(signal, RATE, annotation=truth).units
    return [f"{unit.grade}: {unit.grade_reason}" for unit in units]


def train_of(times_s):
    """One clear potential at each of the times, and their marks."""
    signal = contraction(8.0, units=0).signal
    potential = Muscle(units=1, peaks_mv=[0.5]).potential(1)
    for start in np.rint(times_s * RATE).astype(int):
        signal[start : start + len(potential)] += potential
    return signal, make_discharges(times_s + 0.009, 1)


def test_clear_regular_units_are_good():
    case = contraction(8.0, seed=1)
    assert [unit.grade for unit in calibrate(case.signal, RATE).units] == ["good"] * 6


def test_a_faint_unit_is_doubtful():
    case = contraction(8.0, seed=1, units=2, peaks_mv=[0.5, 0.02])
    clear, faint = graded(case.signal, case.truth)
    assert clear.startswith("good")
    assert faint.startswith(("doubtful: faint", "doubtful: no discharges"))


def test_a_second_id_for_one_unit_is_doubtful():
    case = contraction(8.0, seed=1, units=1)
    marks = case.truth.copy()
    marks["unit"] = np.random.default_rng(0).integers(1, 3, len(marks))
    first, second = graded(case.signal, marks)
    assert first.startswith("good")
    assert second == "doubtful: the same unit as 1"


def test_an_irregular_train_is_not_good():
    times_s = np.sort(np.random.default_rng(0).uniform(0.1, 7.9, 80))
    assert graded(*train_of(times_s))[0].startswith(("fair: irregular", "doubtful: irregular"))


def test_a_handful_of_discharges_is_doubtful():
    times_s = np.array([1.0, 1.1, 1.21, 1.3, 1.42])
    assert graded(*train_of(times_s))[0].startswith("doubtful: few discharges")


def test_a_stimulator_is_no_motor_unit():
    """Its pulses are blanked once they are recognised, which leaves it few discharges."""
    (grade,) = graded(*train_of(np.arange(0.1, 7.9, 0.1)))
    assert grade.startswith("doubtful")


def test_good_units_are_decoded_well(shared_data):
    accuracies = []
    for name in ANNOTATED[:4]:
        outcome = run(load(name))
        good = [unit.id for unit in outcome.model.units if unit.grade == "good"]
        accuracies += [unit.accuracy for unit in outcome.score.units if unit.found_unit in good]
    assert len(accuracies) >= 12
    assert min(accuracies) > 0.88


def test_a_partial_annotation_is_graded_by_what_the_decoder_makes_of_it():
    """Unit 1's look-alike is left out of the annotation, so the decoder takes it for unit 1."""
    rng = np.random.default_rng(0)
    own, other = (np.cumsum(rng.normal(mean_s, 0.01, 70)) for mean_s in (0.11, 0.08))
    signal, _ = train_of(np.sort(np.r_[own, other]))
    assert not graded(signal, make_discharges(own + 0.009, 1))[0].startswith("good")
