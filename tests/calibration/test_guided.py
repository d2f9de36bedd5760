"""Calibration from an annotation."""

import numpy as np
import pytest

from pydecoder import InputError, calibrate, score
from pydecoder.discharges import make_discharges
from pydecoder.synthetic import contraction
from tests.benchmarks.accuracy import run
from tests.benchmarks.recordings import load
from tests.decoder.support import decode


@pytest.fixture(scope="module")
def case():
    return contraction(5.0, seed=1)


def test_the_real_recording(shared_data):
    result = run(load("R00108"), guided=True).score
    assert result.accuracy >= 0.98
    assert all(unit.found_unit == unit.reference_unit for unit in result.units)


@pytest.mark.parametrize("seed", range(4))
def test_marks_may_be_off_centre_and_rounded_and_ids_are_kept(seed):
    case = contraction(5.0, seed=seed)
    marks = case.truth.copy()
    marks["time_s"] = np.round(marks["time_s"] + 0.001 * (marks["unit"] - 3), 3)
    marks["unit"] *= 10
    model = calibrate(case.signal, case.rate_hz, annotation=marks)
    result = score(decode(model, case.signal), case.truth)
    assert [unit.found_unit for unit in result.units] == [10, 20, 30, 40, 50, 60]
    assert result.accuracy > 0.98
    assert model.next_unit_id == 61


def test_a_long_signal_is_fitted_where_it_is_annotated():
    long = contraction(50.0, 4_000, seed=1, units=2)
    model = calibrate(long.signal, 4_000, annotation=long.truth[long.truth["time_s"] > 35])
    assert score(decode(model, long.signal), long.truth).accuracy > 0.97


def test_marks_on_nothing_give_a_doubtful_unit(case):
    stray = make_discharges(np.arange(0.05, 5, 0.1237), 9)
    model = calibrate(case.signal, case.rate_hz, annotation=np.concatenate([case.truth, stray]))
    assert [unit.id for unit in model.units if unit.grade == "doubtful"] == [9]


def test_an_annotation_of_another_stretch_is_refused(case):
    with pytest.raises(InputError, match="no discharge within"):
        calibrate(case.signal, case.rate_hz, annotation=make_discharges([70.0, 71.0], 1))


def test_too_many_units_are_refused(case):
    marks = make_discharges(np.linspace(1, 4, 40), np.arange(40))
    with pytest.raises(InputError, match="40 units, and the limit is 32"):
        calibrate(case.signal, case.rate_hz, annotation=marks)
