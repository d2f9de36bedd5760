"""Processor time of `pydecoder stream --jsonl` on R00108, over that of a loop that only reads.

The two run side by side, each on its own simulator, so that other load falls on both alike.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from pydecoder.cli.tables import format_table
from pydecoder.live.simulator import Simulator
from tests.benchmarks.live import automatic_model
from tests.benchmarks.live_timing import WARM_UP_S, processor_s, streaming
from tests.benchmarks.recordings import load

BARE_LOOP = """
import os, select, serial, sys
port = serial.Serial(sys.argv[1], 921600)
while select.select([port.fd], [], []):
    os.read(port.fd, 65536)
"""
COUNTS_PER_MV = 500


def save_channels(header, channels):
    """Each channel is the recording from another start, so that their discharges fall apart."""
    signal = load("R00108").signal
    columns = [np.roll(signal, 11_317 * channel) for channel in range(channels)]
    counts = np.rint(np.column_stack(columns) * COUNTS_PER_MV)
    counts.astype("<i2").tofile(header.with_suffix(".dat"))
    lines = f"{header.stem}.dat 16 {COUNTS_PER_MV}(0)/mV 16 0\n" * channels
    header.write_text(f"{header.stem} {channels} 10000\n{lines}")


def shares_of_a_core(model_file, recording, channels, seconds, options):
    """The stream's and the bare loop's, with a row for each second."""
    words = ("--channels", channels)
    with (
        Simulator(recording, "--loop", "--fifo=0", *words) as simulator,
        subprocess.Popen([sys.executable, "-c", BARE_LOOP, simulator.port]) as bare,
    ):
        try:
            with streaming(model_file, "framed", 1, *options, played=(recording, *words)) as run:
                used_s = []
                for second in range(1, seconds + 2):
                    run.until(WARM_UP_S + second)
                    used_s.append((processor_s(run.pid), processor_s(bare.pid)))
        finally:
            bare.terminate()
    return np.diff(used_s, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=10, help="for each row")
    parser.add_argument("--channels", type=int, nargs="+", default=[1, 2, 4, 8])
    parser.add_argument("--delay-ms", type=float)
    args = parser.parse_args()
    options = [f"--delay-ms={args.delay_ms}"] if args.delay_ms else []
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        model_file, recording = Path(folder, "model.json"), Path(folder, "channels.hea")
        automatic_model().save(model_file)
        for channels in args.channels:
            save_channels(recording, channels)
            shares = shares_of_a_core(model_file, recording, channels, args.seconds, options)
            stream, bare = shares.mean(axis=0)
            rows.append([channels, f"{stream:.2%}", f"{bare:.2%}", f"{stream / bare:.2f}"])
    print(format_table(["channels", "stream", "bare loop", "ratio"], rows))


if __name__ == "__main__":
    main()
