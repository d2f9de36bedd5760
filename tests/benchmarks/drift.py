"""How the live decoder follows drift, slips and a change of rate, and gets over artefacts."""

import numpy as np
from scipy.signal import butter, hilbert, sosfiltfilt

from pydecoder import Decoder, calibrate, score
from pydecoder.scoring import matched
from pydecoder.synthetic import Artefact
from pydecoder.synthetic.artefacts import KINDS
from tests import simulations
from tests.benchmarks.recordings import load
from tests.changes import SLIPS, accuracy_after_slip, bursting
from tests.decoder.support import decode, within

REPEATS = 6


def drifting(case, changed):
    """A minute in which the recording fades into `changed`, and its gain falls to 0.6."""
    progress = np.linspace(0, 1, REPEATS * len(case.signal))
    blend = (1 - progress) * np.tile(case.signal, REPEATS) + progress * np.tile(changed, REPEATS)
    return blend * (1 - 0.4 * progress)


def show_drift(case, model):
    changes = {
        "gain alone": case.signal,
        "fading into a 1.2 kHz low-pass": sosfiltfilt(
            butter(1, 1200, fs=case.rate_hz, output="sos"), case.signal
        ),
        "phase turning by 60 degrees": (hilbert(case.signal) * np.exp(1j * np.pi / 3)).real,
    }
    ids = [unit.found_unit for unit in score(decode(model, case.signal), case.reference).units]
    print("Drift: accuracy in the last 10 s of a minute (tracking, frozen, same ids)")
    for name, changed in changes.items():
        scores = []
        for frozen in (False, True):
            found = decode(model, drifting(case, changed), frozen=frozen)
            found["time_s"] -= (REPEATS - 1) * case.duration_s
            scores.append(score(found[found["time_s"] >= 0], case.reference))
        same = ids == [unit.found_unit for unit in scores[0].units]
        print(f"  {name:32} {scores[0].accuracy:.3f}  {scores[1].accuracy:.3f}  {same}")


def show_slips(case, model):
    print("Slips at 2, 3.3, 5 and 6.1 s: accuracy under the old ids, from a second later")
    for name, change in SLIPS.items():
        scores = (
            accuracy_after_slip(model, case.signal, case.rate_hz, case.reference, change, at_s)
            for at_s in (2, 3.3, 5, 6.1)
        )
        print(f"  {name:32}", *(f"{accuracy:.3f}" for accuracy in scores))
    print("Bursts: accuracy, and extra ids")
    for case in map(bursting, range(4)):
        result = score(decode(calibrate(case.signal, case.rate_hz), case.signal), case.truth)
        print(f"  {result.accuracy:.3f}  {len(result.extra_units)}")


def show_artefacts(case, model):
    starts = np.arange(0.5, case.duration_s - 0.5, 0.5)
    size = 8 * float(np.abs(case.signal).max())
    print(f"{len(starts)} artefacts of 50 ms: reported, false discharges within, share of the")
    print("reference found from 20 to 100 ms after, and the same without the artefacts")

    def during(discharges, after_s, until_s):
        return np.any([within(discharges, s + after_s, s + until_s) for s in starts], axis=0)

    _, undisturbed = matched(decode(model, case.signal), case.reference)
    for kind in KINDS:
        signal, rng = case.signal.copy(), np.random.default_rng(0)
        for start in starts:
            Artefact(kind, start, 0.05, size).apply(signal, case.rate_hz, rng)
        decoder = Decoder(model)
        found = np.concatenate([decoder.process(signal), decoder.flush()])
        blanks = [n.time_s for n in decoder.take_notices() if n.kind in ("artefact", "clipping")]
        reported = sum(any(-0.002 <= time - start < 0.05 for time in blanks) for start in starts)
        right, hit = matched(found, case.reference)
        known = np.isin(found["unit"], found["unit"][right])
        false = np.sum(~right & known & during(found, 0, 0.05))
        after = during(case.reference, 0.07, 0.15)
        print(
            f"  {kind:12} {reported:3} {false:3}  {hit[after].mean():.3f}"
            f"  {undisturbed[after].mean():.3f}"
        )


def show_rate_jump(runs=20):
    """Single runs scatter by a few ms, as intervals are random, so the mean shows the lag."""
    block = round(0.1 * simulations.MONSIFROT_RATE_HZ)
    courses = []
    for seed in range(runs):
        case = simulations.monsifrot(seed)
        decoder = Decoder(calibrate(case.signal[: 40 * block], case.rate_hz, annotation=case.truth))
        course = []
        for start in range(0, len(case.signal), block):
            decoder.process(case.signal[start : start + block])
            course.append(decoder.adapted_model().units[0].t0_s)
        courses.append(course)
    mean_ms = 1000 * np.mean(courses, axis=0)
    print(f"t0 in ms after its jump from 90 to 105, mean of {runs} runs")
    for after_s in (0, 0.5, 1, 1.5, 3):
        index = round(10 * (simulations.MONSIFROT_JUMP_AT_S + after_s)) - 1
        print(f"  {after_s:3} s  {mean_ms[index]:.1f}")


if __name__ == "__main__":
    recording = load("R00108")
    calibrated = calibrate(recording.signal, recording.rate_hz)
    show_drift(recording, calibrated)
    show_slips(recording, calibrated)
    show_artefacts(recording, calibrated)
    show_rate_jump()
