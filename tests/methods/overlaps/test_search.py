"""The default search: accuracy, unknown constituents, the budget and threads."""

import numpy as np
import pytest

from pydecoder import resolve, resolve_many
from tests.methods.overlaps.protocol import draw_trials, identification, superpose

METHODS = ("peel", "dbc", "hrbc", "fhrbc")


def present(fit):
    assert np.array_equal(np.isnan(fit.shifts), np.isnan(fit.gains))
    return set(np.flatnonzero(~np.isnan(fit.shifts)))


def test_shifts_and_gains_of_a_clean_overlap_are_exact(templates):
    shifts, gains = [31.3, 28.85, 36.5, 33.1], [0.72, 1.28, 1.0, 0.9]
    fit = resolve(superpose(templates[:4], shifts, gains, 128), templates[:4])
    np.testing.assert_allclose(fit.shifts, shifts, atol=0.01)
    np.testing.assert_allclose(fit.gains, gains, atol=0.01)
    assert fit.unexplained < 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_every_method_fits_gains(templates, method):
    fit = resolve(superpose(templates[:2], [5, 60], [0.7, 1.3], 128), templates[:2], method)
    np.testing.assert_allclose(fit.shifts, [5, 60], atol=0.01)
    np.testing.assert_allclose(fit.gains, [0.7, 1.3], atol=0.01)


@pytest.mark.parametrize("factor", [1e-200, -1e-6, 1e200])
def test_units_and_polarity_do_not_matter(templates, factor):
    [trial] = draw_trials(templates, 3, 1)
    chosen = templates[trial.units]
    scaled = resolve(factor * trial.waveform, factor * chosen)
    np.testing.assert_allclose(scaled.shifts, resolve(trial.waveform, chosen).shifts, atol=0.01)


def test_a_baseline_does_not_matter(templates):
    [trial] = draw_trials(templates, 3, 1)
    fit = resolve(trial.waveform + 20, templates[trial.units])
    np.testing.assert_allclose(fit.shifts, trial.shifts, atol=0.5)


def test_potentials_may_hang_over_the_ends(templates):
    shifts = [-26.4, 45.7]
    fit = resolve(superpose(templates[3:5], shifts, [1, 1], 80), templates[3:5])
    np.testing.assert_allclose(fit.shifts, shifts, atol=0.2)


@pytest.mark.parametrize("samples", [61, 257, 1009, 8191])
def test_any_length_of_waveform(templates, samples):
    shifts = samples - 60 + np.array([-3.3, 0.6])
    fit = resolve(superpose(templates[:2], shifts, [1, 1], samples), templates[:2])
    np.testing.assert_allclose(fit.shifts, shifts, atol=0.05)


@pytest.mark.parametrize(("size", "least"), [(2, 0.99), (5, 0.95), (8, 0.85)])
def test_the_papers_protocol_on_real_templates(shared_data, size, least):
    path = shared_data / "real" / "R00108.templates.csv"
    real = np.loadtxt(path, delimiter=",", skiprows=1).T
    rates = [
        identification(resolve(trial.waveform, real[trial.units]).shifts, trial.shifts)
        for trial in draw_trials(real, size, 200)
    ]
    assert np.mean(rates) >= least


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_unknown_constituents(templates, size):
    trials = draw_trials(templates, size, 40)
    right = [present(resolve(t.waveform, templates, known=False)) == set(t.units) for t in trials]
    assert np.mean(right) >= 0.85


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0, 0.05])
def test_noise_alone_holds_no_constituent(templates, method, noise):
    waveform = np.random.default_rng(1).normal(0, noise, 128)
    assert present(resolve(waveform, templates, method, known=False)) == set()


def test_a_dictionary_of_the_largest_size():
    rng = np.random.default_rng(2)
    dictionary = np.diff(rng.normal(size=(32, 41))) * np.hanning(40)
    waveform = np.zeros(100)
    for unit, shift in ((0, 30), (17, 25), (31, 33)):
        waveform[shift : shift + 40] += dictionary[unit]
    assert present(resolve(waveform, dictionary, known=False)) == {0, 17, 31}


@pytest.mark.parametrize("method", ["dbc", "hrbc", "fhrbc"])
@pytest.mark.parametrize("budget", [1, 200, 3000])
def test_the_budget_bounds_the_work(templates, method, budget):
    one_order_and_its_refinement = 100
    for trial in draw_trials(templates, 8, 10):
        fit = resolve(trial.waveform, templates[trial.units], method, budget=budget)
        assert fit.steps <= budget + one_order_and_its_refinement
        assert len(present(fit)) == 8


def test_a_larger_budget_explains_more(templates):
    trials = draw_trials(templates, 7, 20)
    left = [
        np.mean([resolve(t.waveform, templates[t.units], budget=steps).unexplained for t in trials])
        for steps in (1, 500, 20_000)
    ]
    assert left[0] > left[1] > left[2]


def test_work_grows_far_slower_than_the_factorial(templates):
    def steps(size):
        trials = draw_trials(templates, size, 20)
        return sum(resolve(trial.waveform, templates[trial.units]).steps for trial in trials)

    assert steps(8) < 30 * steps(5)


@pytest.mark.parametrize("threads", [None, 1, 4])
def test_threads_change_nothing(templates, threads):
    waveforms = [trial.waveform for trial in draw_trials(templates, 3, 24)]
    fits = resolve_many(iter(waveforms), templates, known=False, threads=threads)
    for fit, waveform in zip(fits, waveforms, strict=True):
        alone = resolve(waveform, templates, known=False)
        np.testing.assert_array_equal([fit.shifts, fit.gains], [alone.shifts, alone.gains])


def test_an_empty_batch(templates):
    assert resolve_many([], templates) == []
