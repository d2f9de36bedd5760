"""With no model, the decoder learns the noise and the units by itself."""

import numpy as np
import pytest

from pydecoder import Decoder, InputError, Model, score
from pydecoder.synthetic import Artefact, contraction
from tests.benchmarks.recordings import load
from tests.decoder.support import accuracy_after, decode, finish


@pytest.mark.parametrize(
    ("rate_hz", "scale", "offset"),
    [
        (4_000, 1.0, 0),
        (10_000, 1e-3, 0),
        (10_000, -1e-9, 0),
        (10_000, 1e9, 0),
        (23_437.5, -500, 2048),
        (50_000, 3e4, -1e4),
    ],
)
def test_any_rate_scale_and_polarity_gives_the_units(rate_hz, scale, offset):
    scores, counts = [], []
    for seed in range(3):
        case = contraction(8.0, rate_hz, seed=seed, units=4)
        decoder = Decoder(None, rate=rate_hz)
        scores.append(accuracy_after(4, finish(decoder, scale * case.signal + offset), case.truth))
        counts.append(len(decoder.unit_ids))
    assert np.mean(scores) > 0.95
    assert np.median(counts) == 4


@pytest.mark.parametrize("scale", [1e-3, -500])
def test_the_real_recording_in_volts_or_counts(shared_data, scale):
    case = load("R00108")
    found = decode(None, scale * case.signal, rate=case.rate_hz)
    assert accuracy_after(5, found, case.reference) >= 0.97


@pytest.mark.parametrize(("size", "rate_hz"), [(1, 10_000), (257, 10_000), (33, 22_050)])
def test_block_size_changes_nothing(size, rate_hz):
    signal = contraction(3.0, rate_hz, seed=1, artefacts=[Artefact("knock", 0.6)]).signal
    signal[300:400] = np.nan
    whole, cut = Decoder(None, rate=rate_hz), Decoder(None, rate=rate_hz)
    expected = finish(whole, signal)
    parts = [cut.process(signal[start : start + size]) for start in range(0, len(signal), size)]
    assert len(expected) > 30
    np.testing.assert_array_equal(np.concatenate([*parts, cut.flush()]), expected)
    assert cut.take_notices() == whole.take_notices()
    assert cut.status == whole.status


@pytest.mark.parametrize("lead", ["zeros", "missing", "rest", "loud noise"])
def test_what_comes_before_the_muscle_does_not_hold_it_up(lead):
    scores = []
    for seed in range(3):
        before = {
            "zeros": np.zeros(20_000),
            "missing": np.full(20_000, np.nan),
            "rest": contraction(2.0, seed=seed, units=0).signal,
            "loud noise": np.random.default_rng(seed).normal(0, 1, 20_000),
        }[lead]
        case = contraction(10.0, seed=seed, units=4)
        found = decode(None, np.r_[before, case.signal], rate=case.rate_hz)
        found["time_s"] -= 2
        scores.append(accuracy_after(6, found, case.truth))
    assert np.mean(scores) > 0.95


def test_a_healthy_start_announces_each_unit_before_its_discharges_and_warns_of_nothing():
    others = []
    for seed in range(5):
        decoder = Decoder(None, rate=10_000)
        found = finish(decoder, contraction(5.0, seed=seed).signal)
        notices = decoder.take_notices()
        admitted = {n.unit: n.time_s for n in notices if n.kind == "unit_admitted"}
        assert list(admitted) == list(range(1, len(admitted) + 1)) and admitted
        assert all(row["time_s"] > admitted[row["unit"]] - 2 * decoder.delay_s for row in found)
        others.append([n.kind for n in notices if not n.kind.startswith("unit_")])
    assert sum(map(bool, others)) <= 1, others


def test_what_it_learnt_serves_a_later_run_from_the_first_sample(steady, tmp_path):
    decoder = Decoder(None, rate=steady.rate_hz)
    first = finish(decoder, steady.signal)
    decoder.adapted_model().save(tmp_path / "learnt.json")
    again = decode(Model.load(tmp_path / "learnt.json"), steady.signal, frozen=True)
    assert score(again, steady.truth).accuracy > 0.97
    assert all(unit.found_unit == unit.reference_unit for unit in score(again, first).units)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs the sample rate"),
        ({"rate": 2_000}, "too low"),
        ({"rate": 10_000, "frozen": True}, "free to find units"),
        ({"rate": 10_000, "admit_units": False}, "free to find units"),
        ({"rate": 10_000, "channels": 65}, "1 to 64 channels"),
        ({"rate": 10_000, "max_units": 0}, "max_units"),
    ],
)
def test_bad_options_are_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        Decoder(None, **options)
