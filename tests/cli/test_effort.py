"""Effort and force from files."""

from pathlib import Path

import numpy as np
import pytest

from pydecoder import Model, read_recording


@pytest.mark.parametrize("method", ["hmm", "tabu"])
def test_decode_writes_effort_every_10_ms(run, method):
    np.save("short.npy", read_recording("recording.hea").read(0, 10_000))
    options = f"--rate 10000 --model model.json --scale 1 --method {method}"
    run(f"decode short.npy {options} -o spikes.csv --effort effort.csv")
    assert Path("effort.csv").read_text().startswith("time_s,channel,effort,valid,force\n")
    rows = np.genfromtxt("effort.csv", delimiter=",", names=True)
    np.testing.assert_allclose(rows["time_s"], np.arange(1, 101) / 100)
    assert rows["valid"][2:].all() and np.isnan(rows["force"]).all()
    assert rows["effort"][30:].mean() == pytest.approx(1, abs=0.2)


def test_effort_leaves_the_discharges_as_they_are_and_overwrites_no_input(run):
    plain = run("decode recording.hea --model model.json -o -").out
    assert run("decode recording.hea --model model.json -o - --effort effort.csv").out == plain
    run("decode recording.hea --model model.json -o spikes.csv --effort model.json", status=2)


def test_a_real_ramp_gives_its_force(run, shared_data):
    ramp = shared_data / "real" / "Ramp_Piece.smr"
    assert "not fitted on" in run(f"calibrate {ramp} --force-channel Force -o ramp.json").out
    force = Model.load("ramp.json").force
    assert force.units == "V" and force.error < 0.012
    run(f"decode {ramp} --model ramp.json -o spikes.csv --effort effort.csv")
    forces = np.genfromtxt("effort.csv", delimiter=",", names=True)["force"]
    assert forces[[50, 290, 580]] == pytest.approx([0, 0.125, 0], abs=0.02)


@pytest.mark.parametrize(("channel", "cause"), [("0", "both the EMG"), ("9", "--force-channel")])
def test_a_wrong_force_channel_is_named(run, channel, cause):
    assert cause in run(f"calibrate recording.hea --force-channel {channel} -o m.json", 2).err
