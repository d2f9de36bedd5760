"""Effort beside the summed rate and the best amplitude envelope, on synthetic muscles.

Run `python -m tests.benchmarks.effort [PICTURE.png]`. Each muscle follows 60 s of holds, moves and
rests, and each signal is read every 10 ms. docs/measurements.md defines the figures.
"""

import sys
from dataclasses import dataclass

import numpy as np
from scipy import signal

from pydecoder import Decoder, calibrate
from pydecoder.synthetic import Muscle, Stimulator

RATE_HZ, TICK = 10_000, 100
SEEDS = range(4)
CALIBRATION_DRIVE = 0.35
NAMES = ("effort", "drive_hz", "envelope")


def crowded_muscle(seed, units=60):
    """Most units are far from the needle, so only about a fifth can be decoded."""
    rng = np.random.default_rng(seed)
    thresholds = np.geomspace(0.02, 0.9, units) / 2 + np.linspace(0, 0.4, units)
    peaks_mv = (0.5 + thresholds) / (1 + 20 * rng.permutation(np.linspace(0, 1, units)))
    return Muscle(units=units, seed=seed, thresholds=thresholds, peaks_mv=peaks_mv, noise_mv=0.01)


def task(seed, seconds=60):
    """A drive for each tick: straight moves of 0.15 to 0.8 s between holds of 0.4 to 1.5 s."""
    rng = np.random.default_rng(seed)
    corners_s = np.cumsum(rng.uniform([0.4, 0.15], [1.5, 0.8], (2 * seconds, 2)))
    levels = np.repeat(rng.uniform(-0.3, 1, 2 * seconds + 1).clip(0), 2)[1:-1]
    return np.interp(np.arange(100 * seconds) / 100, corners_s, levels)


def play(muscle, drives, gains=1.0):
    """The signal, and the true summed rate at each tick."""
    blocks, truth = [], []
    for muscle.drive, muscle.gain in zip(*np.broadcast_arrays(drives, gains), strict=True):
        blocks.append(muscle.generate(TICK)[0])
        truth.append(muscle.rates_hz.sum())
    return np.concatenate(blocks), np.array(truth)


def stimulation(ticks, pulse_rate_hz, strengths):
    stimulator, blocks = Stimulator(RATE_HZ, pulse_rate_hz), []
    for stimulator.strength in np.broadcast_to(strengths, ticks):
        blocks.append(stimulator.generate(TICK)[0])
    return np.concatenate(blocks)


def decoded(model, samples):
    """Effort and the summed rate at each tick."""
    decoder, rows = Decoder(model), []
    for block in samples.reshape(-1, TICK):
        decoder.process(block)
        rows.append((decoder.effort, decoder.rates_hz.sum()))
    return np.array(rows).T


@dataclass(frozen=True)
class Envelope:
    highpass_hz: float
    power: float
    lowpass_hz: float

    def __call__(self, samples):
        highpass = signal.butter(2, self.highpass_hz, "high", fs=RATE_HZ)
        sizes = np.abs(signal.lfilter(*highpass, samples)) ** self.power
        lowpass = signal.butter(2, self.lowpass_hz, fs=RATE_HZ / TICK)
        return signal.lfilter(*lowpass, sizes.reshape(-1, TICK).mean(axis=1))


ENVELOPES = [Envelope(h, p, low) for h in (20, 500) for p in (0.5, 1) for low in (2, 3, 4, 6)]


def as_rate(values, truth):
    """Mapped by a cubic that is fitted to the first half."""
    taught = values[: len(values) // 2]
    cubic = np.polynomial.Polynomial.fit(taught, truth[: len(taught)], 3)
    return cubic(values.clip(taught.min(), taught.max()))


def error(values, truth):
    return np.sqrt(np.mean((as_rate(values, truth) - truth)[len(truth) // 2 :] ** 2)) / truth.max()


def lag_ms(values, truth):
    likeness = [np.corrcoef(values[k:], truth[: len(truth) - k])[0, 1] for k in range(40)]
    return 10 * int(np.argmax(likeness))


def release_ms(values):
    """`values` are for cycles of 1 s of contraction and 1 s of rest."""
    cycles = values.reshape(-1, 200) - np.median(values.reshape(-1, 200)[:, -20:])
    fallen = cycles[:, 100:] < 0.1 * cycles[:, 50:100].mean(axis=1, keepdims=True)
    return 10 * float(np.median(fallen.argmax(axis=1) + 1))


def trial(seed):
    """Each figure for each signal, and the traces of the plain exercise."""
    muscle, drives = crowded_muscle(seed), task(seed)
    hold = play(muscle, np.full(800, CALIBRATION_DRIVE))[0]
    model = calibrate(hold, RATE_HZ)
    plain, truth = play(muscle, drives)
    envelope = min(ENVELOPES, key=lambda each: error(each(plain), truth))

    def signals(samples):
        return [*decoded(model, samples), envelope(samples)]

    traces = signals(plain)
    bursts = play(muscle, np.tile(np.repeat([CALIBRATION_DRIVE, 0], 100), 7))[0]
    rest = play(muscle, np.zeros(1020))[0][20 * TICK :]
    evoked = rest + stimulation(1000, 30, np.linspace(0.1, 1, 1000))
    fading = play(muscle, drives, np.linspace(1, 0.5, len(drives)))[0]
    stimulated = plain + stimulation(len(drives), 30, 0.2 + 0.8 * task(seed + len(SEEDS)))
    at_rest, at_hold, at_evoked = (
        np.mean(signals(samples), axis=1) for samples in (rest, hold, evoked)
    )
    figures = {
        "error": [error(values, truth) for values in traces],
        "error, gain falling to a half": [error(values, truth) for values in signals(fading)],
        "error, stimulated at 30 Hz": [error(values, truth) for values in signals(stimulated)],
        "evoked waves at rest": (at_evoked - at_rest) / (at_hold - at_rest),
        "lag (ms)": [lag_ms(values, truth) for values in traces],
        "release (ms)": [release_ms(values) for values in signals(bursts)],
    }
    return figures, truth, traces


def draw(path, truth, traces):
    from pydecoder.report import style

    figure, panels = style.stacked(4.6, [1, 1, 1])
    shown = slice(3000, 4200)
    times_s = np.arange(len(truth))[shown] / 100
    labels = ("effort", "drive_hz", "best envelope")
    for index, axes in zip((0, 2, 1), panels, strict=True):
        axes.fill_between(times_s, truth[shown], color="#e1e5e9", label="true summed rate")
        colour = style.colour(index + 1)
        axes.plot(times_s, as_rate(traces[index], truth)[shown], color=colour, lw=1.2)
        axes.set_title(labels[index], loc="left", fontsize=10, color=colour, weight="bold")
        axes.set(ylabel="Hz", xmargin=0, ylim=(-20, 1.1 * truth.max()))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper right", frameon=False)
    figure.savefig(path, dpi=90, metadata={"Software": None})


def main():
    trials = [trial(seed) for seed in SEEDS]
    print(f"{'':32}", *(f"{name:>9}" for name in NAMES))
    for name in trials[0][0]:
        means = np.mean([figures[name] for figures, *_ in trials], axis=0)
        print(f"{name:32}", *(f"{mean:9.3f}" for mean in means))
    if sys.argv[1:]:
        draw(sys.argv[1], *trials[0][1:])


if __name__ == "__main__":
    main()
