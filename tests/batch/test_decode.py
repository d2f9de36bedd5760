"""`pydecoder.decode`, and what its result measures and saves."""

import csv
import json

import numpy as np
import pytest

import pydecoder
from pydecoder import InputError, read_discharges, score
from pydecoder.batch import short_names
from pydecoder.batch.measures import firing
from pydecoder.discharges import make_discharges, times_by_unit
from pydecoder.files import open_array


@pytest.fixture(scope="module")
def signal(samples):
    return pydecoder.read_recording(samples / "recording.hea").read()


@pytest.fixture(scope="module")
def truth(samples):
    return read_discharges(samples / "reference.csv")


@pytest.fixture(scope="module")
def listed(signal, truth):
    """The true marks and a train of chance times, beside a slow force that equals the time."""
    force = open_array(np.arange(1000) / 100, 100, "N").recording(0)
    chance = make_discharges(np.random.default_rng(0).uniform(0, 10, 60), 50)
    marks = np.concatenate([truth, chance])
    return pydecoder.decode(signal, rate=1e4, discharges=marks, force_channel=force)


def test_a_path_a_recording_and_an_array_give_the_same(samples, signal, truth):
    path, options = samples / "recording.hea", {"model": samples / "model.json", "method": "hmm"}
    result = pydecoder.decode(path, **options)
    assert score(result.discharges, truth).accuracy > 0.97
    assert [unit.unit for unit in result.units] == [unit.id for unit in result.model.units]
    for other in (
        pydecoder.decode(pydecoder.read_recording(path), **options),
        pydecoder.decode(signal, rate=1e4, signal_units="mV", **options),
    ):
        assert other.discharges.tolist() == result.discharges.tolist()


def test_one_failure_raises_but_among_several_it_only_warns(samples):
    with pytest.raises(InputError, match="rate="):
        pydecoder.decode(np.zeros(50_000))
    with pytest.warns(UserWarning, match="absent.hea was not decoded"):
        bad, good = pydecoder.decode(["absent.hea", samples / "recording.hea"], method="hmm")
    assert bad.error and not len(bad.discharges) and not good.error and len(good.discharges)


def test_same_units_keeps_ids_and_each_recordings_own_times(signal, truth):
    pieces = [signal[:40_000].copy(), signal[40_000:].copy()]
    pieces[1][10_000:12_000] = np.nan
    first, second = pydecoder.decode(pieces, rate=1e4, same_units=True)
    later = second.discharges.copy()
    later["time_s"] += 4
    assert score(np.concatenate([first.discharges, later]), truth).accuracy > 0.93
    assert first.model is second.model and sum(u.grade == "good" for u in second.units) >= 5
    assert not first.warnings and len(second.warnings) == 1 and "(1.000-1.2" in second.warnings[0]


def test_a_list_is_graded_and_none_of_its_marks_changes(signal, truth, listed):
    grades = {unit.unit: unit.grade for unit in listed.units}
    assert grades == dict.fromkeys(range(1, 7), "good") | {50: "doubtful"}
    assert listed.discharges[listed.discharges["unit"] != 50].tolist() == truth.tolist()
    # Another tool may mark the onset, to the nearest half millisecond.
    early = truth[truth["time_s"] > 0.01]
    early["time_s"] = ((early["time_s"] - 0.004) * 2000).round() / 2000
    result = pydecoder.decode(signal, rate=1e4, discharges=early)
    assert result.discharges.tolist() == early.tolist()
    assert {unit.grade for unit in result.units} == {"good"}
    assert "stands out" in pydecoder.decode(signal[::-1], rate=1e4, discharges=truth).warnings[0]
    with pytest.raises(InputError, match="outside the recording"):
        pydecoder.decode(signal[:50_000], rate=1e4, discharges=truth)


def test_thresholds_pass_over_strays_and_rates_over_doublets_and_pauses():
    train = np.r_[0.3, 2, 2.005, 2.2, 2.4, np.arange(2.6, 4.05, 0.1), np.arange(6, 7.01, 0.125), 9]
    measured = firing(train, open_array(np.arange(500) / 5, 50, "N").recording(0))
    expected = {
        "recruitment_s": 2,
        "recruitment_force": 20,
        "recruitment_rate_hz": 5,
        "doublets": 1,
    }
    expected |= {"derecruitment_s": 7, "derecruitment_force": 70, "derecruitment_rate_hz": 8}
    assert {name: measured[name] for name in expected} == pytest.approx(expected)
    assert measured["rate_hz"] == pytest.approx(25 / 3)
    assert "recruitment_s" not in firing(np.array([1.0, 1.1]), None)


def test_the_table_and_exports_carry_force_and_leave_out_doubtful_units(listed, truth, tmp_path):
    listed.save_units(tmp_path / "units.csv", least_grade="fair")
    rows = list(csv.DictReader((tmp_path / "units.csv").read_text().splitlines()))
    for row, times_s in zip(rows, times_by_unit(truth).values(), strict=True):
        assert float(row["derecruitment_force"]) == pytest.approx(times_s[-1], abs=0.011)
    assert listed.save(tmp_path / "h.csv", format="openhdemg", least_grade="good") == len(truth)
    rows = list(csv.DictReader((tmp_path / "h.csv").read_text().splitlines()))
    assert "MUPULSES (50)" not in rows[0]
    assert float(rows[45_678]["REF_SIGNAL"]) == pytest.approx(4.5678)


def test_bids_gets_a_sidecar_that_replaces_no_other_file(listed, tmp_path):
    for _ in range(2):
        listed.save(tmp_path / "a_events.tsv")
    columns = (tmp_path / "a_events.tsv").read_text().splitlines()[0].split("\t")
    assert list(json.loads((tmp_path / "a_events.json").read_text())) == columns
    listed.model.save(tmp_path / "b.json")
    listed.save(tmp_path / "b.tsv")
    assert pydecoder.Model.load(tmp_path / "b.json") and "no sidecar" in listed.warnings[-1]


def test_a_late_recruit_is_not_taken_for_a_mismatch(samples, signal):
    noise = np.random.default_rng(0).normal(0, np.median(np.abs(signal)), 400_000)
    brief = np.r_[noise, signal[:30_000]]
    model = pydecoder.Model.load(samples / "model.json")
    result = pydecoder.decode(brief, rate=1e4, model=model, scale=1, frozen=True)
    assert len(result.discharges) > 100 and not any("match" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ("a/x.smr a/y.smr", "x y"),
        ("a/x.smr b/X.smr b/y.smr", "a_x b_X y"),
        ("a/x.smr a/x.wav", "a_x.smr a_x.wav"),
        ("x.smr x.smr", "x_1 x_2"),
    ],
)
def test_outputs_get_names_that_tell_recordings_apart(paths, names):
    assert short_names(paths.split()) == names.split()
