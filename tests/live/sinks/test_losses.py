"""An output that abandons data counts it, says so, and fails the run."""

import fcntl
import json
import os
import re
import subprocess
import threading

import pytest

from pydecoder import RunError
from pydecoder.live.simulator import Simulator
from pydecoder.live.sinks import csv_file
from pydecoder.live.sinks.csv_file import CsvFile
from pydecoder.live.sinks.delivery import EventCourier
from pydecoder.live.sinks.json_lines import JsonLines
from pydecoder.live.sinks.recorder import Recorder
from pydecoder.live.sinks.writing import WholeWriter
from tests.live.support import PYDECODER, Rig

small_pipes = pytest.mark.skipif(not hasattr(fcntl, "F_SETPIPE_SZ"), reason="needs Linux")


def failure_of(rig, model, sink):
    with pytest.raises(RunError) as failure:
        rig.run(model, outputs=[sink])
    return str(failure.value)


@small_pipes
def test_rows_that_an_unread_pipe_refuses_are_counted(recording, model_file, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as unread:
        fcntl.fcntl(unread, fcntl.F_SETPIPE_SZ, 4096)
        with Simulator(recording, "--loop", "--fifo=0", "--speed=20") as simulator:
            words = ["stream", simulator.port, "--protocol=framed", "--model", model_file]
            words += ["--duration=10", "--out", tmp_path / "pipe"]
            done = subprocess.run([*PYDECODER, *words], capture_output=True, text=True)
        delivered = unread.read().count(b"\n") - 1
    found, dropped = re.search(r"(\d+) discharges.*dropped events: (\d+)", done.stderr).groups()
    assert done.returncode == 1 and f"{dropped} discharge(s) are missing" in done.stderr
    assert 0 < int(dropped) == int(found) - delivered


@small_pipes
def test_lines_that_an_unread_pipe_refuses_are_counted(muscle, model):
    reading, writing = os.pipe()
    fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    rig, lines = Rig(muscle.signal), JsonLines(writing)
    lines.parting_s = 0.2
    assert f"{lines.name} at the end of the run" in failure_of(rig, model, lines)
    delivered = [json.loads(line) for line in os.read(reading, 1 << 16).splitlines()]
    assert 0 < rig.events.all[-1].dropped == len(rig.events.all[:-1]) - len(delivered)
    os.close(reading)
    lines._thread.join()
    os.close(writing)


def test_samples_that_a_stuck_disk_refuses_are_counted(muscle, model, tmp_path, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(WholeWriter, "write", lambda *_: release.wait())
    monkeypatch.setattr(Recorder, "parting_s", 0.1)
    failure = failure_of(Rig(muscle.signal[:5000]), model, Recorder(tmp_path / "rec"))
    release.set()
    assert "the last 5000 of 5000 samples are missing" in failure


def test_rows_dropped_from_a_full_queue_fail_the_run(muscle, model, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_file, "_QUEUED_ROWS", 2)
    monkeypatch.setattr(CsvFile, "period_s", 300)
    rig = Rig(muscle.signal)
    failure = failure_of(rig, model, CsvFile(tmp_path / "live.csv"))
    written = (tmp_path / "live.csv").read_text().count("\n") - 1
    assert f"{len(rig.events.discharges) - written} discharge(s) are missing" in failure


def test_an_output_whose_library_fails_ends_the_run(muscle, model):
    class Broken(EventCourier):
        name = "the outlet"

        def deliver(self, items):
            raise RuntimeError("it broke")

    rig = Rig(muscle.signal)
    assert "cannot write the outlet: it broke" in failure_of(rig, model, Broken())
    assert rig.events.all[-1].dropped == len(rig.events.all) - 1
