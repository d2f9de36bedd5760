"""The decoder's cost on real, crowded and growing signals: python -m tests.benchmarks.speed"""

import numpy as np

from pydecoder import Decoder, calibrate, read_recording
from pydecoder.diagnostics import speed
from tests.benchmarks.recordings import load
from tests.data import data_path

CROWDED_RECORDS = 12


def crowded():
    """Needle records of several people added up, their peaks from 1 down to a third."""
    paths = sorted(data_path("needle").glob("*.hea"))
    recordings = [read_recording(path) for path in paths[:: len(paths) // CROWDED_RECORDS]]
    total = 0
    for recording, peak in zip(recordings, np.geomspace(1, 1 / 3, CROWDED_RECORDS), strict=False):
        signal = recording.read()
        total = total + signal * peak / np.quantile(np.abs(np.diff(signal)), 0.999)
    return total.astype(np.float32), recordings[0].rate_hz


def show(name, workload):
    speeds, decoder = speed.throughput(workload), Decoder(workload.model)
    decoder.process(workload.signal)
    print(
        f"{name:22} {len(decoder.unit_ids):5} {decoder.footprint_bytes / 1024:9.0f} "
        f"{speeds['times_real_time']:9.0f} {speeds['time_over_baseline']:9.2f} "
        f"{decoder.status.overloads / (1000 * workload.duration_s):10.1%}",
        flush=True,
    )


def main():
    print(f"{'':22} units state KiB real time  baseline overloaded")
    real = load("R00108")
    signals = {"R00108": (real.signal, real.rate_hz), f"{CROWDED_RECORDS} records": crowded()}
    for name, (signal, rate_hz) in signals.items():
        show(name, speed.Workload(signal, calibrate(signal, rate_hz)))
    for units in speed.SCALING["units"]:
        show(f"synthetic, {units} units", speed.synthetic_workload(5.0, units))
    one = speed.share_of_core(repeats=15)
    for channels in speed.SCALING["channels"][1:]:
        ratio = speed.share_of_core(repeats=15, channels=channels) / one
        print(f"{channels} channels take {ratio:.1f} times as long as one")
    model = speed.synthetic_workload(5.0, 8).model
    for slots in (8, 16, 24, 32):
        print(
            f"{slots} slots take {Decoder(model, max_units=slots).footprint_bytes / 1024:.0f} KiB"
        )


if __name__ == "__main__":
    main()
