"""Calibration with no operator finds the units, whatever the rate, gain or polarity."""

from dataclasses import replace

import numpy as np
import pytest

from pydecoder import calibrate
from pydecoder.synthetic import Artefact, contraction
from tests import simulations
from tests.benchmarks.accuracy import altered, from_contraction, run
from tests.benchmarks.recordings import SIMULATED, load


def synthetic(duration_s=5.0, rate_hz=10_000.0, **options):
    return from_contraction("", contraction(duration_s, rate_hz, **options))


def test_the_real_recording_gives_its_eight_units(shared_data):
    result = run(load("R00108")).score
    assert result.accuracy >= 0.985
    assert [unit.accuracy > 0.95 for unit in result.units] == [True] * 8


def test_a_model_of_the_first_half_decodes_the_second(shared_data):
    case = load("R00108")
    assert run(case.between(5, 10), case.between(0, 5)).score.accuracy >= 0.975


def test_polarity_gain_rate_and_hum_do_not_matter(shared_data):
    scores = {label: run(case).score.accuracy for label, case in altered(load("R00108")).items()}
    assert min(scores.values()) >= 0.975, scores


def test_the_simulated_set(shared_data):
    scores = [run(load(name)).score.accuracy for name in SIMULATED]
    assert np.mean(scores) >= 0.985
    assert min(scores) >= 0.96


def test_a_real_recording_at_4_khz_gives_plausible_units(shared_data):
    outcome = run(load("emg_healthy"))
    trusted = [unit for unit in outcome.model.units if unit.grade != "doubtful"]
    assert len(trusted) >= 2
    assert all(0.05 < unit.t0_s < 0.3 for unit in trusted)
    assert outcome.unexplained < 0.4


def test_trains_need_not_be_regular(shared_data):
    assert run(load("C_Easy1")).score.accuracy > 0.93


def test_the_papers_simulation():
    outcomes = [run(from_contraction("", simulations.monsifrot(seed))) for seed in range(5)]
    assert np.mean([outcome.score.accuracy for outcome in outcomes]) >= 0.99
    assert [len(outcome.model.units) for outcome in outcomes] == [4] * 5


@pytest.mark.parametrize("rate_hz", [4_000, 8_000, 11_025, 44_100, 50_000])
def test_every_rate_gives_the_units_and_no_others(rate_hz):
    outcome = run(synthetic(rate_hz=rate_hz, seed=2, units=4))
    assert outcome.model.rate_hz == rate_hz
    assert len(outcome.model.units) == 4
    assert outcome.score.accuracy > 0.93


def test_three_seconds_are_enough():
    case = synthetic(8.0, seed=3)
    assert run(case.between(3, 8), case.between(0, 3)).score.accuracy > 0.97


def test_units_recruited_along_a_ramp_are_found_once():
    outcome = run(synthetic(10.0, seed=4, drive=[(1, 0), (8, 1)]))
    assert len(outcome.model.units) == 6
    assert outcome.score.accuracy > 0.97


def test_the_interval_law_is_that_of_the_train():
    """The law follows the last second or two, so one run scatters by a few percent."""
    ratios, betas = [], []
    for seed in range(8):
        case = synthetic(10.0, seed=seed, units=1)
        (unit,) = calibrate(case.signal, case.rate_hz).units
        ratios.append(unit.t0_s / np.quantile(np.diff(case.reference["time_s"]), 0.63))
        betas.append(unit.beta)
    assert np.mean(ratios) == pytest.approx(1, abs=0.03)
    assert np.median(betas) > 4


def test_gaps_and_knocks_teach_nothing():
    clean = synthetic(8.0, seed=6)
    signal = clean.signal.copy()
    for start in range(5_000, 80_000, 10_000):
        signal[start : start + 2_000] = np.nan
    signal[[100, 200]] = np.inf, -np.inf
    for start_s in (1.1, 4.1):
        Artefact("knock", start_s, 0.05, 20.0).apply(signal, 10_000, np.random.default_rng(0))
    outcome = run(clean, replace(clean, signal=signal))
    assert len(outcome.model.units) == 6
    assert outcome.score.accuracy > 0.97
    assert outcome.model.noise_sd == pytest.approx(run(clean).model.noise_sd, rel=0.1)


def test_the_same_signal_gives_the_same_model_and_is_left_unchanged(tmp_path):
    case = synthetic(3.0)
    original, shares = case.signal.copy(), []
    calibrate(case.signal, case.rate_hz).save(tmp_path / "a.json")
    calibrate(case.signal, case.rate_hz, progress=shares.append).save(tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()
    np.testing.assert_array_equal(case.signal, original)
    assert shares == sorted(shares) and shares[0] < shares[-1] == 1
