"""Peak memory of `pydecoder decode` for an hour of signal against a minute (R00108, repeated)."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.recordings import load
from tests.data import data_path
from tests.files.saving import GAIN, SAVERS

# A child's peak starts at its parent's, so a small process stands between this one and the command.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), usage.ru_utime + usage.ru_stime)
"""


def measure(*words):
    """The command's peak resident memory in MB, and its CPU time in seconds."""
    command = [sys.executable, "-c", _METER, sys.executable, "-m", "pydecoder", *map(str, words)]
    peak_bytes, cpu_s = map(float, subprocess.check_output(command).split())
    return peak_bytes / 1e6, cpu_s


def main():
    case = load("R00108")
    counts = np.rint(case.signal * GAIN).astype(np.int16)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = folder / "model.json"
        measure("calibrate", data_path("real/R00108.hea"), "-o", model)
        runs = [
            ("WFDB 16", "with a model", ["--model", model]),
            ("WFDB 16", "calibrating", []),
            ("EDF", "with a model", ["--model", model]),
        ]
        print(f"{'':24}{'minute (MB)':>12}{'hour (MB)':>12}{'ratio':>8}{'hour (CPU s)':>14}")
        for format, label, flags in runs:
            results = []
            for seconds in (60, 3600):
                repeated = np.resize(counts, round(seconds * case.rate_hz))
                path, _ = SAVERS[format](folder, repeated, case.rate_hz)
                results.append(measure("decode", path, "-o", folder / "spikes.csv", *flags))
            (minute, _), (hour, cpu_s) = results
            title = f"{format}, {label}"
            print(f"{title:24}{minute:12.1f}{hour:12.1f}{hour / minute:8.2f}{cpu_s:14.0f}")


if __name__ == "__main__":
    main()
