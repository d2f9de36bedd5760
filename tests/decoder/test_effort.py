"""Effort's scale, speed and validity."""

from dataclasses import replace

import numpy as np
import pytest

from pydecoder import Decoder, InputError, Model, calibrate
from pydecoder.control.effort import EffortTrace
from pydecoder.synthetic import Artefact, contraction
from tests.benchmarks import effort as benchmark
from tests.decoder.support import efforts


@pytest.fixture(scope="module")
def crowd():
    muscle = benchmark.crowded_muscle(seed=7, units=40)
    return muscle, calibrate(benchmark.play(muscle, np.full(400, 0.3))[0], benchmark.RATE_HZ)


def mean_effort(model, signal, **options):
    return efforts(model, signal, **options)["effort"][50:].mean()


def test_it_is_0_at_rest_and_1_at_the_calibration_and_rises_far_beyond(crowd):
    muscle, model = crowd
    signal = benchmark.play(muscle, np.repeat([0, 0.1, 0.3, 0.5, 0.7, 1], 200))[0]
    found = efforts(model, signal)
    levels = found["effort"].reshape(-1, 200)[:, 50:].mean(axis=1)
    assert found["valid"][2:].all()
    assert levels[0] < 0.01 and levels[2] == pytest.approx(1, abs=0.15)
    assert np.diff(levels).min() > 0.15


def test_it_beats_the_best_envelope_and_holds_while_the_gain_falls(crowd):
    muscle, model = crowd
    drives = np.tile(benchmark.task(seed=7, seconds=20), 2)
    signal, truth = benchmark.play(muscle, drives)
    values = efforts(model, signal)["effort"]
    best = min(benchmark.error(envelope(signal), truth) for envelope in benchmark.ENVELOPES)
    assert benchmark.error(values, truth) < best
    assert benchmark.lag_ms(values, truth) <= 60
    fading = benchmark.play(muscle, drives, np.linspace(1, 0.6, len(drives)))[0]
    assert efforts(model, fading)["effort"][-1000:].mean() > 0.85 * values[-1000:].mean()


def test_a_mark_makes_the_last_two_seconds_an_effort_of_1(crowd):
    muscle, model = crowd
    signal = benchmark.play(muscle, np.full(600, 0.6))[0]
    decoder = Decoder(model)
    decoder.process(signal[:30_000])
    assert decoder.effort > 1.4
    decoder.mark_effort()
    trace = EffortTrace(decoder)
    trace.process(signal[30_000:])
    assert trace.efforts()["effort"].mean() == pytest.approx(1, abs=0.1)
    assert mean_effort(decoder.adapted_model(), signal) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("case", ["rest", "too soon", "gap"])
def test_a_mark_without_a_clean_contraction_fails_and_changes_nothing(model, steady, case):
    decoder = Decoder(model)
    signal = {
        "rest": contraction(3.0, seed=1, drive=0).signal,
        "too soon": steady.signal[:10_000],
        "gap": np.r_[steady.signal[:20_000], np.full(7000, np.nan), steady.signal[:5000]],
    }[case]
    decoder.process(signal)
    scale = decoder.adapted_model().effort
    with pytest.raises(InputError, match="at rest" if case == "rest" else "clean signal"):
        decoder.mark_effort()
    assert decoder.adapted_model().effort == scale


def test_it_lets_go_quickly(crowd):
    muscle, model = crowd
    bursts = benchmark.play(muscle, np.tile(np.repeat([0.3, 0], 100), 3))[0]
    assert benchmark.release_ms(efforts(model, bursts)["effort"]) <= 100


def test_a_model_without_a_scale_gets_a_usable_one(model, steady):
    assert 0.7 < mean_effort(replace(model, effort=None), steady.signal) < 1.4


def test_admitting_units_does_not_move_it(model, steady):
    trace = EffortTrace(decoder := Decoder(replace(model, units=model.units[:3])))
    trace.process(contraction(12.0, seed=1).signal)
    assert len(decoder.unit_ids) > 3
    by_second = trace.efforts()["effort"].reshape(-1, 100).mean(axis=1)
    assert by_second == pytest.approx(1, abs=0.15)


def test_it_holds_while_signal_and_noise_fade_together(model):
    signal = contraction(20.0, seed=1).signal
    values = efforts(model, signal * np.linspace(1, 0.5, len(signal)))["effort"]
    assert values[-300:].mean() == pytest.approx(1, abs=0.15)


def test_an_adapted_model_keeps_the_scale(model, tmp_path):
    decoder = Decoder(model)
    decoder.process(contraction(20.0, seed=1, gain=[(0, 1), (15, 0.6)]).signal)
    decoder.adapted_model().save(tmp_path / "model.json")
    later = contraction(4.0, seed=1, gain=0.6).signal
    assert mean_effort(Model.load(tmp_path / "model.json"), later) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("rate_hz", [4000, 25_000])
def test_the_scale_holds_at_other_rates_gains_and_polarities(rate_hz):
    muscle = contraction(6.0, rate_hz, seed=2, drive=[(4, 1), (4.01, 0)])
    model = calibrate(-300 * muscle.signal, rate_hz, annotation=muscle.truth)
    values = efforts(model, muscle.signal, scale=-300)["effort"]
    assert values[50:400].mean() == pytest.approx(1, abs=0.12)
    assert values[450:].mean() < 0.02


def test_block_size_does_not_change_it(model, steady):
    whole, pieces = Decoder(model), Decoder(model)
    whole.process(steady.signal[:20_000])
    for block in np.array_split(steady.signal[:20_000], 1537):
        pieces.process(block)
    assert whole.effort == pieces.effort > 0


@pytest.mark.parametrize("fault", ["knock", "clipping", "flat", "gap", "noise"])
def test_a_fault_makes_it_invalid_and_0_until_it_is_over(model, steady, fault):
    signal, rng = steady.signal.copy(), np.random.default_rng(0)
    if fault in ("knock", "clipping"):
        Artefact(fault, 2.0, 0.2).apply(signal, steady.rate_hz, rng)
    else:
        signal[20_000:35_000] = {"flat": 0, "gap": np.nan}.get(fault, rng.normal(0, 0.1, 15_000))
    found = efforts(model, signal)
    during = found[207 : 215 if fault in ("knock", "clipping") else 350]
    assert not during["valid"].any() and not during["effort"].any()
    assert found["valid"][390:].all()
    assert found["effort"][390:].mean() == pytest.approx(1, abs=0.12)


def test_more_noise_at_rest_is_soon_no_effort(model):
    signal = contraction(6.0, seed=1, drive=0, noise_mv=0.03).signal
    assert efforts(model, signal)["effort"][400:].mean() < 0.05


def test_it_stays_valid_among_units_that_the_model_does_not_know(model, steady):
    decoder = Decoder(model, frozen=True)
    decoder.process(steady.signal[:40_000] + contraction(4.0, seed=5, units=12).signal)
    assert not decoder.status.fit_ok
    assert decoder.effort_valid and decoder.effort > 0.5
