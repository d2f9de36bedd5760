"""What joint decoding costs against decoding each channel apart, and its latency when live.

The arrays are synthetic, with a unit for every two contacts and at least six. Times are processor
time in one run. Latency needs a quiet machine.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import pydecoder
from pydecoder.cli.tables import format_table
from pydecoder.discharges import make_discharges, pooled
from pydecoder.live.latency import Wire
from pydecoder.synthetic import Muscle
from tests.live.sources.trial import run_trial

RATE, DURATION_S = 10_000, 10
LIVE_CHANNELS, LIVE_S, LEARNING_S = 32, 30, 8


def units_for(channels):
    return max(6, channels // 2)


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def cost(signals):
    """Seconds to calibrate, least seconds of three to decode, and bytes of state."""
    models, learning_s = timed(
        lambda: [pydecoder.calibrate(signal, RATE, allow_empty=True) for signal in signals]
    )

    def decode():
        for model, signal in zip(models, signals, strict=True):
            pydecoder.Decoder(model).process(signal)

    state = sum(pydecoder.Decoder(model).footprint_bytes for model in models)
    return learning_s, min(timed(decode)[1] for _ in range(3)), state


def against_apart():
    rows = []
    for channels in (4, 8, 40):
        muscle = Muscle(RATE, units=units_for(channels), contacts=channels, seed=1)
        signal = muscle.generate(DURATION_S * RATE)[0]
        joint, apart = cost([signal]), cost(list(np.ascontiguousarray(signal.T)))
        each = 1000 * joint[1] / DURATION_S / channels, joint[2] / 1024 / channels
        figures = (*np.divide(joint, apart), *each)
        rows.append([channels, *(f"{figure:.2f}" for figure in figures)])
    print("Joint over apart, and then joint for each channel:")
    print(
        format_table(("channels", "calibrating", "decoding", "memory", "ms a second", "KiB"), rows)
    )


def live(options):
    with tempfile.TemporaryDirectory() as folder:
        truth_path = Path(folder, "truth.csv")
        amplifier = ["--protocol=quattrocento", f"--channels={LIVE_CHANNELS}", "--array"]
        amplifier += [f"--units={units_for(LIVE_CHANNELS)}", f"--truth={truth_path}"]
        chosen = ["--joint", f"--channel=0-{LIVE_CHANNELS - 1}", *options]
        trial = run_trial(amplifier, chosen, LIVE_S + 0.5)
        truth = pydecoder.read_discharges(truth_path)
    (ready,), (started,) = trial.told("ready"), trial.told("started")
    found = [(e["time_s"], e["unit"], e["came_at"]) for e in trial.found(LEARNING_S, LIVE_S)]
    times_s, units, came_at = np.array(found).T
    wire = Wire(started["clock_s"], ready["packet_frames"])
    sent_at = wire.sent_at(np.floor(times_s * ready["rate_hz"]), ready["rate_hz"])
    median, p99 = np.percentile(1000 * (came_at - sent_at), [50, 99])
    truth = pooled(truth[(truth["time_s"] >= LEARNING_S) & (truth["time_s"] < LIVE_S)])
    accuracy = pydecoder.score(make_discharges(times_s, units), truth).accuracy
    last = trial.events[-1]
    print(
        f"{LIVE_CHANNELS} channels through a Quattrocento, started cold, from {LEARNING_S} s on: "
        f"accuracy {accuracy:.3f}; wire to event {median:.1f} ms, p99 {p99:.1f} ms; "
        f"{last['lost_samples']} samples lost ({last['loss']}), {last['dropped']} events dropped; "
        f"{trial.processor_s:.0%} of a core"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("cost", "live"))
    parser.add_argument("--monitor", action="store_true", help="serve the live page meanwhile")
    args = parser.parse_args()
    if args.only != "live":
        against_apart()
    if args.only != "cost":
        live(["--monitor=0"] * args.monitor)


if __name__ == "__main__":
    main()
