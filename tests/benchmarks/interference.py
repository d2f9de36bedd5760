"""How long interference passes for effort at rest: python -m tests.benchmarks.interference"""

import numpy as np
from scipy.signal import butter, fftconvolve, sosfilt

from pydecoder import Decoder, calibrate
from pydecoder.control.effort import EffortTrace
from pydecoder.synthetic import Stimulator
from pydecoder.synthetic.interference import KINDS, Interference
from tests.benchmarks import effort

RATE_HZ = 10_000


def _band(rng, times_s):
    noise = rng.normal(0, 1, len(times_s))
    return sosfilt(butter(2, (100, 1200), "band", fs=RATE_HZ, output="sos"), noise)


def _crackle(rng, times_s):
    steps = rng.standard_t(3, len(times_s)) * (rng.random(len(times_s)) < 50 / RATE_HZ)
    return fftconvolve(steps, np.exp(-times_s[:200] / 0.003))[: len(times_s)]


def _pulses(rate_hz, jitter):
    return lambda _, times_s: Stimulator(RATE_HZ, rate_hz, jitter=jitter).generate(len(times_s))[0]


_OTHERS = {
    "sweep": lambda _, times_s: np.sin(2 * np.pi * (900 * times_s + 200 * np.sin(3 * times_s))),
    "muscle-like noise": _band,
    "bursts of noise": lambda rng, times_s: _band(rng, times_s) * (times_s * 23 % 1 < 0.3),
    "crackle": _crackle,
    "jittered stimulation": _pulses(30, 0.1),
    "slow jittered stimulation": _pulses(12, 0.2),
}
DISTURBANCES = (*(kind for kind in KINDS if kind != "gain"), *_OTHERS)


def disturbance(kind, size_mv, seconds, seed=0):
    """One of DISTURBANCES, with a peak of about `size_mv`."""
    times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    if kind in _OTHERS:
        wave = _OTHERS[kind](np.random.default_rng(seed), times_s)
        return wave * (size_mv / np.abs(wave).max())
    return Interference(kind, size=size_mv, seed=seed).disturb(0 * times_s, RATE_HZ)


def longest_s(ticks):
    """The longest run of true ticks."""
    return np.diff(np.flatnonzero(np.diff(np.r_[0, ticks, 0])))[::2].max(initial=0) / 100


def main():
    longest = {kind: [] for kind in DISTURBANCES}
    for seed in range(3):
        muscle = effort.crowded_muscle(seed=seed, units=60)
        hold, rest = (effort.play(muscle, np.full(600, drive))[0] for drive in (0.3, 0))
        model = calibrate(hold, RATE_HZ)
        for kind, runs in longest.items():
            for size_mv in (0.1, 0.5, 2.5):
                decoder = Decoder(model)
                decoder.process(np.r_[hold, rest[:10_000]])
                trace = EffortTrace(decoder)
                trace.process(rest + disturbance(kind, size_mv, 6.0, seed))
                runs.append(1000 * longest_s(trace.efforts()["effort"] > 0.3))
    print("| Interference | Median | Longest |\n|---|---|---|")
    for kind, runs in longest.items():
        print(f"| {kind} | {np.median(runs):.0f} ms | {max(runs):.0f} ms |")


if __name__ == "__main__":
    main()
