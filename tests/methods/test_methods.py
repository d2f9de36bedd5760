import numpy as np
import pytest

from pydecoder import InputError, calibrate, decode_mcmc, decode_tabu, score
from pydecoder.discharges import make_discharges
from pydecoder.methods import blocks, procedure
from pydecoder.methods.statistics import split_r_hat
from pydecoder.synthetic import contraction
from tests.benchmarks.recordings import load
from tests.decoder.support import decode, within
from tests.methods.support import METHODS, spoiled

each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@pytest.fixture(scope="module")
def case():
    return contraction(4, units=4, amplitude_sd=0.1)


@pytest.fixture(scope="module")
def model(case):
    return calibrate(case.signal, case.rate_hz, annotation=case.truth)


@each_method
def test_recovers_from_a_spoiled_start(method, case, model):
    start = spoiled(decode(model, case.signal))
    assert score(start, case.truth).accuracy < 0.8
    result = method(case.signal, case.rate_hz, model, start=start)
    assert score(result.discharges, case.truth).accuracy > 0.98
    assert np.all(np.diff(result.discharges["time_s"]) >= 0)
    assert {unit.grade for unit in result.model.units} == {"good"}


@each_method
def test_r00108_with_no_model(method, shared_data):
    real = load("R00108")
    assert score(method(real.signal, real.rate_hz).discharges, real.reference).accuracy >= 0.98


@each_method
def test_the_seed_fixes_the_result_on_any_number_of_cores(method, case, model, monkeypatch):
    runs = []
    for cores in (1, 3):
        monkeypatch.setattr(procedure, "_available_cores", lambda cores=cores: cores)
        runs.append(method(case.signal[:20_000], case.rate_hz, model, seed=5))
    assert len(runs[0].discharges) > 50
    assert np.array_equal(runs[0].discharges, runs[1].discharges)
    assert runs[0].units == runs[1].units


@each_method
def test_blocks_join_without_a_seam(method, case, model, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_S", 1.0)
    assert score(method(case.signal, case.rate_hz, model).discharges, case.truth).accuracy > 0.98


def test_a_gap_is_marked_and_spoils_no_statistic(case, model):
    signal = case.signal.copy()
    signal[15_000:25_000] = np.nan
    result = decode_tabu(signal, case.rate_hz, model)
    assert [notice.kind for notice in result.notices] == ["gap", "signal_ok"]
    assert not within(result.discharges, 1.51, 2.49).any()
    assert [(unit.variation < 0.25, unit.pauses) for unit in result.units] == [(True, 0)] * 4


def test_a_pause_does_not_lower_the_grade():
    paused = contraction(6, units=3, drive=[(2, 1), (2.01, 0), (4, 0), (4.01, 1)])
    result = decode_tabu(paused.signal, paused.rate_hz)
    assert [(unit.pauses, unit.graded()[0]) for unit in result.units] == [(1, "good")] * 3


@pytest.mark.parametrize(
    ("options", "grade", "fault"),
    [
        ({"interval_cv": 0.6}, "fair", "irregular"),
        ({"interval_cv": 0.0015}, "doubtful", "machine"),
    ],
)
def test_grades_follow_the_one_rule(options, grade, fault):
    made = contraction(8, units=2, **options)
    model = calibrate(made.signal, made.rate_hz, annotation=made.truth)
    result = decode_tabu(made.signal, made.rate_hz, model)
    assert len(result.units) == 2
    for unit, row in zip(result.model.units, result.units, strict=True):
        assert row.graded() == (unit.grade, unit.grade_reason)
        assert unit.grade == grade and fault in unit.grade_reason


def test_credible_intervals_hold_the_true_rates(case, model):
    result = decode_mcmc(case.signal, case.rate_hz, model)
    assert result.converged and len(result.units) == 4
    for unit in result.units:
        intervals = np.diff(case.truth["time_s"][case.truth["unit"] == unit.unit])
        assert unit.rate_interval_hz[0] < 1 / intervals.mean() < unit.rate_interval_hz[1]
        low, high = unit.variation_interval
        assert low < intervals.std() / intervals.mean() < high < 2 * low


def test_r_hat_notices_a_stray_chain():
    draws = np.random.default_rng(0).normal(size=(4, 200))
    assert split_r_hat(draws) < 1.02
    draws[0] += 2
    assert split_r_hat(draws) > 1.2


@each_method
def test_progress_rises_to_one_and_can_interrupt(method, case, model):
    shares = []
    method(case.signal[:10_000], case.rate_hz, model, progress=shares.append)
    assert np.all(np.diff(shares) > -1e-9) and len(shares) > 5 and shares[-1] == 1

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        method(case.signal, case.rate_hz, model, progress=interrupt)


@each_method
@pytest.mark.parametrize("signal", [np.zeros(5000), np.full(5000, np.nan), np.ones(3)])
def test_a_signal_without_potentials_gives_no_discharges(method, model, signal):
    assert not len(method(signal, 10_000, model).discharges)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"signal": []}, "no samples"),
        ({"rate": 1000}, "1000"),
        ({"seed": -1}, "seed"),
        ({"start": [1, 2]}, "array of discharges"),
        ({"start": make_discharges([1.0], [77])}, "unit 77"),
        ({"start": make_discharges([1.0], [1]), "model": None}, "needs the model"),
    ],
)
def test_bad_input_is_named(case, model, options, words):
    with pytest.raises(InputError, match=words):
        decode_tabu(**{"signal": case.signal, "rate": case.rate_hz, "model": model, **options})
