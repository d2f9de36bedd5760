"""Missing, absurd and disturbed samples are marked, and leave no trace."""

import numpy as np
import pytest

from pydecoder import Decoder
from pydecoder.synthetic import Artefact, contraction
from pydecoder.synthetic.artefacts import KINDS
from tests.decoder.support import accuracy_after, decode, finish, within


@pytest.mark.parametrize(
    ("filling", "kinds"),
    [
        (np.nan, {"gap"}),
        (np.inf, {"gap"}),
        (-3e38, {"gap"}),
        (0.0, {"flat"}),
        (1e-42, {"flat"}),
        (5.0, {"clipping"}),
        (1e20 * np.resize([1, -1, 0.5], 5000), {"artefact"}),
    ],
    ids=["nan", "infinite", "huge", "zero", "denormal", "rail", "wild"],
)
def test_a_bad_stretch_is_reported_and_poisons_nothing(model, steady, filling, kinds):
    signal = steady.signal.copy()
    signal[20_000:25_000] = filling
    decoder = Decoder(model)
    before = decoder.process(signal[:21_500])
    assert not decoder.status.signal_ok
    assert not decoder.rates_hz.any()
    found = np.concatenate([before, finish(decoder, signal[21_500:])])
    notices = decoder.take_notices()
    assert kinds <= {notice.kind for notice in notices if 1.99 < notice.time_s < 2.1}
    assert notices[-1].kind == "signal_ok"
    assert not within(found, 2.01, 2.5).any()
    assert accuracy_after(2.6, found, steady.truth) > 0.98
    assert decoder.status.blanked_s == pytest.approx(0.5, abs=0.07)
    assert decoder.rates_hz.all()


@pytest.mark.parametrize("kind", KINDS)
def test_artefacts_teach_nothing_and_are_over_at_once(model, steady, kind):
    artefacts = [Artefact(kind, start_s) for start_s in np.arange(0.5, 5.6, 0.5)]
    disturbed, calm = Decoder(model), Decoder(model)
    found = finish(disturbed, contraction(6.0, seed=1, artefacts=artefacts).signal)
    finish(calm, steady.signal)
    notices = disturbed.take_notices()
    assert {notice.kind for notice in notices} <= {"artefact", "clipping", "signal_ok"}
    reported_s = np.array([notice.time_s for notice in notices])
    assert all(min(abs(reported_s - each.start_s)) < 0.03 for each in artefacts)

    def clear_of_artefacts(discharges):
        near = [within(discharges, each.start_s - 0.01, each.stop_s + 0.02) for each in artefacts]
        return discharges[~np.any(near, axis=0)]

    assert accuracy_after(0, clear_of_artefacts(found), clear_of_artefacts(steady.truth)) > 0.98
    for ours, theirs in zip(
        disturbed.adapted_model().units, calm.adapted_model().units, strict=True
    ):
        change = np.linalg.norm(ours.template - theirs.template) / np.linalg.norm(theirs.template)
        assert change < 0.06


def test_a_skip_is_a_run_of_nans(model, steady):
    signal = steady.signal.copy()
    signal[10_000:10_700] = np.nan
    decoder = Decoder(model)
    parts = [decoder.process(signal[:10_000]), decoder.skip(700), finish(decoder, signal[10_700:])]
    np.testing.assert_array_equal(np.concatenate(parts), decode(model, signal))


def test_a_healthy_signal_raises_no_alarm(model, steady):
    decoder = Decoder(model)
    decoder.process(steady.signal)
    assert decoder.take_notices() == []
    assert decoder.status.signal_ok and decoder.status.fit_ok
    assert decoder.status.unexplained < 0.2


def test_another_muscle_calls_for_recalibration(model, steady):
    decoder = Decoder(model, frozen=True)
    decoder.process(steady.signal)
    decoder.process(contraction(2.0, seed=9).signal)
    assert not decoder.status.fit_ok
    decoder.process(steady.signal)
    fit = [notice for notice in decoder.take_notices() if notice.kind.startswith("fit")]
    assert [notice.kind for notice in fit] == ["fit_decayed", "fit_restored"]
    assert 6 < fit[0].time_s < 8 < fit[1].time_s
