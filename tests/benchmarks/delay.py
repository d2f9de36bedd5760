"""What a shorter delay costs in accuracy: python -m tests.benchmarks.delay"""

import numpy as np

from pydecoder import calibrate, read_recording, score
from pydecoder.decoder import LONGEST_DELAY_MS, SHORTEST_DELAY_MS
from pydecoder.discharges import times_by_unit
from tests.benchmarks.recordings import SIMULATED, load
from tests.data import data_path
from tests.decoder.support import decode


def in_step(found):
    """How many intervals are within a factor of 1.5 of the one before, which needs no reference."""
    intervals = (np.diff(times_s) for times_s in times_by_unit(found).values())
    return sum(np.sum(np.abs(np.diff(np.log(each))) < np.log(1.5)) for each in intervals)


def needle_records():
    for path in sorted(data_path("needle").glob("*.hea"))[::4]:
        recording = read_recording(path)
        signal = recording.read()
        yield calibrate(signal, recording.rate_hz, allow_empty=True), signal


def main():
    cases = [load(name) for name in ("R00108", *SIMULATED)]
    models = [calibrate(case.signal, case.rate_hz) for case in cases]
    records = list(needle_records())
    print("delay ms  R00108  simulations: mean  lowest  needle records: intervals in step")
    for delay_ms in (None, *range(LONGEST_DELAY_MS, SHORTEST_DELAY_MS - 1, -1)):
        real, *simulated = (
            score(decode(model, case.signal, delay_ms=delay_ms), case.reference).accuracy
            for model, case in zip(models, cases, strict=True)
        )
        steady = sum(in_step(decode(*record, delay_ms=delay_ms)) for record in records)
        label = delay_ms or "default"
        print(f"{label:>8} {real:7.3f} {np.mean(simulated):18.3f} {min(simulated):7.3f} {steady:8}")


if __name__ == "__main__":
    main()
