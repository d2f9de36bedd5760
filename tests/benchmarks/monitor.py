"""What the live page costs a run on R00108, with Chromium on the same computer. Needs Linux."""

import argparse
import socket
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from pydecoder.cli.tables import format_table
from tests.benchmarks.live import automatic_model
from tests.benchmarks.live_timing import WARM_UP_S, processor_s, resident_mib, streaming
from tests.live.sinks.monitor.browser import LAPTOP, chromium

# The page is loaded meanwhile.
SETTLED_S = WARM_UP_S + 3


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def server_of(pid):
    (child,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(child)


def timed(run, seconds, *pids):
    """Latencies in ms, and each process's share of a core."""
    run.until(SETTLED_S)
    before = [processor_s(pid) for pid in pids]
    latencies = run.until(SETTLED_S + seconds)
    return latencies, [(processor_s(p) - b) / seconds for p, b in zip(pids, before, strict=True)]


def unwatched(browser, model_file, seconds):
    with streaming(model_file, "framed", 1) as run:
        latencies, shares = timed(run, seconds, run.pid)
        return latencies, [*shares, 0]


def watched(browser, model_file, seconds):
    port = free_port()
    with (
        closing(browser.new_page(viewport=LAPTOP)) as page,
        streaming(model_file, "framed", 1, f"--monitor={port}") as run,
    ):
        page.goto(f"http://127.0.0.1:{port}/", wait_until="commit")
        result = timed(run, seconds, run.pid, server_of(run.pid))
        page.wait_for_selector("[data-state=live] #units li")
        return result


def latency(browser, model_file, rounds, seconds):
    ways = {"no page": unwatched, "page open": watched}
    taken = [[way(browser, model_file, seconds) for way in ways.values()] for _ in range(rounds)]
    rows = []
    for name, results in zip(ways, zip(*taken, strict=True), strict=True):
        latencies, shares = zip(*results, strict=True)
        figures = np.percentile(np.concatenate(latencies), [50, 99, 100])
        rows.append([name, *(f"{ms:.2f}" for ms in figures)])
        rows[-1] += [" ".join(f"{np.percentile(each, 99):.1f}" for each in latencies)]
        rows[-1] += [f"{share:.1%}" for share in np.mean(shares, axis=0)]
    print("Wire to event in ms, and shares of a core:")
    print(format_table(["", "median", "p99", "max", "p99 by round", "run", "server"], rows))


def memory(browser, model_file, minutes, speed=20):
    port, rows = free_port(), []
    with (
        closing(browser.new_page(viewport=LAPTOP)) as page,
        streaming(model_file, "framed", speed, f"--monitor={port}") as run,
    ):
        page.goto(f"http://127.0.0.1:{port}/", wait_until="commit")
        for stop_s in np.linspace(0, 60 * minutes, 7)[1:] + WARM_UP_S * speed:
            run.until(stop_s)
            sizes = [resident_mib(pid) for pid in (run.pid, server_of(run.pid))]
            rows.append([f"{stop_s / 60:.0f}", *(f"{size:.1f}" for size in sizes)])
    print(f"\nMemory in MiB at {speed} times real time, with the page open:")
    print(format_table(["minute", "run", "server"], rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="of each way in turn; 0 skips this")
    parser.add_argument("--seconds", type=float, default=10, help="of each round")
    parser.add_argument("--minutes", type=float, default=30, help="of the long run; 0 skips it")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        model_file = Path(folder, "model.json")
        automatic_model().save(model_file)
        if args.rounds:
            latency(browser, model_file, args.rounds, args.seconds)
        if args.minutes:
            memory(browser, model_file, args.minutes)


if __name__ == "__main__":
    main()
