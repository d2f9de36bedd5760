"""Time and peak memory of reading each vendor's export, at two lengths ten times apart."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.files import systems
from tests.files.saving import mat5
from tests.files.text_exports import SYSTEMS, WRITERS

LENGTHS = (100_000, 1_000_000)
# A small file is read first, so that imports count for nothing.
_READER = """
import re, sys, time, pydecoder
for path in sys.argv[1:]:
    before = time.process_time()
    for block in pydecoder.read_recording(path).blocks():
        pass
peak_kb = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time() - before, int(peak_kb) / 1000)
"""


def save(name, stem, counts):
    frames = np.transpose([counts] * 3)
    if name == "Intan":
        return systems.intan(stem.with_suffix(".rhd"), frames, np.arange(len(counts)))
    if name == "OTB+":
        return systems.otb(stem.with_suffix(".otb+"), frames)
    if name == "Spike2 MAT":
        times = np.arange(len(counts)) / 1e4
        waveform = {"title": "EMG", "interval": 1e-4, "values": counts / 1e3, "times": times}
        return mat5(stem.with_suffix(".mat"), Ch1=waveform)
    stem.write_text(WRITERS[name](counts)[0].replace("@", "."), encoding="utf-8")
    return stem


def main():
    counts = np.random.default_rng(0).integers(-900, 900, max(LENGTHS))
    print(f"{'':14}{'CPU (s)':>16}{'ratio':>7}{'peak (MB)':>16}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name in (*SYSTEMS, "Intan", "OTB+", "Spike2 MAT"):
            small, *paths = (save(name, Path(folder, str(n)), counts[:n]) for n in (1024, *LENGTHS))
            runs = (
                subprocess.check_output([sys.executable, "-c", _READER, small, p]) for p in paths
            )
            (cpu_s, peak), (long_cpu_s, long_peak) = (map(float, run.split()) for run in runs)
            print(
                f"{name:14}{cpu_s:8.3f}{long_cpu_s:8.3f}{long_cpu_s / cpu_s:7.1f}"
                f"{peak:8.0f}{long_peak:8.0f}{long_peak / peak:7.2f}"
            )


if __name__ == "__main__":
    main()
