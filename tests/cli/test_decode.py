"""`calibrate`, `decode` and `score`, as a user runs them."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pydecoder import Decoder, Model, read_discharges, read_recording, score
from tests.files.saving import mat5


def accuracy(run, path):
    return json.loads(run(f"score {path} reference.csv --json").out)["accuracy"]


@pytest.fixture
def signal(run):
    return read_recording("recording.hea").read()


def test_decodes_with_no_model(run):
    table = run("decode recording.hea -o found.csv").out
    assert table.count(" good ") == 6 and "Unexplained" in table
    header, *rows = Path("found.csv").read_text().splitlines()
    assert header == "time_s,unit,channel,amplitude,confidence,grade"
    assert {row.rpartition(",")[2] for row in rows} == {"good"}
    assert accuracy(run, "found.csv") > 0.97


@pytest.mark.parametrize("options", ["--stop 4", "--templates-from reference.csv"])
def test_a_calibrated_model_decodes_as_decode_would(run, options):
    run(f"calibrate recording.hea -o learnt.json {options}")
    run("decode recording.hea -o apart.csv --model learnt.json")
    run(f"decode recording.hea -o together.csv {options}")
    assert Path("apart.csv").read_text() == Path("together.csv").read_text()
    assert accuracy(run, "apart.csv") > 0.97


@pytest.mark.parametrize("name", ["found.eaf", "found.npz", "found.tsv"])
def test_every_output_can_be_scored(run, name):
    run(f"decode recording.hea --model model.json -o {name}")
    assert accuracy(run, name) == pytest.approx(accuracy(run, "spikes.csv"), abs=0.01)


def test_standard_output_holds_the_rows_alone(run):
    run("decode recording.hea --model model.json -o found.csv")
    assert run("decode recording.hea --model model.json -o -").out == Path("found.csv").read_text()


@pytest.mark.parametrize("method", ["hmm", "tabu", "mcmc"])
def test_a_gap_is_named_by_every_method(run, signal, method):
    signal[10_000:12_000] = np.nan
    np.save("gap.npy", signal[:30_000])
    printed = run(
        f"decode gap.npy --rate 10000 --model model.json --scale 1 --method {method} -o s.csv"
    )
    assert "not decoded (1.000-1.2" in printed.err
    assert ("R-hat" in printed.out) == (method == "mcmc")
    times = read_discharges("s.csv")["time_s"]
    assert len(times) > 100 and not np.any((times > 1.01) & (times < 1.19))


def test_a_model_that_no_longer_matches_is_reported(run, signal):
    np.save("weak.npy", signal / 50)
    warned = run("decode weak.npy --rate 10000 --model model.json --scale 1 --frozen -o s.csv").err
    assert "no unit of the model matches" in warned


def test_the_saved_model_keeps_its_ids(run):
    run("decode recording.hea --model model.json -o s.csv --save-model adapted.json")
    before, after = (Model.load(name).units for name in ("model.json", "adapted.json"))
    assert [unit.id for unit in after] == [unit.id for unit in before]
    assert not np.array_equal(after[0].template, before[0].template)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("missing.hea", "missing.hea"),
        ("empty.npy --rate 10000", "is empty"),
        ("flat.npy", "--rate"),
        ("flat.npy --rate 10000", "signal is flat"),
        ("flat.npy --rate 2000", "at least 4000 Hz"),
        ("flat.npy --rate 10000 --model model.json", "--scale"),
        ("recording.hea --model cut.json", "cut.json"),
        ("recording.hea --model model.json --stop 3", "--stop"),
        ("recording.hea --method tabu --frozen", "--frozen"),
        ("recording.hea --channel 3", "channel"),
    ],
)
def test_bad_input_is_named_and_spoils_no_output(run, line, words):
    Path("empty.npy").touch()
    np.save("flat.npy", np.zeros(30_000))
    Path("cut.json").write_text(Path("model.json").read_text()[:300])
    earlier = Path("spikes.csv").read_bytes()
    assert words in run(f"decode {line} -o spikes.csv", status=2).err
    assert Path("spikes.csv").read_bytes() == earlier


def test_an_input_is_never_overwritten(run):
    earlier = Path("recording.dat").read_bytes()
    assert "input" in run("decode recording.hea -o recording.dat --format csv", status=2).err
    assert Path("recording.dat").read_bytes() == earlier


def test_a_pause_of_a_day_is_passed_over(run, signal):
    times = np.arange(60_000) / 1e4 + 90_000 * (np.arange(60_000) >= 30_000)
    mat5(Path("paused.mat"), emg=signal[:60_000], t=times, fs=1e4, units="mV")
    printed = run("decode paused.mat -o found.csv")
    assert "the signal is emg, at 10000 Hz from fs" in printed.err
    found = read_discharges("found.csv")
    found["time_s"] -= 90_000 * (found["time_s"] > 10)
    reference = read_discharges("reference.csv")
    assert score(found, reference[reference["time_s"] < 6]).accuracy > 0.95
    assert "the limit for" in run("decode paused.mat --format openhdemg -o s.csv", status=2).err


def test_a_unit_held_under_two_ids_comes_out_as_one(run):
    model = Model.load("model.json")
    twin = replace(model.units[0], id=40, template=0.97 * model.units[0].template)
    replace(model, units=(*model.units, twin)).save("split.json")
    printed = run("decode recording.hea --model split.json -o found.csv --save-model end.json")
    assert "merged throughout" in printed.out and "silent" not in printed.err
    ids = {unit.id for unit in Model.load("end.json").units}
    listed = {
        int(line.split()[0]) for line in printed.out.splitlines() if line.split()[0].isdigit()
    }
    assert set(read_discharges("found.csv")["unit"]) == listed == ids and len(ids) == 6
    assert accuracy(run, "found.csv") > 0.97


def test_a_retired_unit_keeps_its_last_grade(run, monkeypatch):
    adapted, calls = Decoder.adapted_model, itertools.count()

    def retiring(decoder):
        first, *others = (model := adapted(decoder)).units
        first = replace(first, grade="fair", grade_reason="last seen")
        return replace(model, units=(*[first] * (next(calls) < 1), *others))

    monkeypatch.setattr(Decoder, "adapted_model", retiring)
    command = "decode recording.hea --model model.json --method hmm -o found.csv"
    assert "last seen" in run(command).out
    rows = [row.split(",") for row in Path("found.csv").read_text().split()[1:]]
    assert {row[5] for row in rows if row[1] == "1"} == {"fair"}
