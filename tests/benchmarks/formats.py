"""R00108 saved in each input format and decoded automatically, against the original file."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np

from pydecoder import read_discharges, score
from pydecoder.cli.main import main as pydecoder
from tests.benchmarks.recordings import load
from tests.data import data_path
from tests.files.saving import GAIN, SAVERS


def decoded(path, options, folder):
    flags = [word for name, value in options.items() for word in (f"--{name}", str(value))]
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        output = ["--method=hmm", "-o", str(folder / "spikes.csv")]
        status = pydecoder(["decode", str(path), *output, *flags])
    assert status == 0, output.getvalue()
    return read_discharges(folder / "spikes.csv")


def same(found, original):
    """How many of the original's discharges recur with the same unit, within 10 microseconds."""
    near = np.abs(original["time_s"][:, None] - found["time_s"]) <= 1e-5
    return int((near & (original["unit"][:, None] == found["unit"])).any(axis=1).sum())


def main():
    case = load("R00108")
    counts = np.rint(case.signal * GAIN).astype(np.int64)
    with tempfile.TemporaryDirectory() as folder:
        original = decoded(data_path("real/R00108.hea"), {}, Path(folder))
    print(f"{'format':18}{'discharges':>10}{f'same, of {len(original)}':>14}{'accuracy':>10}")
    for name, save in SAVERS.items():
        with tempfile.TemporaryDirectory() as folder:
            found = decoded(*save(Path(folder), counts, case.rate_hz), Path(folder))
        accuracy = score(found, case.reference).accuracy
        print(f"{name:18}{len(found):10}{same(found, original):14}{accuracy:10.3f}", flush=True)


if __name__ == "__main__":
    main()
