"""Accuracy and calibration time on the reference recordings: python -m tests.benchmarks.accuracy"""

import time
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from pydecoder import Decoder, Model, calibrate, score
from pydecoder.calibration.timing import rhythm_of
from pydecoder.discharges import Discharges, times_by_unit
from pydecoder.scoring import Score
from tests import simulations
from tests.benchmarks.recordings import SIMULATED, UNANNOTATED, Case, load

PAPER_SEEDS = range(5)


@dataclass(frozen=True)
class Outcome:
    """`cost` is calibration's CPU time over the duration of the signal it was given."""

    model: Model
    found: Discharges
    score: Score | None
    cost: float
    unexplained: float


def run(case, calibration=None, guided=False):
    """Calibrate on `calibration`, by default the case itself, and decode the case."""
    source = calibration or case
    started = time.process_time()
    model = calibrate(
        source.signal, source.rate_hz, annotation=source.reference if guided else None
    )
    cost = (time.process_time() - started) / source.duration_s
    decoder = Decoder(model)
    found = np.concatenate([decoder.process(case.signal), decoder.flush()])
    result = None if case.reference is None else score(found, case.reference)
    return Outcome(model, found, result, cost, decoder.status.unexplained)


def from_contraction(name, contraction):
    return Case(name, contraction.signal, contraction.rate_hz, "mV", contraction.truth)


def resampled(case, rate_hz):
    ratio = Fraction(rate_hz) / Fraction(case.rate_hz)
    signal = resample_poly(case.signal, ratio.numerator, ratio.denominator, padtype="mean")
    return replace(case, signal=signal.astype(np.float32), rate_hz=float(rate_hz))


def with_hum(case, mains_hz=50):
    """Mains as tall as the tallest potential, with two harmonics, on five times that offset."""
    peak = np.abs(case.signal).max()
    phase = 2 * np.pi * mains_hz * np.arange(len(case.signal)) / case.rate_hz
    hum = np.sin(phase) + 0.1 * np.sin(3 * phase + 1) + 0.03 * np.sin(5 * phase + 2)
    return replace(case, signal=(case.signal + peak * (5 + hum)).astype(np.float32))


def altered(case):
    return {
        "inverted": replace(case, signal=-case.signal),
        "scaled by 0.001": replace(case, signal=case.signal * 1e-3),
        "scaled by 1000": replace(case, signal=case.signal * 1e3),
        "at 20 kHz": resampled(case, 20_000),
        "with 50 Hz hum and offset": with_hum(case, 50),
        "with 60 Hz hum and offset": with_hum(case, 60),
    }


def show(label, outcome):
    units = outcome.score.units
    print(
        f"{label:<40} {outcome.score.accuracy:8.3f} {min(u.accuracy for u in units):6.2f} "
        f"{sum(u.accuracy > 0.5 for u in units):4}/{len(units):<2} "
        f"{len(outcome.score.extra_units):5} {outcome.cost:5.2f}",
        flush=True,
    )
    return outcome.score.accuracy


def show_simulated(label, guided):
    outcomes = {name: run(load(name), guided=guided) for name in SIMULATED}
    for name, outcome in outcomes.items():
        show(name + label, outcome)
    clear = [outcome.score for outcome in outcomes.values()]
    listed = [score(outcome.found, load(name).listed) for name, outcome in outcomes.items()]
    for which, scores in (("clear", clear), ("listed", listed)):
        means = [each.accuracy for each in scores]
        units = [unit.accuracy for each in scores for unit in each.units]
        print(
            f"simulated{label}, the {len(units)} {which} units: mean {np.mean(means):.3f}, "
            f"lowest {min(means):.3f}; pooled over units {np.mean(units):.3f}"
        )


def show_unannotated(name):
    case = load(name)
    outcome = run(case)
    grades = Counter(unit.grade for unit in outcome.model.units)
    print(
        f"\n{name} ({case.rate_hz:g} Hz, no reference): {dict(grades)}, "
        f"{outcome.unexplained:.0%} unexplained, cost {outcome.cost:.2f}"
    )
    trains = times_by_unit(outcome.found)
    for unit in outcome.model.units:
        times_s = trains.get(unit.id, np.zeros(0))
        rhythm = rhythm_of(times_s)
        print(
            f"  unit {unit.id}: {len(times_s)} discharges, {1 / rhythm.interval_s:.1f} Hz, "
            f"variation {rhythm.variation:.2f}, {unit.grade}"
        )


def main():
    real = load("R00108")
    run(real.between(0, 1.5))  # so that importing SciPy is not timed
    print(f"{'':<40} accuracy  worst   found extra  cost")
    show("R00108", run(real))
    show("R00108, templates from its annotation", run(real, guided=True))
    show("R00108, first 5 s, then last 5 s", run(real.between(5, 10), real.between(0, 5)))
    for label, case in altered(real).items():
        show(f"R00108 {label}", run(case))
    for label, guided in (("", False), (", templates from truth", True)):
        show_simulated(label, guided)
    papers = [from_contraction("", simulations.monsifrot(seed)) for seed in PAPER_SEEDS]
    scores = [show(f"Monsifrot's simulation, seed {n}", run(c)) for n, c in enumerate(papers)]
    print(f"Monsifrot's simulation: mean {np.mean(scores):.3f}, lowest {min(scores):.3f}")
    show("C_Easy1", run(load("C_Easy1")))
    for name in UNANNOTATED:
        show_unannotated(name)


if __name__ == "__main__":
    main()
