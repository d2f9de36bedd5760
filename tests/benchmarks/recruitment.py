"""New units: foreign trains in the reference recordings, synthetic ramps, steady signals, noise.

Run as `python -m tests.benchmarks.recruitment [PART ...]`.
"""

import argparse
import time
from functools import cache

import numpy as np
from scipy.signal.windows import tukey

from pydecoder.calibration import calibrate, fit_templates
from pydecoder.decoder import Decoder
from pydecoder.scoring import score
from pydecoder.synthetic import contraction
from tests.benchmarks import recordings
from tests.methods.trains.recruits import clarity, decode, outcome, since, with_train
from tests.simulations import spike_train

CALIBRATION_S = 5.0
CLARITIES = (12, 20, 40, 80, 160)
RAMP_RATES_HZ = (4_000, 6_000, 8_000, 10_000, 20_000, 44_100)
NOISES = ("white", "coloured", "heavy-tailed", "swelling", "50 Hz buzz", "60 Hz buzz")
NOISES += tuple(f"{per_s} like clicks a second" for per_s in (3, 10, 30))


@cache
def model_of(name):
    case = recordings.load(name).between(0, CALIBRATION_S)
    return calibrate(case.signal, case.rate_hz)


@cache
def potentials_of(name):
    case = recordings.load(name)
    fitted = fit_templates(case.signal, case.rate_hz, case.reference, 100, 100).values()
    return [(raw - np.linspace(raw[0], raw[-1], len(raw))) * tukey(len(raw)) for raw in fitted]


def foreign_case(host, size, seed):
    """The host with a train of another recording's potential, of either sign, at 7 to 14 Hz."""
    rng = np.random.default_rng([recordings.ANNOTATED.index(host), size, seed])
    case = recordings.load(host)
    potentials = potentials_of(rng.choice([name for name in recordings.ANNOTATED if name != host]))
    potential = potentials[rng.integers(len(potentials))]
    potential = potential * rng.choice([-1, 1]) * size / clarity(model_of(host), potential)
    interval_s, variation = 1 / rng.uniform(7, 14), rng.uniform(0.1, 0.2)
    times = spike_train(rng, interval_s, variation, case.duration_s, offset_s=CALIBRATION_S)
    return with_train(case.signal, case.rate_hz, potential, times, rng)


def host_accuracy(host, found):
    reference = recordings.load(host).reference
    return score(since(found, CALIBRATION_S), since(reference, CALIBRATION_S)).accuracy


@cache
def undisturbed(host):
    found, admitted, _ = decode(model_of(host), recordings.load(host).signal)
    return host_accuracy(host, found), len(admitted)


def summary(outcomes):
    delays = np.array([result.delay_s for result in outcomes])
    accuracies = [result.accuracy for result in outcomes if result.unit is not None] or [0]
    return (
        f"{len(outcomes):3d} units, in 2 s {np.mean(delays <= 2):4.0%}, "
        f"ever {np.mean(np.isfinite(delays)):4.0%}, median {np.median(delays):4.2f} s, "
        f"accuracy {np.mean(accuracies):.3f}, both met {np.mean([r.passes for r in outcomes]):4.0%}"
    )


def foreign(seeds):
    for size in CLARITIES:
        outcomes, losses, extras = [], [], []
        for host in recordings.ANNOTATED:
            accuracy, usual = undisturbed(host)
            for seed in seeds:
                signal, truth = foreign_case(host, size, seed)
                found, admitted, _ = decode(model_of(host), signal)
                outcomes.append(outcome(found, admitted, truth))
                losses.append(accuracy - host_accuracy(host, found))
                extras.append(len(admitted) - usual - (outcomes[-1].unit is not None))
        print(
            f"clarity {size:3d}: {summary(outcomes)}; others lose {np.mean(losses):.3f}, "
            f"over 0.03 in {np.mean(np.array(losses) > 0.03):.0%}; extra ids {np.mean(extras):.2f}"
        )


