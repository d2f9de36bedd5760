"""Signs of right and wrong units in patients' records: python -m tests.benchmarks.needle

docs/measurements.md defines each figure. The parts `units`, `tallest` and `sums` can run singly.
"""

import csv
import sys
from collections import Counter, defaultdict
from functools import cache
from multiprocessing import Pool

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import butter, sosfiltfilt

from pydecoder import Decoder, calibrate, read_recording
from pydecoder.discharges import close_pairs, note_merge, relabelled, times_by_unit, without_doubles
from tests.data import data_path
from tests.decoder.support import finish

RATE_HZ = 23_437.5
FAULTS = ("double", "relay", "mixture")


def signal_of(name):
    recording = read_recording(data_path(f"needle/{name}.hea"))
    return np.nan_to_num(recording.read().astype(np.float64))


@cache
def labels():
    marks = defaultdict(list)
    with data_path("needle/tallest.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            marks[row["record"]].append(float(row["time_s"]))
    return {name: np.sort(times_s) for name, times_s in marks.items()}


def decomposed(signal, calibration_s=None):
    """Each unit's times and closing grade, as `decode` writes them, and the kinds of notice."""
    known = signal[: round(calibration_s * RATE_HZ)] if calibration_s else signal
    decoder = Decoder(calibrate(known, RATE_HZ, allow_empty=True))
    found, notices, survivors = finish(decoder, signal), decoder.take_notices(), {}
    for notice in notices:
        if notice.survivor is not None:
            note_merge(survivors, notice.unit, notice.survivor)
    trains = times_by_unit(relabelled(without_doubles(found, survivors), survivors))
    grades = dict(zip(decoder.unit_ids.tolist(), decoder.grades, strict=True))
    return trains, grades, {notice.kind for notice in notices}


def at_one_lag(ours, theirs, reach_s, width_s):
    first, second = close_pairs(ours, theirs, reach_s)
    lags = np.sort(theirs[second] - ours[first])
    windows, _ = close_pairs(lags + width_s / 2, lags, width_s / 2)
    return min(np.bincount(windows, minlength=1).max(), len(ours), len(theirs))


def accuracy(references, trains):
    table = np.zeros((len(references), len(references) + len(trains)))
    for row, reference in zip(table, references, strict=True):
        for column, times_s in enumerate(trains.values()):
            hits = at_one_lag(reference, times_s, 0.015, 0.001)
            row[column] = hits / (len(reference) + len(times_s) - hits)
    return table[linear_sum_assignment(table, maximize=True)].mean()


def snippets(signal, times_s):
    """The 6 ms around each time, above 500 Hz."""
    sharp = sosfiltfilt(butter(2, 500, "high", fs=RATE_HZ, output="sos"), signal)
    return sharp.take(np.rint(times_s * RATE_HZ).astype(int)[:, None] + range(-70, 71), mode="clip")


def hands_over(signal, earlier, later):
    end_s = np.quantile(earlier, 0.95)
    rest = later[later > end_s]
    if len(rest) < max(6, 0.9 * len(later)) or rest[0] - end_s > 1.5:
        return False
    last, first = (
        np.median(snippets(signal, times_s), axis=0)
        for times_s in (earlier[earlier <= end_s][-5:], rest[:5])
    )
    return np.correlate(last, first, "full").max() > 0.425 * (last @ last + first @ first)


def doubles(times_s, other):
    return at_one_lag(times_s, other, 0.025, 0.0006) > max(5, len(times_s) / 2)


def verdict_on(signal, unit, times_s, offered):
    others = {id: other for id, other in offered.items() if id != unit}
    if unit not in offered:
        is_hidden = any(
            doubles(times_s, other)
            or hands_over(signal, other, times_s)
            or hands_over(signal, times_s, other)
            for other in others.values()
        )
        return "hidden" if is_hidden else "doubtful"
    if any(doubles(times_s, t) for id, t in others.items() if (len(t), id) > (len(times_s), unit)):
        return "double"
    if any(hands_over(signal, other, times_s) for other in others.values()):
        return "relay"
    intervals = np.diff(times_s).clip(1e-4)
    in_step = np.mean(np.abs(np.log(intervals[1:] / intervals[:-1])) < np.log(1.5))
    if len(times_s) >= 15 and in_step < 0.5:
        return "mixture"
    is_sound = len(times_s) >= 20 and in_step >= 0.8 and np.mean(intervals < 0.025) <= 0.02
    return "sound" if is_sound else "unsure"


def judged(name, start=0):
    """How many of a record's units get each verdict, and the kinds of notice."""
    signal = signal_of(name)[start:]
    trains, grades, kinds = decomposed(signal)
    trains = {unit: times_s for unit, times_s in trains.items() if len(times_s) >= 6}
    offered = {unit: times_s for unit, times_s in trains.items() if grades.get(unit) != "doubtful"}
    return Counter(verdict_on(signal, *train, offered) for train in trains.items()), kinds


def tallest_accuracy(name, calibration_s=None):
    return accuracy([labels()[name]], decomposed(signal_of(name), calibration_s)[0])


def crowd_accuracy(count, seed):
    names = np.random.default_rng([count, seed]).choice(sorted(labels()), count, replace=False)
    crowd = 0
    for name, size in zip(names, np.geomspace(3, 1, count), strict=True):
        signal = signal_of(name)
        norms = np.linalg.norm(snippets(signal, labels()[name]), axis=1)
        crowd = crowd + signal * (size / np.median(norms))
    return accuracy([labels()[name] for name in names], decomposed(crowd)[0])


def units(pool):
    names = sorted(path.stem for path in data_path("needle").glob("*.hea"))
    counts, kinds = zip(*pool.map(judged, names), strict=True)
    total = sum(counts, Counter())
    faulty = sum(total[fault] for fault in FAULTS)
    print(f"{len(names)} records: {dict(total)}")
    print(f"  sound units in a record {total['sound'] / len(names):.2f}")
    print(f"  faulty share {faulty / (faulty + total['sound'] + total['unsure']):.3f}")
    print(f"  records with a fault {np.mean([any(c[f] for f in FAULTS) for c in counts]):.3f}")
    for kind in ("fit_decayed", "unexplained"):
        print(f"  {kind}: {[n for n, seen in zip(names, kinds, strict=True) if kind in seen]}")


def tallest(pool):
    for label, calibration_s in (("whole", None), ("calibrated on 3 s", 3)):
        scores = pool.starmap(tallest_accuracy, [(name, calibration_s) for name in labels()])
        print(f"tallest unit, {label}: {np.mean(scores):.4f}")


def sums(pool):
    for count in (4, 8, 12):
        scores = pool.starmap(crowd_accuracy, [(count, seed) for seed in range(12)])
        print(f"sums of {count}: {np.mean(scores):.3f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (units, tallest, sums)}
    with Pool() as workers:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](workers)
