"""Where the live decoder's instructions go on R00108: python -m tests.benchmarks.profile

It builds the C example at -O3, and counts its instructions under Valgrind.
"""

import shutil
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from pydecoder import calibrate
from pydecoder.c_model import c_header
from pydecoder.diagnostics.speed import Workload, throughput
from tests.benchmarks.recordings import load

ROOT = Path(__file__).resolve().parents[2]
CSRC = ROOT / "csrc"
INTRINSICS = Path("kernels' intrinsics")
LEAST_SHARE = 0.02


def instructions_by_file(model, signal, folder):
    (folder / "model.h").write_text(c_header(model, "model"))
    sources = [ROOT / "examples/c/decode.c", *sorted(CSRC.glob("*.c"))]
    flags = ["-std=c11", "-O3", "-g", "-fno-math-errno", "-I.", f"-I{CSRC}"]
    subprocess.run(["cc", *flags, *sources, "-o", "decode"], cwd=folder, check=True)
    subprocess.run(
        [
            "valgrind",
            "--tool=cachegrind",
            "--cache-sim=no",
            "--cachegrind-out-file=counts",
            "./decode",
        ],
        input=signal.astype(np.float32).tobytes(),
        cwd=folder,
        capture_output=True,
        check=True,
    )
    counts, source = Counter(), None
    for line in (folder / "counts").read_text().splitlines():
        if line.startswith("fl="):
            path = Path(line[3:]).resolve()
            # Vector intrinsics are inlined from the compiler's own headers.
            outside = INTRINSICS if path.name.endswith(("intrin.h", "neon.h")) else None
            source = path.relative_to(CSRC) if path.is_relative_to(CSRC) else outside
        elif source and line[:1].isdigit():
            counts[source] += int(line.split()[1])
    return counts


def show(title, counts, key):
    shares = Counter()
    for source, count in counts.items():
        shares[key(source)] += count / counts.total()
    print(title)
    for name, share in shares.most_common():
        if share >= LEAST_SHARE:
            print(f"  {name:28}{share:4.0%}")


def main():
    if not shutil.which("valgrind"):
        raise SystemExit("this needs valgrind")
    case = load("R00108")
    automatic = calibrate(case.signal, case.rate_hz)
    with tempfile.TemporaryDirectory() as folder:
        counts = instructions_by_file(automatic, case.signal, Path(folder))
    print(f"{counts.total() / case.duration_s / 1000:,.0f} instructions a millisecond of signal")
    show("By folder", counts, lambda source: source.parts[0])
    show("By file", counts, str)
    annotated = calibrate(case.signal, case.rate_hz, annotation=case.reference)
    for label, model in (("found", automatic), ("annotated", annotated)):
        speeds = throughput(Workload(case.signal, model))
        ratio = speeds["baseline_times_real_time"] / speeds["times_real_time"]
        print(f"Time against the baseline with the {len(model.units)} {label} units: {ratio:.2f}")


if __name__ == "__main__":
    main()