def ramp_case(rate_hz, seed):
    """Two seconds of rest, which are the whole calibration, then six units recruited in turn."""
    ramp = contraction(16, rate_hz, seed=seed, drive=[(2, 0), (12, 1)])
    signal = ramp.signal * (-1) ** seed * 10 ** (seed % 4)
    return calibrate(signal[: 2 * rate_hz], rate_hz, allow_empty=True), signal, ramp.truth


def ramps(seeds):
    for rate_hz in RAMP_RATES_HZ:
        outcomes, extra = [], 0
        for seed in seeds:
            model, signal, truth = ramp_case(rate_hz, seed)
            found, admitted, _ = decode(model, signal)
            trains = [truth[truth["unit"] == unit] for unit in np.unique(truth["unit"])]
            results = [outcome(found, admitted, train) for train in trains]
            extra += len(set(admitted) - {result.unit for result in results})
            outcomes += results
        print(f"ramp at {rate_hz:5d} Hz: {summary(outcomes)}; {extra} extra ids")


def steady(seeds):
    for name in (*recordings.ANNOTATED, "C_Easy1"):
        case, model = recordings.load(name), model_of(name)
        frozen, tracking, (found, admitted, _) = (
            decode(model, case.signal, frozen=True)[0],
            decode(model, case.signal, admit_units=False)[0],
            decode(model, case.signal),
        )
        scores = [score(each, case.reference).accuracy for each in (frozen, tracking, found)]
        print(
            "{:17s} frozen {:.3f}, tracking {:.3f}, with new units {:.3f}".format(name, *scores),
            f"({len(model.units)} units and {len(admitted)} admitted)",
        )


def noise_of(name, rng, rate_hz, length):
    """A background without a motor unit. Buzz and clicks start after the calibration."""
    if name == "coloured":
        return contraction(length / rate_hz, rate_hz, seed=rng.integers(1000), units=0).signal
    if name == "heavy-tailed":
        return rng.standard_t(3, length)
    white = rng.standard_normal(length)
    if name == "white":
        return white
    if name == "swelling":
        return white * (2 - np.cos(np.arange(length) / rate_hz))
    per_s, duration_s = int(name.split()[0]), length / rate_hz
    times = np.arange(CALIBRATION_S, duration_s, 1 / per_s)
    if "clicks" in name:
        times = np.sort(rng.uniform(CALIBRATION_S, duration_s, len(times)))
    pulse = np.diff(np.hanning(9), prepend=0) * 40
    return with_train(white, rate_hz, np.pad(pulse, 8), times, rng)[0]


def noise(seeds):
    rate_hz = 10_000
    for name in NOISES:
        signal = noise_of(name, np.random.default_rng(seeds[0]), rate_hz, 600 * rate_hz)
        model = calibrate(signal[: round(CALIBRATION_S * rate_hz)], rate_hz, allow_empty=True)
        warm, cold = (len(decode(each, signal, rate=rate_hz)[1]) for each in (model, None))
        print(f"10 minutes, {name}: {warm} admitted with a model of rest, {cold} with none")


def cost(seeds):
    signal, model = recordings.load("R00108").signal, model_of("R00108")
    least = {False: np.inf, True: np.inf}
    for admit_units in [False, True] * 30:
        decoder, start = Decoder(model, admit_units=admit_units), time.process_time()
        decoder.process(signal)
        least[admit_units] = min(least[admit_units], time.process_time() - start)
    print(
        f"R00108: looking for new units adds {least[True] / least[False] - 1:.1%} to the time, "
        f"with {len(decoder.unit_ids) - len(model.units)} admitted"
    )


PARTS = {part.__name__: part for part in (foreign, ramps, steady, noise, cost)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 110), metavar=("FROM", "TO"))
    args = parser.parse_args()
    for name in args.parts or PARTS:
        PARTS[name](range(*args.seeds))


if __name__ == "__main__":
    main()
