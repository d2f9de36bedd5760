"""Loads our outputs in the real SpikeInterface and openhdemg.

They are large and pin their own dependencies, so they get an environment of their own: a new one,
or the one whose Python is given as an argument.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from pydecoder import read_discharges, read_recording
from pydecoder.discharges import times_by_unit
from tests.check_install import run
from tests.samples import write_samples

LOADING = """
import builtins, json, matplotlib
matplotlib.use("Agg")
import openhdemg.library as library
from openhdemg.library import delete_mus, emg_from_customcsv, sort_mus
from spikeinterface.core import read_npz_sorting
sorting = read_npz_sorting("found.npz")
emg = emg_from_customcsv("found.openhdemg", fsamp=sorting.get_sampling_frequency())
# These fail on a file without accuracies.
assert len(delete_mus(sort_mus(emg), 0)["ACCURACY"]) == emg["NUMBER_OF_MUS"] - 1
# openhdemg asks for the greatest force, and for the steady part, whatever the file holds.
builtins.input = lambda prompt: "100"
library.basic_mus_properties(emg, start_steady=20_000, end_steady=80_000)
library.plot_mupulses(emg, showimmediately=False)
library.compute_deltaf(emg, library.compute_svr(emg)["gensvr"])
print(json.dumps({
    "thresholds": library.compute_thresholds(emg)["abs_RT"].tolist(),
    "rate_hz": sorting.get_sampling_frequency(),
    "length": int(emg["EMG_LENGTH"]),
    "SpikeInterface": [sorting.get_unit_spike_train(u).tolist() for u in sorting.unit_ids],
    "openhdemg": [pulses.tolist() for pulses in emg["MUPULSES"]],
}))
"""


def check(folder, python):
    write_samples(folder)
    recording = read_recording(folder / "recording.hea")
    np.save(folder / "forced.npy", np.c_[recording.read(), np.arange(recording.length)])
    options = f"--rate {recording.rate_hz} --force-channel 1 --model model.json --scale 1"
    for format in ("csv", "npz", "openhdemg"):
        words = f"decode forced.npy {options} --format {format} -o found.{format}"
        run(sys.executable, "-m", "pydecoder", *words.split(), cwd=folder)
    loaded = json.loads(run(python, "-c", LOADING, cwd=folder).splitlines()[-1])
    assert loaded["thresholds"] == [pulses[0] for pulses in loaded["openhdemg"]]
    assert (loaded["rate_hz"], loaded["length"]) == (recording.rate_hz, recording.length)
    trains = times_by_unit(read_discharges(folder / "found.csv")).values()
    for tool in ("SpikeInterface", "openhdemg"):
        for samples, times_s in zip(loaded[tool], trains, strict=True):
            np.testing.assert_allclose(samples, times_s * recording.rate_hz, atol=0.51)
        print(f"{tool}: {sum(map(len, trains))} discharges of {len(trains)} units agree")


def main(python=None):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if python is None:
            run(sys.executable, "-m", "venv", "venv", cwd=folder)
            python = folder / "venv" / "bin" / "python"
            run(python, "-m", "pip", "install", "spikeinterface", "openhdemg", cwd=folder)
        check(folder, python)


if __name__ == "__main__":
    main(*sys.argv[1:])
