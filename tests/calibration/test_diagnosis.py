"""A signal without units gets an error that names the cause."""

import numpy as np
import pytest

from pydecoder import Decoder, InputError, NoUnitsError, calibrate
from pydecoder.synthetic import contraction

RATE = 10_000


def noise(duration_s=5.0, seed=0):
    return np.random.default_rng(seed).normal(0, 1, round(duration_s * RATE))


def interference():
    """Potentials of hundreds of units, no two alike."""
    rng, signal = np.random.default_rng(0), noise()
    for start in rng.integers(0, len(signal) - 30, 600):
        signal[start : start + 30] += rng.normal(0, 15, 30) * np.hanning(30)
    return signal


CAUSES = {
    "zeros": (lambda: np.zeros(3 * RATE), "flat"),
    "a constant": (lambda: np.full(3 * RATE, 512), "flat"),
    "all NaN": (lambda: np.full(3 * RATE, np.nan), "100% of the samples are missing"),
    "all infinite": (lambda: np.full(3 * RATE, np.inf), "missing or not finite"),
    "clipped": (lambda: np.clip(contraction(3.0).signal, -0.005, 0.005), "clipped"),
    "empty": (lambda: np.zeros(0), "too short"),
    "a third of a second": (lambda: contraction(0.3).signal, "too short, with 0.30 s"),
    "buried in noise": (lambda: contraction(5.0).signal + noise(), "too noisy"),
    "interference": (interference, "too crowded"),
}


@pytest.mark.parametrize("name", CAUSES)
def test_the_cause_is_named(name):
    make, cause = CAUSES[name]
    with pytest.raises(NoUnitsError, match=cause):
        calibrate(make(), RATE)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rate_hz", [4_000, 10_000, 44_100])
def test_noise_alone_yields_no_unit(rate_hz, seed):
    white = np.random.default_rng(seed).normal(0, 1, 10 * rate_hz)
    coloured = contraction(10.0, rate_hz, seed=seed, units=0).signal
    for signal in (white, coloured, np.rint(0.7 * white)):
        assert calibrate(signal, rate_hz, allow_empty=True).units == ()


def test_a_model_of_rest_holds_the_noise_and_can_decode():
    model = calibrate(3 * noise(), RATE, allow_empty=True)
    assert model.noise_sd == pytest.approx(3, rel=0.5)
    assert not len(Decoder(model).process(3 * noise(seed=1)))


def test_a_flat_signal_is_no_model_of_rest():
    with pytest.raises(NoUnitsError, match="flat"):
        calibrate(np.zeros(3 * RATE), RATE, allow_empty=True)


@pytest.mark.parametrize(("rate_hz", "cause"), [(2_000, "too low"), (96_000, "limit is 50000")])
def test_an_unsupported_rate_is_refused(rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(noise(), rate_hz)
