import numpy as np
import pytest

from pydecoder import InputError
from pydecoder.discharges import times_by_unit
from pydecoder.synthetic import Artefact, Muscle, contraction
from pydecoder.synthetic.artefacts import KINDS


def test_blocks_join_into_the_same_signal():
    signal, truth = Muscle(seed=3).generate(9000)
    muscle = Muscle(seed=3)
    signals, truths = zip(*(muscle.generate(size) for size in (1, 4999, 4000)), strict=True)
    np.testing.assert_allclose(np.concatenate(signals), signal, atol=1e-5)
    np.testing.assert_allclose(np.concatenate(truths)["time_s"], truth["time_s"])


def test_a_ramp_recruits_in_order_and_raises_rates():
    trains = times_by_unit(contraction(20, drive=[(2, 0), (18, 1)]).truth)
    firsts = [trains[unit][0] for unit in range(1, 7)]
    assert firsts[0] > 2 and firsts == sorted(firsts)
    intervals = np.diff(trains[1])
    assert intervals[:20].mean() > 1.4 * intervals[-20:].mean()


def test_gain_scales_the_potentials():
    full, half = (contraction(1, gain=gain, noise_mv=0).signal for gain in (1, 0.5))
    assert np.abs(full).max() > 0.2
    np.testing.assert_allclose(half, full / 2, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_an_artefact_leaves_the_rest_alone(kind):
    plain, hit = (contraction(1, artefacts=a).signal for a in ([], [Artefact(kind, 0.5, 0.05)]))
    changed = np.flatnonzero(plain != hit)
    assert changed[0] >= 5000 and changed[-1] < 6000 and np.abs(hit).max() > 2 * np.abs(plain).max()


def test_mismatched_options_are_refused():
    with pytest.raises(InputError, match="thresholds has 1 values"):
        Muscle(units=2, thresholds=[0.1])
