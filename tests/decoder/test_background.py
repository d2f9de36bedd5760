"""The whitening filter, and how it and the noise level are learnt while decoding."""

import ctypes

import numpy as np
import pytest
from scipy.signal import lfilter, welch

from pydecoder import Decoder
from pydecoder.conditioning import condition_for
from pydecoder.synthetic import contraction
from tests.decoder import twins
from tests.decoder.compiled import compiled, constants

LAGS = 16
COLOURS = {"white": [1], "low": [1, -0.9], "resonant": [1, -1.3, 0.7], "high": [1, 0.5]}


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    return compiled(tmp_path_factory, "front/whitening.c")


def called(function, *arrays, count=()):
    answer = np.zeros(LAGS, np.float32)
    arrays = [np.asarray(array, np.float32) for array in arrays]
    function(*(array.ctypes for array in arrays), answer.ctypes, *map(ctypes.c_int, count))
    return answer


def lags_of(poles, zeros=(1,)):
    response = lfilter(zeros, poles, np.eye(1, 400)[0])
    return np.correlate(response, response, "full")[399:][:LAGS]


@pytest.mark.parametrize("colour", COLOURS)
def test_the_fit_agrees_with_its_twin(stage, colour):
    lags = lags_of(COLOURS[colour])
    taps = called(stage.emg_fit_whitening, lags, np.eye(1, LAGS))
    expected = twins.whitening(lags, constants("front/whitening.c"))
    np.testing.assert_allclose(taps, expected, atol=0.01)


def test_the_colour_before_a_filter_is_recovered_from_that_after_it(stage):
    taps = np.pad([1, -0.7], (0, LAGS - 2))
    lags = called(stage.emg_unwhiten_lags, lags_of([1, -0.8], taps), taps)
    # The window on the lags shortens the tail a little.
    np.testing.assert_allclose(lags / lags[0], 0.8 ** np.arange(LAGS), atol=0.05)


def test_the_ratio_of_two_filters_turns_one_into_the_other(stage):
    taps, former = (np.pad(each, (0, LAGS - 3)) for each in ([1, -1.3, 0.7], [1, -0.5, 0.1]))
    ratio = called(stage.emg_divide_filters, taps, former, count=[LAGS])
    np.testing.assert_allclose(np.convolve(ratio, former)[:LAGS], taps, atol=1e-5)


@pytest.mark.parametrize("colour", COLOURS)
def test_the_background_is_learnt_between_the_potentials(colour):
    noise = lfilter([1], COLOURS[colour], np.random.default_rng(0).normal(size=100_000))
    noise *= 0.015 / noise.std()
    decoder = Decoder(None, rate=10_000)
    decoder.process(contraction(10.0, units=4, noise_mv=0).signal + noise)
    model = decoder.adapted_model()
    whitened = condition_for(model, noise)
    assert model.noise_sd == pytest.approx(whitened.std(), rel=0.2)
    hertz, power = welch(whitened, 10_000, nperseg=32)
    band = power[(hertz > 1200) & (hertz < 3600)]
    assert band.max() < 2 * band.min()
