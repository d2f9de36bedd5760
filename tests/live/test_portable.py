"""Whole commands over sockets. `make test-windows` holds Windows to the same results."""

import json
import re
import subprocess
import sys
import urllib.request

import numpy as np
import pytest

from pydecoder import read_discharges, score
from pydecoder.live.simulator import Simulator
from tests.live.support import PYDECODER


def pydecoder(*words, **options):
    done = subprocess.run([*PYDECODER, *map(str, words)], capture_output=True, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def test_a_live_run_records_the_very_bytes_that_were_played(
    recording, model_file, muscle, tmp_path
):
    played = recording.with_suffix(".dat").read_bytes()
    assert b"\n" in played and b"\x1a" in played
    with Simulator(recording, "--listen=0", "--fifo=0", "--speed=2") as simulator:
        words = ["--protocol=framed", "--model", model_file, "--duration=4", "--jsonl"]
        lines = pydecoder("stream", simulator.port, *words, "--record=rec", "-oo.csv", cwd=tmp_path)
    assert (tmp_path / "rec.dat").read_bytes() == played
    counts = np.frombuffer(played, "<i2")
    assert (tmp_path / "rec.hea").read_bytes().decode() == (
        f"rec 1 10000.0 40000\nrec.dat 16 256.0(0)/mV 16 0 {counts[0]} "
        f"{counts.sum(dtype=np.int16)} 0\n# recorded by pydecoder stream\n"
    )
    assert b"\r" not in lines + (tmp_path / "o.csv").read_bytes()
    found = read_discharges(tmp_path / "o.csv")
    assert score(found, muscle.truth).accuracy > 0.93
    assert [json.loads(line)["type"] for line in lines.splitlines()].count("discharge") == len(
        found
    )


@pytest.mark.parametrize("protocol", ["quattrocento", "rhx", "openephys"])
def test_a_lab_amplifier_is_probed_twice(protocol):
    with Simulator("--protocol", protocol, "--fifo=0") as simulator:
        for _ in range(2):
            words = ["--protocol", protocol, "--duration=0.2", "--json"]
            assert json.loads(pydecoder("probe", simulator.port, *words))["channels"] == 1


def test_the_demo_runs_and_serves_its_page():
    command = [*PYDECODER, "demo", "--duration=8", "--monitor=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as demo:
        address = next(m[0] for line in demo.stderr if (m := re.search(rb"http://\S+/", line)))
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            address.decode() + "feed"
        ) as answer:
            assert json.load(answer)["run"]
        printed, complaints = demo.communicate()
    assert demo.returncode == 0 and b"true unit" in printed, complaints


def test_calibration_does_not_run_the_users_script_again(recording, tmp_path):
    with Simulator(recording, "--listen=0", "--fifo=0", "--speed=4") as simulator:
        (tmp_path / "rig.py").write_text(
            "import pydecoder\n"
            "open('commands', 'a').write('move')\n"
            f"port = {simulator.port!r}\n"
            "run = pydecoder.stream(port, protocol='framed', calibrate=3, duration=4)\n"
            "assert [event for event in run if event.type == 'discharge']\n"
        )
        subprocess.run([sys.executable, "rig.py"], cwd=tmp_path, check=True)
    assert (tmp_path / "commands").read_text() == "move"
