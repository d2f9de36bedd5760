import numpy as np
import pytest

from pydecoder import InputError
from pydecoder.discharges import times_by_unit
from pydecoder.synthetic import (
    Artefact,
    Interference,
    Muscle,
    Stimulator,
    contraction,
    interference,
)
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


def test_an_array_sees_each_unit_on_a_few_contacts_in_different_shapes():
    muscle = Muscle(contacts=16, units=5, noise_mv=0)
    signal, truth = muscle.generate(10_000)
    assert signal.shape == (10_000, 16) and len(set(truth["channel"])) >= 4
    for unit in range(1, 6):
        potential = muscle.potential(unit)
        peaks = np.abs(potential).max(axis=0)
        *_, second, best = peaks.argsort()
        assert set(truth["channel"][truth["unit"] == unit]) == {best}
        assert 2 <= (peaks > 0.2 * peaks[best]).sum() <= 8
        assert np.corrcoef(potential[:, best], potential[:, second])[0, 1] < 0.99


@pytest.mark.parametrize("kind", interference.KINDS)
def test_interference_keeps_to_its_time_whatever_the_blocks(kind):
    clean, machine = contraction(3, contacts=2).signal, Interference(kind, 0.5, 2.0)
    whole = machine.disturb(clean, 1e4)
    parts = [machine.disturb(clean[at : at + 777], 1e4, at) for at in range(0, len(clean), 777)]
    np.testing.assert_allclose(np.concatenate(parts), whole, atol=1e-6)
    changed = np.flatnonzero((whole != clean).any(axis=1))
    assert changed[0] >= 5000 and changed[-1] < 25_000
    assert 0.7 < np.abs(whole - clean)[:, 0].max() < (4 if kind == "gain" else 1.5)


def test_mains_has_its_frequency_and_harmonics():
    hum = Interference("mains", frequency_hz=60).disturb(np.zeros(10_000), 1e4)
    assert np.abs(np.fft.rfft(hum)).argsort()[:-4:-1].tolist() == [60, 180, 300]


def test_jittered_pulses_stay_within_their_bounds():
    intervals = np.diff(Stimulator(jitter=0.1).generate(50_000)[1]) * 30
    assert 0.9 <= intervals.min() < 0.92 and 1.08 < intervals.max() <= 1.1
