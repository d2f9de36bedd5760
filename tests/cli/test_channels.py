"""Several channels of one file, as a user decodes, exports, scores and reports them."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pydecoder import read_discharges, read_recording
from pydecoder.synthetic import contraction
from tests.files.saving import GAIN, wfdb


@pytest.fixture
def wires(run):
    """Channel 2 sees the units of channel 0, 2 ms later. Channel 1 has others, and 3 none."""
    near = read_recording("recording.hea").read(0, 40_000)
    noise = np.random.default_rng(0).normal(0, 0.005, len(near))
    signals = [near, contraction(4, seed=5).signal, noise - np.roll(near, 20), noise]
    return wfdb(Path(), np.rint(np.transpose(signals) * GAIN), 10_000, name="wires")


def test_all_channels_decode_as_each_would_alone(run, wires):
    printed = run("decode wires.hea --channel all -o all.csv --save-model m.json")
    run("decode wires.hea --channel 1 -o one.csv")
    together = read_discharges("all.csv")
    assert together[together["channel"] == 1].tolist() == read_discharges("one.csv").tolist()
    times = [float(row.partition(",")[0]) for row in Path("all.csv").read_text().split()[1:]]
    assert times == sorted(times)
    assert "channel 3: no units found" in printed.err
    assert sorted(map(str, Path().glob("m.*"))) == ["m.ch0.json", "m.ch1.json", "m.ch2.json"]

    pairs = [line for line in printed.out.splitlines() if "same motor unit" in line]
    assert len(pairs) == 6 and all("channel 0" in p and "channel 2" in p for p in pairs)
    assert printed.out.count("ch2 unit") == printed.out.count("ch0 unit") == 6
    assert "Distinct motor units: 12, from 18" in printed.out
    scored = json.loads(run("score all.csv all.csv --json").out)
    assert [unit["channel"] for unit in scored["units"]] == [0] * 6 + [1] * 6 + [2] * 6
    assert "--channel" in run("score all.csv reference.csv", status=2).err


def test_the_report_has_a_section_for_each_channel(run, wires):
    run("report wires.hea --channel 0,3 --channel 2 --reference reference.csv -o page.html")
    page = Path("page.html").read_text()
    assert page.count("<section>") == 3 and page.count("<h2>Score") == 1
    assert page.count("same motor unit") == 6 and "no units found" in page


def test_models_and_channels_must_agree_in_number(run, wires):
    line = "decode wires.hea --channel 0,1,2 --model model.json --model model.json -o s.csv"
    assert "2 models were given for 3" in run(line, status=2).err


@pytest.mark.parametrize("out", ["-", "found.csv"])
def test_an_ended_run_leaves_rows_in_a_pipe_and_no_file(run, out):
    program = (
        "import os, sys, pydecoder.cli.main as m, pydecoder.report.summary as s\n"
        f"s.Summary.note_units = lambda *_: os.kill(os.getpid(), {signal.SIGTERM:d})\n"
        "sys.exit(m.main())"
    )
    words = ["decode", "recording.hea", "--model", "model.json", "--method", "hmm", "-o"]
    before = set(os.listdir())
    ended = subprocess.run([sys.executable, "-c", program, *words, out], capture_output=True)
    assert (ended.returncode, set(os.listdir())) == (1, before), ended.stderr
    rows, whole = ended.stdout.decode().split(), run(" ".join([*words, "-"])).out.split()
    assert (100 < len(rows) < len(whole)) if out == "-" else not rows
    assert all(a.split(",")[:5] == b.split(",")[:5] for a, b in zip(rows, whole, strict=False))
