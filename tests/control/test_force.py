"""The map from effort to force."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pydecoder import Decoder, InputError, Model, calibrate, fit_force
from pydecoder.control.effort import EFFORT
from pydecoder.control.force import fit_map
from pydecoder.synthetic import contraction
from tests.decoder.support import efforts

CORNERS = [(1, 0), (3, 1), (4, 0.3), (6, 0.8), (8, 0), (10, 1), (12, 0)]


@pytest.fixture(scope="module")
def ramps():
    muscle = contraction(12.0, seed=4, units=10, drive=CORNERS)
    model = calibrate(muscle.signal, muscle.rate_hz, annotation=muscle.truth)
    drive = np.interp(np.arange(6000) / 500, *zip(*CORNERS, strict=True))
    return muscle.signal, model, 3 - 40 * lfilter([0.02], [1, -0.98], drive)


def test_the_decoder_gives_the_force_that_was_fitted(ramps, tmp_path):
    signal, model, force = ramps
    assert Decoder(model).force is None
    fit_force(model, signal, force, force_rate=500, units="N").save(tmp_path / "model.json")
    fitted = Model.load(tmp_path / "model.json")
    found = efforts(fitted, signal)[2:]
    error = np.sqrt(np.mean((found["force"] - force[14::5]) ** 2))
    assert fitted.force.units == "N" and fitted.force.gain < 0
    assert 0.5 * fitted.force.error < error < fitted.force.error < 0.1 * np.ptp(force)


def test_the_error_is_of_signal_that_the_fit_did_not_see():
    made = np.zeros(500, EFFORT)
    made["time_s"], made["valid"] = np.arange(500) / 100, True
    made["effort"] = np.arange(500) >= 400
    # Only the last fifth shows what effort does, so it cannot be foretold from the others.
    assert fit_map(made, made["effort"], 100, "").error == pytest.approx(np.sqrt(0.2), rel=0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda signal, force: (signal, force[:500]), "takes 2 s"),
        (lambda signal, force: (signal, force * np.nan), "takes 2 s"),
        (lambda signal, force: (signal, np.ones_like(force)), "never changes"),
        (lambda signal, force: (np.tile(signal[:9000], 5), force), "at rest"),
    ],
)
def test_what_cannot_be_fitted_is_refused(ramps, change, cause):
    signal, model, force = ramps
    with pytest.raises(InputError, match=cause):
        fit_force(model, *change(signal, force), force_rate=500)
