"""The offline methods against enumeration, the references and the live decoder.

Run as `python -m tests.benchmarks.offline [PART ...]`.
"""

import sys
import time
from collections import defaultdict
from functools import cache

import numpy as np

from pydecoder import calibrate, score
from pydecoder.synthetic import contraction
from tests.benchmarks.overlap_stage import judge, show_confidence
from tests.benchmarks.recordings import ANNOTATED, SIMULATED, load
from tests.decoder.support import decode
from tests.methods.enumeration import SmallProblem
from tests.methods.support import METHODS, spoiled


@cache
def model_of(name):
    case = load(name)
    return calibrate(case.signal, case.rate_hz)


def timed(method, *arguments, **options):
    started = time.process_time()
    result = method(*arguments, **options)
    return result, time.process_time() - started


def enumeration():
    excess = np.array([SmallProblem(seed, 12 + seed % 14, 16).tabu_excess() for seed in range(200)])
    print(
        f"Tabu finds the enumerated optimum in {np.sum(excess < 0.05)} of {len(excess)} problems; "
        f"the worst miss costs {excess.max():.2f} nats"
    )
    errors = [SmallProblem(seed, 5, 6).sampling_error(20_000) for seed in range(10)]
    print(
        "Total variation between 20,000 sweeps and the enumerated posterior, in 10 problems: "
        f"mean {np.mean(errors):.3f}, worst {max(errors):.3f}"
    )


def recovery():
    case, model = load("R00108"), model_of("R00108")
    start = spoiled(decode(model, case.signal, admit_units=False))
    print(f"R00108 from a spoiled start that scores {score(start, case.reference).accuracy:.3f}")
    for name, method in METHODS.items():
        found = method(case.signal, case.rate_hz, model, start=start).discharges
        print(f"  {name} {score(found, case.reference).accuracy:.3f}")


def by_grade(result, case):
    """The grade, confidence and rightness of each discharge of a unit that is known at all."""
    found, right, _ = judge(
        result.discharges, case.reference if case.listed is None else case.listed
    )
    grades = {unit.id: unit.grade for unit in result.model.units}
    return zip(map(grades.get, found["unit"].tolist()), found["confidence"], right, strict=True)


def every_discharge(result, case):
    """Confidence and rightness, with the discharges of units that match no known one as wrong."""
    found, right, _ = judge(
        result.discharges, case.reference if case.listed is None else case.listed
    )
    unknown = result.discharges[~np.isin(result.discharges["unit"], found["unit"])]
    return [*zip(found["confidence"], right, strict=True), *((c, 0) for c in unknown["confidence"])]


def references():
    print("Accuracy of hmm, refine, tabu and mcmc, then time over duration for the last three")
    rows, judged, every = {}, defaultdict(list), defaultdict(list)
    for name in ANNOTATED:
        case, model = load(name), model_of(name)
        runs, costs = [decode(model, case.signal)], []
        for label, method in METHODS.items():
            result, seconds = timed(method, case.signal, case.rate_hz, model)
            runs.append(result.discharges)
            costs.append(seconds / case.duration_s)
            judged[label] += by_grade(result, case)
            every[label] += every_discharge(result, case)
        rows[name] = [score(found, case.reference).accuracy for found in runs] + costs
        print(f"  {name:18}", *(f"{value:.3f}" for value in rows[name]), flush=True)
    means = np.mean([rows[name] for name in SIMULATED], axis=0)
    print(f"  {'simulated mean':18}", *(f"{value:.3f}" for value in means))
    print("Faint units included: discharges, mean stated confidence, share right")
    for label, records in judged.items():
        grades, stated, right = map(np.array, zip(*records, strict=True))
        for grade in np.unique(grades):
            own = grades == grade
            print(
                f"  {label} {grade:9}{own.sum():6} {stated[own].mean():.3f} {right[own].mean():.3f}"
            )
        stated, right = np.mean(every[label], axis=0)
        print(f"  {label} all, unknown units wrong {len(every[label])} {stated:.3f} {right:.3f}")


def confidence():
    """In so much noise that many discharges are in doubt, with the right units."""
    for label, method in METHODS.items():
        pairs = []
        for seed in range(6):
            case = contraction(seed=seed, noise_mv=0.3, amplitude_sd=0.2)
            model = calibrate(case.signal, case.rate_hz, annotation=case.truth)
            pairs.append(judge(method(case.signal, case.rate_hz, model).discharges, case.truth)[:2])
        print(label, end=". ")
        show_confidence(*map(np.concatenate, zip(*pairs, strict=True)))


def length():
    case, model = load("R00108"), model_of("R00108")
    for name, method in METHODS.items():
        short, long = (
            timed(method, np.tile(case.signal, repeats), case.rate_hz, model)[1]
            for repeats in (1, 10)
        )
        print(f"{name}: ten times R00108 takes {long / short:.1f} times as long")


def variability():
    print("Ten synthetic units in 0.04 mV of noise, mean of five: hmm, refine, tabu, mcmc")
    for amplitude_sd, interval_cv in (
        (0.04, 0.15),
        (0.2, 0.15),
        (0.04, 0.3),
        (0.04, 0.6),
        (0.2, 0.6),
    ):
        rows = []
        for seed in range(5):
            case = contraction(
                seed=seed,
                units=10,
                noise_mv=0.04,
                amplitude_sd=amplitude_sd,
                interval_cv=interval_cv,
            )
            model = calibrate(case.signal, case.rate_hz)
            runs = [decode(model, case.signal)]
            runs += [m(case.signal, case.rate_hz, model).discharges for m in METHODS.values()]
            rows.append([score(found, case.truth).accuracy for found in runs])
        print(
            f"  amplitude {amplitude_sd:4.0%}, intervals {interval_cv:4}",
            *(f"{value:.3f}" for value in np.mean(rows, axis=0)),
        )


PARTS = {
    p.__name__: p for p in (enumeration, recovery, references, confidence, length, variability)
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
