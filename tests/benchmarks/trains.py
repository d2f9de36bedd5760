"""The experiments of Schalk et al. (2002), and trains against chance.

Run as `python -m tests.benchmarks.trains`.
"""

import numpy as np

from pydecoder import find_trains
from tests.methods.trains import experiments

TRIALS = 200


def main():
    print("Three trains at 22.5, 30 and 35 ms in 1 s")
    for variation, independent, merged in (
        (0.05, False, False),
        (0.05, False, True),
        (0.05, True, False),
        (0.05, True, True),
        (0.125, True, False),
    ):
        found, false = experiments.three_trains(TRIALS, variation, independent, merged)
        kind = "independent" if independent else "on a grid"
        losses = ", close spikes merged" if merged else ""
        print(f"  variation {variation}, {kind}{losses}: {found:.1%} found, {false:.1%} false")
    print("Motor units at 7 to 15 Hz in 5 s")
    for count, variation in ((1, 0.25), (2, 0.1), (2, 0.2), (3, 0.1), (3, 0.2), (5, 0.1)):
        found, false = experiments.motor_units(TRIALS, count, variation)
        print(f"  {count} at variation {variation}: {found:.1%} found, {false:.1%} false")
    print("Poisson times")
    rng = np.random.default_rng(0)
    for per_s, duration_s in ((10, 1), (100, 1), (30, 5), (100, 5), (30, 60)):
        trials = TRIALS if duration_s > 5 else 5 * TRIALS
        counts = rng.poisson(per_s * duration_s, trials)
        share = np.mean([bool(find_trains(rng.uniform(0, duration_s, n))) for n in counts])
        print(f"  {per_s} a second for {duration_s} s: a train in {share:.1%} of {trials} trials")


if __name__ == "__main__":
    main()
