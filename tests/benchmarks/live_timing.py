"""Latency, processor share and memory of `pydecoder stream` on R00108. Needs a quiet machine.

The events are timed as JSON lines arriving in another process.
"""

import argparse
import json
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pydecoder.cli.tables import format_table
from pydecoder.live.latency import Wire
from pydecoder.live.simulator import Simulator
from pydecoder.live.wire.identify import PROTOCOLS
from tests.benchmarks.live import RECORDING, automatic_model
from tests.live.support import PYDECODER

RATE_HZ = 10_000
WARM_UP_S = 1.0


def processor_s(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def resident_mib(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


class Run:
    def __init__(self, process, wire):
        self.pid, self._lines, self._wire = process.pid, process.stdout, wire
        self.last_status = None

    def until(self, stop_s):
        """Milliseconds from wire to event, for each discharge."""
        rows = []
        for line in self._lines:
            now, event = time.monotonic(), json.loads(line)
            if event["type"] == "discharge":
                rows.append((event["time_s"], now))
            elif event["type"] == "status":
                self.last_status = event
            if event["time_s"] >= stop_s:
                times_s, arrived_at = np.array(rows).T
                sent_at = self._wire.sent_at(np.floor(times_s * RATE_HZ), RATE_HZ)
                return 1000 * (arrived_at - sent_at)
        raise SystemExit("the stream ended early")


@contextmanager
def streaming(model_file, protocol, speed, *options, played=(RECORDING,)):
    bits = 14 if protocol == "spikerbox" else 16
    words = ("--protocol", protocol, "--bits", bits, "--loop", "--fifo=0", "--speed", speed)
    with Simulator(*played, *words) as simulator:
        command = [*PYDECODER, "stream", simulator.port, "--protocol", protocol, "--jsonl"]
        command += ["--model", model_file, *options]
        if protocol != "framed":
            command.append(f"--scale={1 / simulator.ready['gain']}")
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as stream:
            try:
                run = Run(stream, Wire.of(simulator, speed))
                run.until(WARM_UP_S * speed)
                yield run
            finally:
                stream.terminate()
                stream.stdout.read()


def figures(milliseconds):
    return [f"{ms:.1f}" for ms in np.percentile(milliseconds, [50, 99, 100])]


def real_time(model_file, protocols, seconds, options):
    rows = []
    for protocol in protocols:
        with streaming(model_file, protocol, 1, *options) as run:
            before = processor_s(run.pid)
            latencies = run.until(WARM_UP_S + seconds)
            share = (processor_s(run.pid) - before) / seconds
        rows.append([protocol, *figures(latencies), f"{share:.1%}"])
    print("Wire to event in ms, with 1 ms packets:")
    print(format_table(["protocol", "median", "p99", "max", "share of a core"], rows))


def long_run(model_file, minutes, speed, options):
    rows = []
    with streaming(model_file, "framed", speed, *options) as run:
        for stop_s in np.linspace(0, 60 * minutes, 7)[1:] + WARM_UP_S * speed:
            latencies = figures(run.until(stop_s))
            counts = [run.last_status[key] for key in ("lost_samples", "dropped")]
            rows.append([f"{stop_s / 60:.0f}", f"{resident_mib(run.pid):.1f}", *latencies, *counts])
    print(f"\nAt {speed:g} times real time, wire to event in ms:")
    print(format_table(["minute", "MiB", "median", "p99", "max", "lost", "dropped"], rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="in each format; 0 skips this")
    parser.add_argument("--minutes", type=float, default=60, help="of the long run; 0 skips it")
    parser.add_argument("--speed", type=float, default=20, help="of the long run")
    parser.add_argument("--realtime", action="store_true")
    parser.add_argument("--delay-ms", type=float)
    parser.add_argument("--protocols", nargs="+", choices=PROTOCOLS, default=PROTOCOLS)
    args = parser.parse_args()
    options = ["--realtime"] * args.realtime
    options += [f"--delay-ms={args.delay_ms}"] if args.delay_ms else []
    with tempfile.TemporaryDirectory() as folder:
        model_file = Path(folder, "model.json")
        automatic_model().save(model_file)
        if args.seconds:
            real_time(model_file, args.protocols, args.seconds, options)
        if args.minutes:
            long_run(model_file, args.minutes, args.speed, options)


if __name__ == "__main__":
    main()
