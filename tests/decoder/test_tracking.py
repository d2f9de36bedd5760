"""Rates, templates and noise follow the muscle."""

import numpy as np
import pytest

from pydecoder import Decoder, Model, score
from pydecoder.synthetic import Muscle, contraction
from tests.decoder.support import accuracy_after, decode, finish


def test_rates_follow_the_drive_and_fall_to_zero(model):
    muscle, decoder = Muscle(seed=1), Decoder(model)
    assert not decoder.rates_hz.any()
    for muscle.drive in (1.0, 0.55):
        decoder.process(muscle.generate(30_000)[0])
        np.testing.assert_allclose(decoder.rates_hz, muscle.rates_hz, rtol=0.15)
    assert 0 < np.count_nonzero(decoder.rates_hz) < len(model.units)
    muscle.drive = 0.0
    decoder.process(muscle.generate(5_500)[0])
    assert not decoder.rates_hz.any()
    assert decoder.status.signal_ok


def test_slow_drift_is_followed_under_the_same_ids(model, tmp_path):
    drift = {"gain": [(0, 1), (30, 0.6)], "shape_change": [(0, 0), (30, 1)]}
    case = contraction(35.0, seed=1, **drift)
    decoder = Decoder(model)
    found = finish(decoder, case.signal)
    assert all(unit.found_unit == unit.reference_unit for unit in score(found, case.truth).units)
    assert accuracy_after(30, found, case.truth) > 0.97
    assert accuracy_after(30, decode(model, case.signal, frozen=True), case.truth) < 0.9

    decoder.adapted_model().save(tmp_path / "adapted.json")
    later = contraction(3.0, seed=1, gain=0.6, shape_change=1.0)
    found = decode(Model.load(tmp_path / "adapted.json"), later.signal, frozen=True)
    assert score(found, later.truth).accuracy > 0.97


def test_frozen_templates_stay_as_they_were(model):
    decoder = Decoder(model, frozen=True)
    assert len(decoder.process(contraction(3.0, seed=1, gain=0.9).signal)) > 100
    for after, before in zip(decoder.adapted_model().units, model.units, strict=True):
        np.testing.assert_allclose(after.template, before.template, rtol=1e-5)


def test_the_noise_level_is_followed(model):
    decoder = Decoder(model)
    decoder.process(contraction(4.0, seed=1, noise_mv=0.03).signal)
    assert decoder.status.noise_sd == pytest.approx(2 * model.noise_sd, rel=0.15)
