"""The commands as processes, on pseudo-terminals.

The simulator runs with `--fifo 0`, so it waits for a slow reader and load costs no samples.
"""

import errno
import json
import os
import re
import resource
import signal
import subprocess
import sys
from contextlib import closing

import pytest
import serial

import pydecoder
from pydecoder.cli.main import main
from pydecoder.live import realtime
from pydecoder.live.simulator import Simulator
from pydecoder.live.sources.serial.port import Port
from tests.live.support import GAIN, PYDECODER, counts_of, decode

FAST = ("--fifo", 0, "--speed", 10)


@pytest.fixture
def endless(recording):
    with Simulator(recording, "--loop", "--fifo", 0) as simulator:
        yield simulator.port


def start_stream(port, model_file, folder, **options):
    words = ["stream", port, "--protocol=framed", "--model", model_file, "--jsonl"]
    words += ["--out", folder / "live.csv", "--record", folder / "rec"]
    pipe = subprocess.PIPE
    return subprocess.Popen([*PYDECODER, *words], stdout=pipe, stderr=pipe, text=True, **options)


def decode_recording(folder, model_file):
    words = ["decode", folder / "rec.hea", "--model", model_file, "--method", "hmm"]
    words += ["-o", folder / "later.csv"]
    assert main([str(word) for word in words]) == 0
    return (folder / "later.csv").read_text()


def test_the_iterator_yields_every_discharge(recording, model, muscle):
    with Simulator(recording, "--loop", *FAST) as simulator:
        with pydecoder.stream(simulator.port, protocol="framed", model=model, duration=2) as run:
            events = list(run)
        assert run.latest_rates().stale
        Port(simulator.port, 9600).close()
    expected = decode(model, counts_of(muscle.signal[:20_000]) / GAIN)
    assert [e.time_s for e in events if e.type == "discharge"] == expected["time_s"].tolist()
    assert {event.type for event in events} == {"discharge", "rates", "status"}


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL", "closed pipe"])
def test_every_ending_leaves_files_that_agree(ending, endless, model_file, tmp_path):
    csv, data = tmp_path / "live.csv", tmp_path / "rec.dat"
    with start_stream(endless, model_file, tmp_path) as process:
        for line in process.stdout:
            written = json.loads(line)["time_s"] > 0.5 and csv.stat().st_size > 200
            if written and data.stat().st_size > 10_000:
                break
        if ending == "closed pipe":
            process.stdout.close()
        else:
            process.send_signal(getattr(signal, ending))
            process.stdout.read()
        complaints = process.stderr.read()
    assert "Traceback" not in complaints
    assert process.returncode == {"SIGKILL": -9, "closed pipe": 1}.get(ending, 0)
    # A live row has the grade of its moment, and a file's row the closing grade.
    live, later = (
        re.sub(r",(?:grade|good|fair|doubtful|ungraded)\n", "\n", text)
        for text in (csv.read_text(), decode_recording(tmp_path, model_file))
    )
    assert live[:200] == later[:200] and live.endswith("\n")
    assert live == later or ending == "SIGKILL"


def test_a_full_disk_leaves_whole_rows_and_samples(endless, model_file, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_001, 20_001))

    process = start_stream(endless, model_file, tmp_path, preexec_fn=limit_files)
    lines, complaints = process.communicate()
    assert process.returncode == 1
    assert "cannot write" in complaints and "Traceback" not in complaints
    assert pydecoder.read_recording(tmp_path / "rec.hea").length == 10_000
    assert len(pydecoder.read_discharges(tmp_path / "live.csv")) > 20
    assert json.loads(lines.splitlines()[-1])["state"] == "ended"


def test_a_port_that_returns_is_opened_again(recording, model, tmp_path):
    link = tmp_path / "amp"

    def first(kind):
        return next(e for e in run if kind in (e.type, getattr(e, "event", None)))

    with Simulator(recording, "--loop", "--link", link) as simulator:
        run = pydecoder.stream(link, protocol="framed", model=model)
        first("discharge")
        simulator.close()
        first("disconnected")
    with Simulator(recording, "--loop", "--link", link), run:
        assert first("rates").stale
        first("reconnected")
        assert first("discharge").unit in [unit.id for unit in model.units]


def complaint(capfd, *words):
    assert main(["stream", *map(str, words)]) == 2
    return capfd.readouterr().err


def test_ports_that_cannot_be_used_are_explained(model_file, tmp_path, capfd, monkeypatch):
    options = ("--protocol=framed", "--model", model_file)
    assert "does not exist" in complaint(capfd, tmp_path / "nothing", *options)
    assert "not a serial port" in complaint(capfd, model_file, *options)
    near, far = os.openpty()
    with closing(Port(os.ttyname(far), 9600)):
        assert "busy" in complaint(capfd, os.ttyname(far), *options)

    def refuse(self):
        raise serial.SerialException(errno.EACCES, "could not open port")

    # Root, who may be running the tests, is never refused.
    monkeypatch.setattr(serial.Serial, "open", refuse)
    assert "permission denied" in complaint(capfd, os.ttyname(far), *options)
    os.close(near)
    os.close(far)


def test_a_wrong_baud_rate_is_explained(recording, model_file, capfd):
    with Simulator(recording, "--loop", "--fifo", 0, "--baud", 460_800) as simulator:
        options = (simulator.port, "--protocol=framed", "--model", model_file)
        assert "baud rate" in complaint(capfd, *options)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--calibrate=0"], "1 to 120"),
        (["--calibrate=5", "--duration=2"], "--duration includes"),
        (["--calibrate=5", "--baud=1200"], "--baud"),
        (["--calibrate=5", "--rate=500"], "too low"),
        (["--calibrate=5", "--jsonl", "--out=-"], "share standard output"),
        (["--calibrate=5", "--out=a.csv", "--save-model=a.csv"], "will not overwrite"),
        (["--calibrate=5", "--save-model=missing/model.json"], "no folder"),
    ],
)
def test_bad_options_are_refused_before_the_port_is_touched(words, cause, capfd):
    assert cause in complaint(capfd, "no-such-port", "--protocol=framed", *words)


def test_probe_names_the_protocol_and_the_baud_rate(recording, capfd):
    options = ("--protocol=spikerbox", "--baud", 230_400, "--fifo", 0)
    with Simulator(recording, "--loop", *options) as simulator:
        assert main(["probe", simulator.port, "--json", "--duration=0.5"]) == 0
    found = json.loads(capfd.readouterr().out)
    assert (found["protocol"], found["baud"], found["channels"]) == ("spikerbox", 230_400, 1)


def test_realtime_reports_what_was_granted_and_refused(monkeypatch):
    def refuse():
        raise PermissionError

    monkeypatch.setattr(realtime.gc, "freeze", lambda: None)
    monkeypatch.setattr(realtime, "_lock_memory", refuse)
    monkeypatch.setattr(realtime, "_raise_priority", refuse)
    cores = os.sched_getaffinity(0)
    try:
        report = realtime.request_realtime()
        assert os.sched_getaffinity(0) == {max(cores)}
    finally:
        os.sched_setaffinity(0, cores)
    assert "locked memory refused" in report and "priority refused (needs `ulimit -r" in report
    assert "pinned core granted" in report


def test_the_live_path_imports_nothing_heavy():
    script = "import sys, pydecoder.cli.stream, pydecoder.live.sources.serial.source as s\n"
    script += "print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "serial" in modules and not {"scipy", "matplotlib", "pylsl"} & set(modules)
