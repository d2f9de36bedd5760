"""Calibration under harder conditions: python -m tests.benchmarks.robustness [-v] [FAMILY ...]

A name selects every family that starts with it.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from pydecoder import NoUnitsError, score
from pydecoder.discharges import times_by_unit
from pydecoder.model import GRADES
from pydecoder.synthetic import contraction
from tests.benchmarks.accuracy import from_contraction, resampled, run
from tests.benchmarks.recordings import ANNOTATED, load
from tests.calibration.needle import needle

fibres = cache(needle)


def recordings():
    return [load(name).between(0, 10) for name in ANNOTATED]


def noisy(case, share):
    noise = np.random.default_rng(0).normal(0, share * case.signal.std(), len(case.signal))
    return replace(case, signal=case.signal + noise)


def quantised(case, bits):
    step = 2 * np.abs(case.signal).max() / 2**bits
    return replace(case, signal=np.rint(case.signal / step))


def clipped(case, share):
    limit = share * np.abs(case.signal).max()
    return replace(case, signal=np.clip(case.signal, -limit, limit))


def fading(case, gain):
    return replace(case, signal=case.signal * np.linspace(1, gain, len(case.signal)))


def slowed(case, factor):
    def later(marks):
        marks["time_s"] *= factor
        return marks

    return replace(case.with_marks(later), rate_hz=case.rate_hz / factor)


def synthetic(seeds, duration_s=10.0, **options):
    return [
        from_contraction(f"seed {seed}", contraction(duration_s, seed=seed, **options))
        for seed in seeds
    ]


def ahead(duration_s):
    return [(c.between(5, 10), c.between(5 - duration_s, 5)) for c in recordings()]


def at(*rates_hz):
    return [resampled(c, rates_hz[n % len(rates_hz)]) for n, c in enumerate(recordings())]


FAMILIES = {
    "whole": lambda: [load(name) for name in ANNOTATED],
    "5 s": lambda: ahead(5),
    "3 s": lambda: ahead(3),
    "2 s": lambda: ahead(2),
    "4 kHz": lambda: at(4_000),
    "6 kHz": lambda: at(6_000),
    "8 kHz": lambda: at(8_000),
    "11 to 50 kHz": lambda: at(44_100, 11_025, 25_000, 50_000),
    "noise": lambda: [noisy(case, 0.15) for case in recordings()],
    "8 bits": lambda: [quantised(case, 8) for case in recordings()],
    "clipped": lambda: [clipped(case, 0.5) for case in recordings()],
    "fading": lambda: [fading(case, 0.6) for case in recordings()],
    "slowed": lambda: [slowed(resampled(case, 16_000), 1.6) for case in recordings()],
    "synthetic sparse": lambda: [synthetic([n], 5.0, units=1 + n % 3)[0] for n in range(6)],
    "synthetic crowded": lambda: synthetic(range(4), units=16),
    "synthetic ramp": lambda: synthetic(range(6), units=8, drive=[(1, 0), (10, 1)]),
    "synthetic drift": lambda: synthetic(range(4), 20.0, shape_change=[(0, 0), (20, 1)]),
    "fibres sparse": lambda: [fibres(seed, 4) for seed in range(6)],
    "fibres": lambda: [fibres(seed, 9) for seed in range(10, 18)],
    "fibres crowded": lambda: [fibres(seed, 16) for seed in range(20, 26)],
    "fibres polyphasic": lambda: [fibres(seed, 7, scatter_s=0.0012) for seed in range(30, 36)],
    "fibres jittery": lambda: [fibres(seed, 7, jitter_s=5e-5) for seed in range(40, 46)],
}


def judge(case, outcome):
    """For each calibrated unit: its grade, its accuracy if known, and whether it is a repeat.

    A repeat is an unpaired unit most of whose discharges are those of one known unit.
    """
    known = case.reference if case.listed is None else case.listed
    paired = {u.found_unit: u.accuracy for u in score(outcome.found, known).units}
    for unit in outcome.model.units:
        accuracy, repeat = paired.get(unit.id, 0.0), False
        own = outcome.found[outcome.found["unit"] == unit.id]
        if accuracy < 0.2:
            hits = [u.true_positives for u in score(own, known).units]
            repeat = max(hits) > 0.5 * len(own)
            accuracy = 0.0 if repeat else np.nan
        yield unit, accuracy, repeat


def measure(family, by_grade, verbose):
    rows = []
    for item in FAMILIES[family]():
        case, calibration = item if isinstance(item, tuple) else (item, None)
        try:
            outcome = run(case, calibration)
        except NoUnitsError:
            count = len(times_by_unit(case.reference))
            rows.append((0, count, count, 0, 0))
            continue
        units = list(judge(case, outcome))
        for unit, accuracy, _ in units:
            by_grade[unit.grade].append(accuracy)
        accuracies = [unit.accuracy for unit in outcome.score.units]
        missed = sum(accuracy < 0.5 for accuracy in accuracies)
        repeats = sum(repeat for *_, repeat in units)
        rows.append((outcome.score.accuracy, len(accuracies), missed, repeats, outcome.cost))
        if verbose:
            each = " ".join(f"{100 * accuracy:.0f}" for accuracy in sorted(accuracies))
            counted = f"{len(units):2} units, {repeats} repeats"
            print(f"    {case.name:18} {rows[-1][0]:.3f} {counted}: {each}")
    scores, counts, missed, repeats, costs = np.transpose(rows)
    print(
        f"{family:18} {scores.mean():.3f}  {scores.min():.3f} {counts.sum():6.0f} "
        f"{missed.sum():6.0f} {repeats.sum():7.0f} {costs.max():5.2f}",
        flush=True,
    )
    return scores.mean()


def main(words):
    by_grade = defaultdict(list)
    run(synthetic([0], 2.0)[0])  # so that importing SciPy is not timed
    print(f"{'':18}  mean lowest  units missed repeats  cost")
    prefixes = tuple(word for word in words if word != "-v") or ("",)
    families = [family for family in FAMILIES if family.startswith(prefixes)]
    if not families:
        raise SystemExit(f"the families are: {', '.join(FAMILIES)}")
    print(f"mean {np.mean([measure(family, by_grade, '-v' in words) for family in families]):.4f}")
    print("\ngrade     units  unknown  median  at least 0.9  under 0.7")
    for grade in filter(by_grade.get, GRADES):
        every = np.array(by_grade[grade])
        known = every[~np.isnan(every)]
        print(
            f"{grade:9} {len(every):5} {len(every) - len(known):8} {np.median(known):7.2f} "
            f"{np.mean(known >= 0.9):13.0%} {np.mean(known < 0.7):10.0%}"
        )


if __name__ == "__main__":
    main(sys.argv[1:])
