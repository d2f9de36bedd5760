"""`stream --place`: calibration waits until the needle is where it will stay."""

import json
import subprocess
import threading

import numpy as np
import pytest

from pydecoder import InputError, Model, score
from pydecoder.live.settings import RunSettings
from pydecoder.live.simulator import Simulator
from pydecoder.synthetic import contraction
from tests.live.support import PYDECODER, Rig


def test_only_what_follows_is_learnt_and_times_count_from_the_start(muscle, tmp_path):
    elsewhere = contraction(2, units=4, seed=7).signal
    placed = threading.Event()

    def press_enter(frames, read_at, done_at):
        if frames >= len(elsewhere):
            placed.set()

    rig = Rig(np.concatenate([elsewhere, muscle.signal]), silent=(0.5, 0.7))
    events = rig.run(
        calibrate=3, placed=placed, observer=press_enter, save_model=tmp_path / "m.json"
    )
    assert len(Model.load(tmp_path / "m.json").units) == 3
    found = events.discharges
    found["time_s"] -= 2
    assert found["time_s"].min() > 0 and score(found, muscle.truth).accuracy > 0.95
    assert events.live_share(0, 2) == 0
    assert {each.state for each in events.of("status", 1, 1.9)} == {"placing"}
    assert events.named("calibrating")[0].time_s == pytest.approx(2, abs=0.05)


def test_a_run_may_end_before_the_needle_is_placed(muscle):
    events = Rig(muscle.signal).run(calibrate=3, placed=threading.Event())
    assert events.all[-1].message == "ended before decoding began"


def test_a_saved_model_needs_no_placing(model):
    with pytest.raises(InputError, match="--place"):
        RunSettings(models=[model], placed=threading.Event())


def test_enter_starts_calibration():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with Simulator() as simulator:
        words = [
            "stream",
            simulator.port,
            "--protocol=framed",
            "--calibrate=3",
            "--place",
            "--jsonl",
        ]
        with subprocess.Popen([*PYDECODER, *words], **pipes) as run:
            events = map(json.loads, run.stdout)
            try:
                before = next(e["time_s"] for e in events if e["time_s"] > 0.5)
                run.stdin.write(b"\n")
                run.stdin.flush()
                began = next(e for e in events if e.get("event") == "calibrating")
            finally:
                run.terminate()
                run.stdout.read()
    assert began["time_s"] >= before and run.returncode == 0
