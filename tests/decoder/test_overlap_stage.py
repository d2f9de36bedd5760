"""Sub-sample times, amplitudes, second opinions and confidence."""

from dataclasses import replace

import numpy as np

from pydecoder import calibrate, score
from pydecoder.scoring import matched
from pydecoder.synthetic import contraction
from tests.decoder.support import decode, overlapped


def test_times_are_finer_than_a_sample_and_amplitudes_are_measured(model):
    case = contraction(6.0, seed=1, amplitude_sd=0.06)
    found = decode(model, case.signal, frozen=True)
    right, hit = matched(found, case.truth)
    for unit in model.units:
        ours = found[right & (found["unit"] == unit.id)]
        true = case.truth[hit & (case.truth["unit"] == unit.id)]
        # Rounding to whole samples would leave a deviation of 0.29.
        assert np.std(ours["time_s"] - true["time_s"]) * case.rate_hz < 0.15
        assert np.corrcoef(ours["amplitude"], true["amplitude"])[0, 1] > 0.7


def test_the_second_opinion_mends_overlaps_and_confidence_marks_the_errors():
    case = contraction(8.0, seed=4, units=16, noise_mv=0.03)
    model = calibrate(case.signal, case.rate_hz, annotation=case.truth)
    found = decode(model, case.signal)
    right, hit = matched(found, case.truth)
    _, hit_by_beam = matched(decode(model, case.signal, resolve_overlaps=False), case.truth)
    crowded = overlapped(case.truth)
    assert hit[crowded].mean() > hit_by_beam[crowded].mean() + 0.01
    assert right[found["confidence"] > 0.9].mean() > 0.98
    assert found["confidence"][~right].mean() < found["confidence"][right].mean() - 0.1


def test_a_unit_that_the_model_lacks_is_not_passed_off_as_others(model, steady):
    largest = max(model.units, key=lambda unit: np.abs(unit.template).max())
    lacking = replace(model, units=tuple(unit for unit in model.units if unit is not largest))
    others = steady.truth[steady.truth["unit"] != largest.id]
    assert score(decode(lacking, steady.signal, frozen=True), others).accuracy > 0.93
