import json
from pathlib import Path

import numpy as np
import pytest

from pydecoder import read_discharges
from tests.methods.trains.experiments import paper_trains
from tests.simulations import SCHALK_INTERVALS_S


def test_finds_writes_and_draws_the_papers_trains(run):
    times = np.concatenate(paper_trains(np.random.default_rng(0), 0.05, True))
    np.savetxt("times.txt", times)
    trains = json.loads(run("trains times.txt --json -o t.csv --plot t.png").out)["trains"]
    assert sorted(t["interval_s"] for t in trains) == pytest.approx(SCHALK_INTERVALS_S, rel=0.05)
    assert len(read_discharges("t.csv")) == sum(len(train["times_s"]) for train in trains)
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_says_when_there_is_none(run):
    Path("times.txt").write_text("0.1\n0.35\n0.4\n")
    assert "No regular train among 3" in run("trains times.txt --plot t.png").out
