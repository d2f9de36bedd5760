"""The exhaustive form against the NumPy transcription of the paper."""

import numpy as np
import pytest

from pydecoder import resolve
from tests.methods.overlaps import twin
from tests.methods.overlaps.protocol import draw_trials, identification, superpose


@pytest.mark.parametrize("destructive", [False, True])
@pytest.mark.parametrize(("size", "samples"), [(1, 64), (2, 97), (3, 128), (4, 90), (5, 128)])
def test_dbc_picks_the_same_shifts(templates, size, samples, destructive):
    for trial in draw_trials(templates, size, 6, samples=samples, reach=2):
        chosen = templates[trial.units]
        fit = resolve(trial.waveform, chosen, "dbc", exhaustive=True, destructive=destructive)
        expected = twin.resolve(trial.waveform, chosen, "dbc", destructive)
        assert (fit.shifts % samples).tolist() == expected.tolist()


@pytest.mark.parametrize("method", ["hrbc", "fhrbc"])
@pytest.mark.parametrize("size", [2, 3, 4])
def test_continuous_methods_reach_the_same_minimum(templates, method, size):
    for trial in draw_trials(templates, size, 15):
        fit = resolve(trial.waveform, templates[trial.units], method, exhaustive=True)
        expected = twin.resolve(trial.waveform, templates[trial.units], method)
        np.testing.assert_allclose(fit.shifts % 128, expected, atol=0.02)


def test_each_method_improves_on_the_one_before(templates):
    trials = draw_trials(templates, 5, 60)

    def rate(method, **options):
        fits = [resolve(t.waveform, templates[t.units], method, **options) for t in trials]
        pairs = zip(fits, trials, strict=True)
        return np.mean([identification(fit.shifts, trial.shifts) for fit, trial in pairs])

    assert rate("peel") < rate("dbc", exhaustive=True) < rate("fhrbc", exhaustive=True)
    assert rate("fhrbc", exhaustive=True) < rate("fhrbc")


def test_the_extension_finds_potentials_that_cancel(templates):
    pair = np.array([templates[2], -0.9 * templates[2] + 0.2 * templates[5]])
    waveform = superpose(pair, [30, 30], [1, 1], 128)
    plain, extended = (
        resolve(waveform, pair, "dbc", exhaustive=True, destructive=on) for on in (False, True)
    )
    assert plain.unexplained > 10 * extended.unexplained
    assert extended.shifts.tolist() == [30, 30]


def test_the_id_measure():
    true = np.zeros(4)
    assert identification(np.array([0.9, -0.9, 3.0, 6.0]), true) == 2 / 5
    assert identification(np.array([0, 0, 0, np.nan]), true) == 3 / 5
