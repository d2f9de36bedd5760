"""Decoding, and effort, between the pulses of a stimulator."""

from dataclasses import replace

import numpy as np
import pytest

from pydecoder import Decoder, calibrate, score
from pydecoder.synthetic import Artefact, Stimulator, contraction
from tests.decoder.support import efforts

TIMES_S = np.arange(600) / 100
STRENGTHS = {
    "steady": np.ones(600),
    "rising": np.linspace(0.1, 1, 600),
    "switching": np.where(TIMES_S % 2 < 1, 0.15, 1),
}


def stimulated(muscle, pulse_rates_hz, strengths=1.0):
    """The signal behind an ADC that the pulses clip, and their times."""
    stimulator, parts = Stimulator(muscle.rate_hz), []
    settings = np.broadcast_arrays(pulse_rates_hz, strengths, TIMES_S)[:2]
    for stimulator.pulse_rate_hz, stimulator.strength in zip(*settings, strict=True):
        parts.append(stimulator.generate(round(muscle.rate_hz / 100)))
    added, times_s = map(np.concatenate, zip(*parts, strict=True))
    return (muscle.signal + added).clip(-2.5, 2.5), times_s


def kinds(decoder):
    return [notice.kind for notice in decoder.take_notices()]


@pytest.fixture(scope="module")
def rest():
    return contraction(6.0, seed=1, drive=0)


@pytest.mark.parametrize("pulse_rate_hz", [10, 30, 50])
def test_decoding_and_effort_go_on_between_pulses(model, steady, pulse_rate_hz):
    signal, pulses_s = stimulated(steady, pulse_rate_hz)

    def between(discharges):
        since_s = (discharges["time_s"] - pulses_s[0]) % (1 / pulse_rate_hz)
        return discharges[(since_s > 0.013) & (since_s < 1 / pulse_rate_hz - 0.002)]

    decoder = Decoder(model)
    assert score(between(decoder.process(signal)), between(steady.truth)).accuracy > 0.9
    assert decoder.status.stimulation_hz == pytest.approx(pulse_rate_hz, rel=0.01)
    found = efforts(model, signal)[35:]
    assert found["valid"].all() and found["effort"].mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("strength", STRENGTHS)
@pytest.mark.parametrize("pulse_rate_hz", [10, 30, 50])
def test_evoked_waves_are_no_effort(model, rest, pulse_rate_hz, strength):
    found = efforts(model, stimulated(rest, pulse_rate_hz, STRENGTHS[strength])[0])[80:]
    assert found["valid"].mean() > 0.95
    assert found["effort"].mean() < 0.02 and found["effort"].max() < 0.4


@pytest.mark.parametrize("pulse_rate_hz", [10, 50])
def test_a_sudden_strong_contraction_is_not_taken_for_a_wave(pulse_rate_hz):
    options = {"seed": 3, "units": 48, "peaks_mv": np.geomspace(0.4, 0.05, 48)}
    muscle = contraction(6.0, drive=[(2, 0.2), (2.01, 0), (3, 0), (3.01, 1)], **options)
    model = calibrate(muscle.signal[:20_000], muscle.rate_hz)
    found = efforts(model, stimulated(muscle, pulse_rate_hz, 0.6)[0])
    assert found["valid"][35:].mean() > 0.97
    plain = efforts(model, muscle.signal)["effort"][330:].mean()
    assert found["effort"][330:].mean() == pytest.approx(plain, rel=0.15)


def test_blanked_discharges_do_not_lower_the_rates(model, steady):
    decoder, drives_hz = Decoder(model), []
    for block in stimulated(steady, 30)[0].reshape(-1, 1000):
        decoder.process(block)
        drives_hz.append(decoder.rates_hz.sum())
    assert np.mean(drives_hz[20:]) == pytest.approx(len(steady.truth) / 6, rel=0.1)


def test_a_train_is_announced_once_though_its_rate_changes(model, steady):
    rates_hz, strengths = np.interp(TIMES_S, [2, 4], [20, 40]), (TIMES_S > 1) & (TIMES_S < 5)
    decoder = Decoder(model)
    decoder.process(stimulated(steady, rates_hz, 1.0 * strengths)[0])
    notices = [notice for notice in decoder.take_notices() if "stimulation" in notice.kind]
    assert [notice.kind for notice in notices] == ["stimulation_started", "stimulation_stopped"]
    assert [notice.time_s for notice in notices] == pytest.approx([1.1, 5.0], abs=0.07)
    assert decoder.status.stimulation_hz == 0


def test_a_pulse_without_a_wave_costs_a_few_milliseconds(model):
    decoder = Decoder(model)
    decoder.process(contraction(6.0, seed=1, artefacts=[Artefact("stimulation", 1, 5)]).signal)
    assert 0.002 < decoder.status.stimulation_blanked_s / (5 * 30) < 0.005


@pytest.mark.parametrize("fault", ["knock", "clipping"])
@pytest.mark.parametrize("start_s", [3.0, 3.011, 3.025])
def test_a_fault_among_pulses_is_still_a_fault(model, steady, fault, start_s):
    signal = stimulated(steady, 30)[0]
    Artefact(fault, start_s).apply(signal, steady.rate_hz, np.random.default_rng(0))
    valid = efforts(model, signal)["valid"]
    assert not valid[307:312].any() and valid[350:].all()


def test_waves_that_fill_the_period_leave_effort_invalid_and_not_high(model, rest):
    stimulator = Stimulator(pulse_rate_hz=100, wave_mv=10)
    found = efforts(model, rest.signal + stimulator.generate(60_000)[0])
    assert found["valid"].mean() < 0.5 and found["effort"].mean() < 0.02


def test_a_tall_and_regular_motor_unit_is_no_stimulator():
    muscle = contraction(30.0, seed=3, units=2, peaks_mv=[2.0, 0.3], interval_cv=0.06)
    decoder = Decoder(calibrate(muscle.signal[:40_000], muscle.rate_hz, annotation=muscle.truth))
    decoder.process(muscle.signal)
    assert "stimulation_started" not in kinds(decoder)


@pytest.mark.parametrize("record", ["A01BB05", "A08BB03", "C01BB78", "C03BB70", "C08BB76"])
def test_real_tall_units_are_no_stimulator(shared_data, record):
    signal = np.fromfile(shared_data / "needle" / f"N2001{record}.bin", "<i2", offset=20)
    decoder = Decoder(replace(calibrate(signal[:70_000], 23437.5), units=()))
    decoder.process(signal)
    assert "stimulation_started" not in kinds(decoder)


@pytest.mark.parametrize("rate_hz", [4000, 30_000])
def test_it_works_at_other_sample_rates(rate_hz):
    muscle = contraction(6.0, rate_hz, seed=2, drive=[(3, 1), (3.01, 0)])
    model = calibrate(muscle.signal, rate_hz, annotation=muscle.truth)
    found = efforts(model, stimulated(muscle, 30)[0])
    assert found["valid"][35:].all()
    assert found["effort"][35:300].mean() == pytest.approx(1, abs=0.2)
    assert found["effort"][350:].mean() < 0.03
