from dataclasses import replace

import numpy as np
import pytest

from pydecoder.calibration.automatic import decompose
from pydecoder.calibration.background import make_scene
from pydecoder.calibration.pruning import prune
from pydecoder.calibration.screening import find_faults
from pydecoder.synthetic import contraction


@pytest.fixture(scope="module")
def whole():
    signal = contraction(8.0, seed=2, units=3).signal
    return decompose(make_scene(signal, 10_000.0, find_faults(signal, 10_000)), lambda done: None)


def test_a_template_takes_over_a_wave_that_it_lacks(whole):
    train, *others = sorted(whole.trains, key=lambda train: -train.energy)
    early = np.arange(len(train.template)) < whole.scene.anchor
    lacking = whole.having([replace(train, template=train.template * early), *others])

    def error(decomposition):
        return np.sum((decomposition.trains[0].template - train.template) ** 2) / train.energy

    assert error(lacking) > 0.2
    assert error(lacking.completed()) < 0.01
    for before, after in zip(whole.trains, whole.completed().trains, strict=True):
        np.testing.assert_allclose(after.template, before.template, atol=2 * whole.noise_sd)


def test_a_look_alike_is_dropped_if_it_takes_turns_with_a_unit_but_not_if_it_clashes(whole):
    rng, train = np.random.default_rng(0), max(whole.trains, key=lambda train: train.energy)
    taken = rng.random(len(train)) < 0.25
    thief = replace(train.only(taken), unit=None)
    assert len(prune(whole.having([train.only(~taken), thief]), strict=False).units) == 1
    stranger = replace(thief, times_s=np.sort(rng.uniform(0.1, 7.9, len(thief))))
    assert len(prune(whole.having([train, stranger]), strict=False).units) == 2
