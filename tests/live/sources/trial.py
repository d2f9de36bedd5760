"""One run of `pydecoder stream` against a virtual lab amplifier, in a network of its own.

Lab Streaming Layer's discovery broadcasts, so loopback must be the only network.
"""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pydecoder.discharges import make_discharges
from pydecoder.live.simulator import Simulator

PROTOCOLS = ("quattrocento", "openephys", "rhx", "audio", "lsl")
ROOT = Path(__file__).parents[3]


def isolated(module, *arguments):
    """The command that runs `module` where loopback is the only network."""
    script = 'ip link set lo up && exec "$0" -m "$@"'
    return [
        "unshare",
        "--map-root-user",
        "--net",
        "sh",
        "-c",
        script,
        sys.executable,
        module,
        *arguments,
    ]


def require_isolation():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "needs a network namespace"


@dataclass
class Trial:
    """Each event also has `came_at`. `reports` are the simulator's."""

    events: list
    reports: list
    exit_status: int
    processor_s: float

    def statuses(self, event):
        return [each for each in self.events if each.get("event") == event]

    def told(self, event):
        return [report for report in self.reports if report["event"] == event]

    def found(self, start_s, stop_s):
        discharges = (each for each in self.events if each["type"] == "discharge")
        return [each for each in discharges if start_s <= each["time_s"] < stop_s]

    def discharges(self, start_s, stop_s):
        """With times counted from `start_s`."""
        times_s, units = np.array([(e["time_s"], e["unit"]) for e in self.found(start_s, stop_s)]).T
        return make_discharges(times_s - start_s, units)


def run_trial(simulator_words, stream_words, least_s, returns=0):
    """Ends when rates are live, after `least_s` of signal and that many reconnections."""
    request = [[*map(str, simulator_words)], [*map(str, stream_words)], least_s, returns]
    command = isolated(__name__, json.dumps(request))
    done = subprocess.run(command, capture_output=True, cwd=ROOT, timeout=600)
    assert done.returncode == 0, done.stderr.decode()
    return Trial(**json.loads(done.stdout))


def processor_s(pid):
    """Of a process and its children."""
    total_s = 0.0
    for task in Path(f"/proc/{pid}/task").glob("*"):
        with suppress(OSError):  # It may just have ended.
            total_s += int((task / "schedstat").read_text().split()[0]) / 1e9
            total_s += sum(map(processor_s, (task / "children").read_text().split()))
    return total_s


def main():
    require_isolation()
    simulator_words, stream_words, least_s, returns = json.loads(sys.argv[1])
    events, used_s = [], []
    with Simulator(*simulator_words) as simulator:
        ready = simulator.ready
        command = [sys.executable, "-m", "pydecoder", "stream", simulator.port, "--jsonl"]
        command += ["--protocol", ready["protocol"], *stream_words]
        if ready["protocol"] == "audio" and "--model" in stream_words:
            command.append(f"--scale={1 / ready['gain']}")
        environment = os.environ | ready.get("environment", {})
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as stream:
            for line in stream.stdout:
                events.append(event := {"came_at": time.monotonic(), **json.loads(line)})
                returns -= event.get("event") == "reconnected"
                is_live = event["type"] == "rates" and not event["stale"]
                # What the last second of the run costs.
                if is_live and returns <= 0 and event["time_s"] >= least_s - 1 + len(used_s):
                    used_s.append(processor_s(stream.pid))
                    if len(used_s) == 2:
                        break
            stream.terminate()
            events += map(json.loads, stream.stdout)
        if ready["protocol"] in ("quattrocento", "rhx"):
            time.sleep(0.1)  # For the simulator to hear the stop.
    assert len(used_s) == 2, f"the stream ended early, with status {stream.returncode}"
    outcome = {"exit_status": stream.returncode, "processor_s": used_s[1] - used_s[0]}
    print(json.dumps({"events": events, "reports": simulator.reports, **outcome}))


if __name__ == "__main__":
    main()
