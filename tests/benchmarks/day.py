"""A day of R00108, repeated, through one decoder whose sample count passes 2^32 at noon."""

import resource

from pydecoder import Decoder, calibrate, score
from tests.benchmarks.recordings import load

HOURS = 24


def main():
    case = load("R00108")
    decoder = Decoder(calibrate(case.signal, case.rate_hz))
    per_hour = round(3600 / case.duration_s)
    skipped = 2**32 - HOURS // 2 * per_hour * len(case.signal)
    decoder.skip(skipped)
    print("hour  sample count  accuracy  units  state (bytes)  peak memory (ru_maxrss)")
    for repeat in range(HOURS * per_hour + 1):
        found = decoder.process(case.signal)
        decoder.take_notices()
        if repeat % (4 * per_hour) == 0:
            first = skipped + repeat * len(case.signal)
            found["time_s"] -= first / case.rate_hz
            accuracy = score(found[found["time_s"] >= 0], case.reference).accuracy
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            print(
                f"{repeat // per_hour:4} {first:13} {accuracy:9.3f} {len(decoder.unit_ids):6} "
                f"{decoder.footprint_bytes:14} {peak:12}"
            )


if __name__ == "__main__":
    main()
