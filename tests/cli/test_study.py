"""Several recordings, and ready-made lists, as a user gives them to the commands."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from pydecoder import read_discharges, read_recording


@pytest.fixture
def trials(run):
    signal = read_recording("recording.hea").read()
    for name, piece in (("a", signal[:40_000]), ("=b", signal[60_000:])):
        np.save(name, np.c_[piece, np.arange(len(piece)) / 1e4])


def test_a_bad_file_stops_no_other(run, trials):
    Path("bad.npy").write_text("no array")
    line = "decode a.npy bad.npy =b.npy --rate 10000 --force-channel 1 --method hmm"
    printed = run(f"{line} -o out --units units.csv --save-model m.json", status=2)
    assert "1 of 3 recordings failed" in printed.err and "bad.npy" in printed.err
    assert {path.name for path in Path("out").iterdir()} == {"a.csv", "=b.csv"}
    assert {path.name for path in Path().glob("m.*")} == {"m.a.json", "m.=b.json"}
    rows = list(csv.DictReader(Path("units.csv").read_text().splitlines()))
    assert {row["recording"] for row in rows} == {"a", "'=b"}
    for row in (row for row in rows if row["grade"] == "good"):
        assert float(row["recruitment_force"]) == pytest.approx(
            float(row["recruitment_s"]), abs=0.01
        )

    run("decode a.npy =b.npy --rate 10000 --discharges out -o again")
    for name in ("a.csv", "=b.csv"):
        assert read_discharges(f"again/{name}").tolist() == read_discharges(f"out/{name}").tolist()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a.npy =b.npy -o spikes.csv", "names a folder"),
        ("a.npy spikes.csv -o .", "an input"),
        ("a.npy", "give -o"),
        ("a.npy =b.npy --discharges spikes.csv -o out", "is a folder with"),
        ("a.npy --discharges spikes.csv --model model.json -o s.csv", "--model has no use"),
        ("a.npy --discharges spikes.csv -o spikes.csv", "an input"),
    ],
)
def test_what_cannot_work_is_refused_first(run, trials, line, words):
    assert words in run(f"decode {line} --rate 10000", status=2).err


def test_a_list_is_reported_as_it_is(run):
    run("report recording.hea --discharges reference.csv --reference reference.csv -o page.html")
    assert "<dd>1.000</dd>" in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("out", "words"),
    [("spikes.csv", "no review wrote"), ("given.csv", "an input"), ("e.eaf", ".csv")],
)
def test_a_review_writes_over_nothing_but_its_own_file(run, out, words):
    shutil.copy("spikes.csv", "given.csv")
    assert words in run(f"review recording.hea --discharges given.csv -o {out}", status=2).err
