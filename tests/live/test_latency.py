"""The latency measurement, against runs whose delays are known."""

import json

import numpy as np
import pytest

from firmware_sim.cable import ByteFaults, Cable
from pydecoder import Decoder
from pydecoder.cli import latency_report
from pydecoder.cli.main import main
from pydecoder.live.latency import Stopwatch, Wire
from tests.live.support import READ_S, Rig

WIRE = Wire(origin=0.0, packet_frames=10)


def timed(rig, model):
    stopwatch = Stopwatch()
    for event in rig.run(model, observer=stopwatch.note_read).all:
        stopwatch.note_event(event, event.clock_s + 0.001)
    return stopwatch


def test_each_stage_gets_its_own_share(muscle, model):
    stopwatch = timed(Rig(muscle.signal, delay=lambda _: 0.03), model)
    measurement = stopwatch.measurement(WIRE)
    stages, read_ms = measurement.stages, 1000 * READ_S
    assert len(measurement.times_s) > 100
    assert 29 <= stages["transport"].min() <= stages["transport"].max() < 30.1 + read_ms
    assert 12 < stages["algorithm"].min() <= stages["algorithm"].max()
    assert stages["algorithm"].max() <= 1000 * Decoder(model).delay_s
    np.testing.assert_allclose(stages["computing"], 1)
    parts = stages["transport"] + stages["algorithm"] + stages["computing"]
    np.testing.assert_allclose(parts, stages["total"])
    assert measurement.summary(20)["missed_deadlines"] == len(measurement.times_s)
    assert measurement.summary(60)["missed_deadlines"] == 0


def test_with_real_hardware_only_what_can_be_known_is_reported(muscle, model):
    rig = Rig(muscle.signal, cable=Cable(ByteFaults(), usb_s=0.016), speed=1.005)
    measurement = timed(rig, model).measurement(None)
    summary = measurement.summary()
    assert summary["measured_from"] == "port" and "transport" not in summary["per_discharge_ms"]
    assert summary["per_read_ms"]["burst"]["median"] == pytest.approx(16, abs=1)
    assert summary["measured_rate_hz"] == pytest.approx(10_050, abs=10)
    assert "cannot be seen" in latency_report.full_table(measurement, 20)


def test_the_command_prints_json_and_draws(recording, model_file, tmp_path, capfd):
    words = ["latency", "--recording", recording, "--model", model_file, "--duration=1", "--json"]
    assert main([*map(str, words), "--plot", str(tmp_path / "latency.svg")]) == 0
    summary = json.loads(capfd.readouterr().out)
    assert summary["per_discharge_ms"].keys() == {"transport", "algorithm", "computing", "total"}
    assert "wire to event" in (tmp_path / "latency.svg").read_text()


def test_the_demo_scores_itself_without_a_terminal(capfd):
    assert main(["demo", "--duration=8"]) == 0
    printed = capfd.readouterr()
    assert "Accuracy: " in printed.out and "\x1b" not in printed.err
