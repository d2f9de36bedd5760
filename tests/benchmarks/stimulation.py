"""Effort and discharges under stimulation, through the virtual amplifier and a live run.

Run `python -m tests.benchmarks.stimulation`. It plays in real time, for about 2 minutes.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import pydecoder
from pydecoder.live.events import as_records
from pydecoder.synthetic import Stimulator, contraction

START_S, STOP_S = 1.0, 16.0
STRENGTHS = {"steady": "0.99:0,1:1", "changing": "0.99:0,1:0.3,4:1,6:0.2,9:0.9,12:0.3,15:1"}
# From a pulse: the end of its wave, and the last moment at which a potential misses the next pulse.
WAVE_S, MARGIN_S = 0.013, 0.002


def between_pulses(discharges, pulse_rate_hz):
    first_s = Stimulator(pulse_rate_hz=pulse_rate_hz).generate(1)[1][0]
    times_s = discharges["time_s"]
    since_s = (times_s - first_s) % (1 / pulse_rate_hz)
    is_clear = (since_s > WAVE_S) & (since_s < 1 / pulse_rate_hz - MARGIN_S)
    return discharges[is_clear & (times_s > START_S) & (times_s < STOP_S - 0.1)]


def measure(model, pulse_rate_hz, strength, truth_path):
    options = ["--stimulate", str(pulse_rate_hz), "--strength", strength, "--truth", truth_path]
    command = [sys.executable, "-m", "firmware_sim", "--fifo", "0", *options]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as simulator:
        try:
            port = simulator.stdout.readline().strip()
            with pydecoder.stream(port, protocol="framed", model=model, duration=STOP_S) as run:
                events = list(run)
        finally:
            simulator.terminate()
    rates = [e for e in events if e.type == "rates" and START_S < e.time_s < STOP_S]
    found = as_records([e for e in events if e.type == "discharge"])
    lists = (found, pydecoder.read_discharges(truth_path))
    return (
        np.mean([each.effort_valid for each in rates]),
        np.mean([each.effort for each in rates if each.effort_valid]),
        np.mean([not each.stale for each in rates]),
        pydecoder.score(*(between_pulses(each, pulse_rate_hz) for each in lists)).accuracy,
    )


def main():
    muscle = contraction(10)
    model = pydecoder.calibrate(muscle.signal, muscle.rate_hz, signal_units="mV")
    print("pulses  strength  effort valid  mean effort  rates live  accuracy between pulses")
    with tempfile.TemporaryDirectory() as folder:
        for pulse_rate_hz in (10, 30, 50):
            for name, strength in STRENGTHS.items():
                figures = measure(model, pulse_rate_hz, strength, str(Path(folder, "truth.csv")))
                cells = (f"{figure:11.3f}" for figure in figures)
                print(f"{pulse_rate_hz:3} Hz  {name:9}", *cells, flush=True)


if __name__ == "__main__":
    main()
