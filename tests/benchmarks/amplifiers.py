"""R00108 through each virtual lab amplifier: accuracy, losses, a reconnection, and latency.

The recording plays three times, in real time. The first loses a stretch, the cable is pulled in
the second, and the third is clean. Latency needs a quiet machine.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import pydecoder
from pydecoder.cli.tables import format_table
from pydecoder.live.latency import Wire
from tests.benchmarks.live import automatic_model
from tests.benchmarks.recordings import load
from tests.data import data_path
from tests.live.sources.trial import run_trial

DROP_AT_S, DROP_S, UNPLUGGED_S = 4, 0.046, 1
WARM_UP_S = 1.0
# The options of the simulator and of `stream`.
CASES = {
    "quattrocento": (["--protocol=quattrocento"], []),
    "quattrocento, 408": (["--protocol=quattrocento"], ["--channels=408"]),
    "openephys": (["--protocol=openephys"], []),
    "openephys, 3 ms": (["--protocol=openephys", "--packet-ms=3"], []),
    "rhx": (["--protocol=rhx"], []),
    "audio": (["--protocol=audio"], []),
    "lsl": (["--protocol=lsl"], []),
}


def latencies_ms(trial, stop_s):
    """From the packet's time on the wire, and from the sample's, before any reconnection."""
    (ready,), (started,) = trial.told("ready"), trial.told("started")
    times_s, came_at = np.array(
        [(e["time_s"], e["came_at"]) for e in trial.found(WARM_UP_S, stop_s)]
    ).T
    wire = Wire(started["clock_s"], ready["packet_frames"])
    sent_at = wire.sent_at(np.floor(times_s * ready["rate_hz"]), ready["rate_hz"])
    # Discharges that waited on the lost stretch are left out.
    kept = np.abs(times_s - DROP_AT_S) > 0.2
    return 1000 * (came_at - sent_at)[kept], 1000 * (came_at - wire.origin - times_s)[kept]


def time_error_s(trial, length_s):
    """How late the third pass is timed: the gap of a reconnection may be an estimate."""
    first, third = (trial.discharges(n * length_s, (n + 1) * length_s) for n in (0, 2))
    same_unit = third["unit"][:, None] == first["unit"]
    lags_s = (third["time_s"][:, None] - first["time_s"])[same_unit]
    counts, edges = np.histogram(lags_s, np.arange(-0.5, 0.5, 1e-4) + 5e-5)
    return edges[counts.argmax()] + 5e-5


def measure(simulator_words, stream_words):
    case = load("R00108")
    length_s = case.duration_s
    faults = [f"--drop={DROP_AT_S}:{DROP_S}", f"--unplug={length_s + 0.5}:{UNPLUGGED_S}"]
    played = [data_path("real") / "R00108.hea", "--loop", *faults, *simulator_words]
    trial = run_trial(played, stream_words, 3 * length_s + 0.5, returns=1)
    (ready,), (finished,) = trial.told("ready"), trial.told("finished")
    error_s = time_error_s(trial, length_s)
    scores = [
        pydecoder.score(trial.discharges(start_s, start_s + length_s), case.reference).accuracy
        for start_s in (0, 2 * length_s + error_s)
    ]
    status = [each for each in trial.statuses("report") if each["time_s"] < length_s][-1]
    lost = [
        finished["dropped"] * ready["packet_frames"],
        f"{status['lost_samples']}, {status['loss']}",
    ]
    from_wire, from_sample = latencies_ms(trial, length_s)
    times = [*np.percentile(from_wire, [50, 99]), *np.percentile(from_sample, [50, 99])]
    packet_ms = 1000 * ready["packet_frames"] / ready["rate_hz"]
    return (
        [
            f"{ready['rate_hz']:g}",
            f"{scores[0]:.3f}",
            *lost,
            f"{scores[1]:.3f}",
            f"{round(1000 * error_s, 1) + 0:.1f}",
        ],
        [*(f"{ms:.1f}" for ms in (packet_ms, *times)), f"{trial.processor_s:.0%}"],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=CASES, help="repeatable")
    parser.add_argument("--calibrate", metavar="S", help="instead of the file's model")
    args = parser.parse_args()
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        model = ["--calibrate", args.calibrate]
        if not args.calibrate:
            model = ["--model", Path(folder, "model.json")]
            automatic_model().save(model[1])
        for name in args.only or CASES:
            results[name] = measure(CASES[name][0], [*CASES[name][1], *model])
    headings = ["source", "Hz", "accuracy", "lost", "reported", "reconnected", "ms late"]
    print(format_table(headings, [[name, *rows[0]] for name, rows in results.items()]))
    if args.calibrate:
        return
    print("\nTo the event, in ms:")
    headings = ["source", "packet", "from wire", "p99", "from sample", "p99", "share of a core"]
    print(format_table(headings, [[name, *rows[1]] for name, rows in results.items()]))


if __name__ == "__main__":
    main()
