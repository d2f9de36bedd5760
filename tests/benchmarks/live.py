"""R00108 over the simulated wire: agreement with the file, and the cost of damaged bytes.

No figure here depends on the machine's speed.
"""

import tempfile
from pathlib import Path

import numpy as np

import pydecoder
from pydecoder.cli.tables import format_table
from pydecoder.live.events import as_records
from pydecoder.live.simulator import Simulator
from pydecoder.live.wire.identify import PROTOCOLS
from tests.benchmarks.recordings import load
from tests.data import data_path
from tests.live.support import decode

RECORDING = data_path("real/R00108.hea")
FAULT_CHANCE = 1e-4
SEEDS = 3


def automatic_model():
    case = load("R00108")
    return pydecoder.calibrate(case.signal, case.rate_hz, signal_units=case.signal_units)


def over_the_wire(model, protocol, *options, record=None):
    """The discharges, the last status, and the scale that the model needed."""
    # A 14-bit SpikerBox holds the recording's 12 bits whole.
    bits = 14 if protocol == "spikerbox" else 16
    words = ("--protocol", protocol, "--bits", bits, "--fifo=0", "--speed=20", "--loop", *options)
    with Simulator(RECORDING, *words) as simulator:
        scale = None if protocol == "framed" else 1 / simulator.ready["gain"]
        duration = load("R00108").duration_s
        settings = {"model": model, "scale": scale, "duration": duration, "record": record}
        events = list(pydecoder.stream(simulator.port, protocol=protocol, **settings))
    assert not events[-1].dropped
    return as_records([e for e in events if e.type == "discharge"]), events[-1], scale or 1.0


def same_rows(found, expected):
    """Equal ids, with times within the CSV's last digit."""
    return (
        np.array_equal(found["unit"], expected["unit"])
        and np.abs(found["time_s"] - expected["time_s"]).max() <= 1e-6
    )


def main():
    case, model = load("R00108"), automatic_model()
    expected = decode(model, case.signal)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for protocol in PROTOCOLS:
            header = Path(folder, f"{protocol}.hea")
            found, _, scale = over_the_wire(model, protocol, record=header)
            replayed = decode(model, pydecoder.read_recording(header).read(), scale=scale)
            agreement = same_rows(found, expected), np.array_equal(found, replayed)
            rows.append([protocol, len(found), *agreement])
    print(format_table(["protocol", "discharges", "same as the file", "same as --record"], rows))

    clean = pydecoder.score(expected, case.reference).accuracy
    rows = []
    for protocol in ("spikerbox", "framed"):
        for fault in ("lose", "corrupt"):
            runs = [
                over_the_wire(model, protocol, f"--{fault}={FAULT_CHANCE}", f"--seed={seed}")
                for seed in range(SEEDS)
            ]
            falls = [clean - pydecoder.score(run[0], case.reference).accuracy for run in runs]
            lost = ", ".join(f"{status.lost_samples} {status.loss}" for _, status, _ in runs)
            rows.append([protocol, fault, f"{np.mean(falls):.3f}", f"{max(falls):.3f}", lost])
    print(f"\nAccuracy {clean:.3f} on a clean wire. With one byte in {1 / FAULT_CHANCE:.0f} hit:")
    print(format_table(["protocol", "fault", "mean fall", "worst fall", "samples lost"], rows))


if __name__ == "__main__":
    main()
