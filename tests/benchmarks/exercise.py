"""How many ids an hour of exercise uses up: python -m tests.benchmarks.exercise"""

import numpy as np

from pydecoder import Decoder, score
from pydecoder.synthetic import Muscle

RATE_HZ, STEP_S = 10_000, 0.05
REPETITION_S = 10
UNITS = 12


def repetition(muscle, peak):
    """Rest, a rise to `peak`, a hold and a fall. Force moves the needle a little."""
    times_s, blocks = np.arange(0, REPETITION_S, STEP_S), []
    for muscle.drive in np.interp(times_s, [1, 3, 8, 10], [0, peak, peak, 0]):
        muscle.shape_change = 0.3 * muscle.drive
        blocks.append(muscle.generate(round(STEP_S * RATE_HZ)))
    return map(np.concatenate, zip(*blocks, strict=True))


def exercise(seed, minutes):
    """From a cold start: the ids announced, the units on offer at the end (those not doubtful), and
    the accuracy in the last repetition, which recruits every unit."""
    muscle, decoder = Muscle(RATE_HZ, units=UNITS, seed=seed), Decoder(None, rate=RATE_HZ)
    peaks = np.random.default_rng(seed).uniform(0.3, 1, 60 * minutes // REPETITION_S - 1)
    announced = 0
    for peak in [*peaks, 1.0]:
        signal, truth = repetition(muscle, peak)
        found = decoder.process(signal)
        announced += sum(notice.kind == "unit_admitted" for notice in decoder.take_notices())
    offered = sum(grade != "doubtful" for grade in decoder.grades)
    return announced, offered, score(found, truth).accuracy


if __name__ == "__main__":
    print(f"An hour with {UNITS} units: ids announced, on offer at the end, last accuracy")
    for seed in range(3):
        print("{:4} {:4} {:6.3f}".format(*exercise(seed, minutes=60)), flush=True)
