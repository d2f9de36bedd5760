"""The C stages against their NumPy twins."""

import ctypes
from dataclasses import replace

import numpy as np
import pytest

from pydecoder import Decoder
from pydecoder.conditioning import condition, condition_for
from pydecoder.synthetic import contraction
from tests.decoder import twins
from tests.decoder.compiled import compiled
from tests.decoder.support import decode, within


@pytest.fixture(scope="module")
def interval_law(tmp_path_factory):
    law = compiled(tmp_path_factory, "hmm/intervals.c", shim="interval_law.c")
    law.hazard.argtypes, law.hazard.restype = [ctypes.c_float] * 4, ctypes.c_float
    floats = np.ctypeslib.ndpointer(np.float32)
    law.estimate.argtypes = [floats, ctypes.c_int, floats]
    return law


@pytest.mark.parametrize(("rate_hz", "highpass_hz"), [(4_000, 100), (10_000, 250), (10_000, 1000)])
def test_conditioning(rate_hz, highpass_hz):
    signal = np.random.default_rng(0).normal(100, 1, 3000).astype(np.float32)
    whitening = [1.0, -0.9, 0.4, -0.1, 0.05]
    expected = twins.condition(signal.astype(float), rate_hz, highpass_hz, whitening)
    np.testing.assert_allclose(
        condition(signal, rate_hz, highpass_hz, whitening), expected, atol=2e-3
    )


@pytest.mark.parametrize("rate_hz", [11_025, 20_000, 44_100, 50_000])
def test_resampling_keeps_the_band_and_its_timing_and_rejects_the_rest(rate_hz):
    def tone(hertz, rate_hz):
        """It falls, since a steady one would be cancelled as a harmonic of the mains."""
        times_s = np.arange(rate_hz // 5) / rate_hz
        return np.sin(2 * np.pi * times_s * (hertz - 2000 * times_s))

    expected = twins.condition(tone(2000, 10_000), 10_000, 20, [1.0])
    np.testing.assert_allclose(
        condition(tone(2000, rate_hz), rate_hz, 20)[500:-50], expected[500:-50], atol=0.03
    )
    if rate_hz >= 20_000:
        assert np.abs(condition(tone(8000, rate_hz), rate_hz, 20)[500:-50]).max() < 0.02


@pytest.mark.parametrize("law", [(0.09, 5.0, 0.03), (0.05, 2.0, 0.005), (0.2, 9.0, 0.01)])
def test_hazard(interval_law, law):
    sojourns_s = np.linspace(law[2] + 0.001, 1.0, 400)
    ours = [interval_law.hazard(sojourn_s, *law) for sojourn_s in sojourns_s]
    np.testing.assert_allclose(ours, twins.hazard(sojourns_s, *law), rtol=0.03)


@pytest.mark.parametrize(("t0_s", "beta"), [(0.07, 3.0), (0.13, 7.0)])
def test_the_recursive_estimate_finds_the_weibull_law(interval_law, t0_s, beta):
    rng, estimates = np.random.default_rng(0), np.zeros((200, 2), np.float32)
    for estimate in estimates:
        intervals_s = (0.01 + (t0_s - 0.01) * rng.weibull(beta, 150)).astype(np.float32)
        interval_law.estimate(intervals_s, len(intervals_s), estimate)
    assert np.median(estimates[:, 0]) == pytest.approx(t0_s, rel=0.02)
    assert np.median(estimates[:, 1]) == pytest.approx(beta, rel=0.1)


@pytest.mark.parametrize(("second_opinion", "least_share"), [(False, 0.6), (True, 0.95)])
def test_the_beam_finds_what_enumeration_finds(model, second_opinion, least_share):
    """Up to three potentials within 1.2 ms, which is the hardest case for a fixed lag."""
    rng, length, starts = np.random.default_rng(0), 1000, range(12)
    model = replace(model, units=model.units[:3])
    templates = [unit.template for unit in model.units]
    unwhitened = replace(model, whitening=np.ones(1), highpass_hz=20.0)
    agreed = []
    for _ in range(250 if second_opinion else 40):
        signal = rng.normal(0, model.noise_sd, length)
        for index in rng.choice(3, rng.integers(1, 4), replace=False):
            signal += twins.placed(templates[index], 500 + rng.choice(starts), length)
        stretch = condition_for(unwhitened, signal)[500 : 500 + model.template_length + len(starts)]
        best = twins.best_explanation(stretch, templates, starts)
        expected = {(u.id, at) for u, at in zip(model.units, best, strict=True) if at is not None}
        found = decode(unwhitened, signal, frozen=True, resolve_overlaps=second_opinion)
        found_starts = np.rint(found["time_s"] * model.rate_hz) - model.anchor - 500
        agreed.append(set(zip(found["unit"], found_starts, strict=True)) == expected)
    assert np.mean(agreed) >= least_share


def test_the_polish_approaches_least_squares(model):
    case = contraction(3.0, seed=1, drive=0.06, amplitude_sd=0.05)
    unit = replace(model.units[0], amplitude_sd=0.3)
    found = decode(replace(model, units=(unit,)), case.signal, frozen=True)
    conditioned = condition_for(model, case.signal)
    assert within(found, 0.1, 2.9).sum() > 15
    for discharge in found[within(found, 0.1, 2.9)]:
        position = discharge["time_s"] * model.rate_hz - model.anchor
        stretch = conditioned[round(position) :][: model.template_length]
        gain, shift = twins.fit_gain_and_shift(stretch, unit.template)
        assert discharge["amplitude"] == pytest.approx(gain, abs=0.05)
        assert position - round(position) == pytest.approx(shift, abs=0.1)


def test_a_tracked_template_approaches_the_mean_potential(model):
    case = contraction(25.0, seed=1, drive=0.06, shape_change=0.5)
    decoder = Decoder(replace(model, units=model.units[:1]), admit_units=False)
    found = decoder.process(case.signal)[-100:]
    spectra = []
    conditioned = condition_for(model, case.signal)
    for position in found["time_s"] * model.rate_hz - model.anchor:
        stretch = conditioned[round(position) :][: model.template_length]
        turn = 2j * np.pi * (position - round(position)) * np.fft.rfftfreq(len(stretch))
        spectra.append(np.fft.rfft(stretch) * np.exp(turn))
    mean = np.fft.irfft(np.mean(spectra, axis=0))
    tracked, initial = decoder.adapted_model().units[0].template, model.units[0].template
    assert np.linalg.norm(tracked - mean) < 0.5 * np.linalg.norm(initial - mean)
