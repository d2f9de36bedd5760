"""Which measure of a calibrated train's timing best tells whether it is accurate."""

import numpy as np
from scipy.stats import mannwhitneyu

from pydecoder import find_trains
from pydecoder.calibration.timing import rhythm_of
from pydecoder.discharges import times_by_unit
from tests.benchmarks.accuracy import run
from tests.benchmarks.robustness import FAMILIES, judge

CHOSEN = ("whole", "4 kHz", "noise", "fibres", "fibres crowded", "fibres jittery", "synthetic ramp")
MEASURES = ("intervals in step", "share in the best Hough train", "Hough evidence per discharge")


def measures(times_s):
    best = find_trains(times_s, shortest_s=0.02)[:1]
    members, evidence = (len(best[0].members), best[0].evidence) if best else (0, 0)
    return rhythm_of(times_s).in_step, members / len(times_s), evidence / len(times_s)


def main():
    rows, accurate = [], []
    for case in (case for family in CHOSEN for case in FAMILIES[family]()):
        outcome = run(case)
        trains = times_by_unit(outcome.found)
        for unit, accuracy, _ in judge(case, outcome):
            if not np.isnan(accuracy) and len(trains.get(unit.id, ())) >= 8:
                rows.append(measures(trains[unit.id]))
                accurate.append(accuracy >= 0.9)
    print(f"Area under the ROC curve for an accuracy of at least 0.9, over {len(rows)} units")
    for name, values in zip(MEASURES, np.transpose(rows), strict=True):
        good, bad = values[accurate], values[np.logical_not(accurate)]
        print(f"  {name:32} {mannwhitneyu(good, bad).statistic / len(good) / len(bad):.2f}")


if __name__ == "__main__":
    main()
