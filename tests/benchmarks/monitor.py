"""What the live page costs a run on R00108. Needs Linux, Chromium and a quiet machine."""

import argparse
import http.client
import json
import os
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from pydecoder.cli.tables import format_table
from tests.benchmarks.live import automatic_model
from tests.benchmarks.live_timing import WARM_UP_S, processor_s, resident_mib, streaming
from tests.live.sinks.monitor.browser import CHROMIUM, FLAGS

# As root, Chromium would raise its own priority, which a user's browser cannot.
AS_A_USER = ["setpriv", "--bounding-set=-sys_nice"] * (os.getuid() == 0)
# Chromium is busy for a while after it starts.
SETTLING_S = 4


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def server_of(pid):
    (child,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(child)


@contextmanager
def browsing(port, prefix):
    """Gives a function for the page's title. No driver is attached, since one adds much work."""
    debugging = free_port()

    def title():
        with closing(http.client.HTTPConnection("127.0.0.1", debugging)) as link:
            link.request("GET", "/json")
            tabs = json.load(link.getresponse())
        return "".join(tab["title"] for tab in tabs if tab["type"] == "page")

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        words = [*prefix, CHROMIUM, *FLAGS, "--headless", "--no-sandbox", "--no-first-run"]
        words += [f"--user-data-dir={profile}", f"--remote-debugging-port={debugging}"]
        words += ["--window-size=1366,768", f"http://127.0.0.1:{port}/"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(words, start_new_session=True, **quiet) as browser:
            try:
                yield title
            finally:
                os.killpg(browser.pid, signal.SIGKILL)


@contextmanager
def watched(model_file, prefix, speed=1):
    """A run and its processes, with the page open in a browser unless `prefix` is None."""
    port = free_port()
    options = [] if prefix is None else [f"--monitor={port}"]
    with streaming(model_file, "framed", speed, *options) as run, ExitStack() as stack:
        title = prefix is not None and stack.enter_context(browsing(port, prefix))
        run.until((WARM_UP_S + SETTLING_S) * speed)
        yield run, [run.pid, server_of(run.pid)] if title else [run.pid]
        # A stream that runs fast is rightly stale.
        if title and speed == 1 and not (shown := title()).startswith("Live"):
            print(f"warning: at the end of a round the page's title was {shown!r}")


def timed(model_file, prefix, seconds):
    """Latencies in ms, and the run's and the server's shares of a core."""
    with watched(model_file, prefix) as (run, pids):
        before = np.array([processor_s(pid) for pid in pids])
        latencies = run.until(WARM_UP_S + SETTLING_S + seconds)
        return latencies, ([processor_s(pid) for pid in pids] - before) / seconds


def latency(model_file, browser, rounds, seconds):
    ways = {"no page": None, "page open": browser}
    taken = [[timed(model_file, way, seconds) for way in ways.values()] for _ in range(rounds)]
    rows = []
    for name, results in zip(ways, zip(*taken, strict=True), strict=True):
        latencies, shares = zip(*results, strict=True)
        figures = np.percentile(np.concatenate(latencies), [50, 99, 100])
        by_round = " ".join(f"{np.percentile(each, 99):.1f}" for each in latencies)
        cores = " + ".join(f"{share:.1%}" for share in np.mean(shares, axis=0))
        rows.append([name, *(f"{ms:.2f}" for ms in figures), by_round, cores])
    print("Wire to event in ms, and shares of a core:")
    print(format_table(["", "median", "p99", "max", "p99 by round", "run + server"], rows))


def memory(model_file, browser, minutes, speed=20):
    rows = []
    with watched(model_file, browser, speed) as (run, pids):
        for stop_s in np.linspace(0, 60 * minutes, 7)[1:] + (WARM_UP_S + SETTLING_S) * speed:
            run.until(stop_s)
            rows.append([f"{stop_s / 60:.0f}", *(f"{resident_mib(pid):.1f}" for pid in pids)])
    print(f"\nMemory in MiB at {speed} times real time, with the page open:")
    print(format_table(["minute", "run", "server"], rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=4, help="of each way in turn; 0 skips this")
    parser.add_argument("--seconds", type=float, default=15, help="of each round")
    parser.add_argument("--minutes", type=float, default=30, help="of the long run; 0 skips it")
    parser.add_argument("--shared", action="store_true", help="let the browser use the run's core")
    args = parser.parse_args()
    first, *others = sorted(os.sched_getaffinity(0))
    if not CHROMIUM or not others:
        raise SystemExit("this needs chromium and two cores")
    browser = AS_A_USER
    if not args.shared:
        # The browser then takes no time from the run, like one on another computer.
        os.sched_setaffinity(0, {first})
        browser = ["taskset", "--cpu-list", ",".join(map(str, others)), *AS_A_USER]
    with tempfile.TemporaryDirectory() as folder:
        model_file = Path(folder, "model.json")
        automatic_model().save(model_file)
        if args.rounds:
            latency(model_file, browser, args.rounds, args.seconds)
        if args.minutes:
            memory(model_file, browser, args.minutes)


if __name__ == "__main__":
    main()
