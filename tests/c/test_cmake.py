"""The example, built with CMake in each way that a firmware project takes a library."""

import subprocess
from pathlib import Path

import pytest

from pydecoder import calibrate, read_discharges, score
from pydecoder.cli.main import main
from pydecoder.synthetic import contraction

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples" / "c"
TARGETS = {"host": [], "cortex-m7": [f"-DCMAKE_TOOLCHAIN_FILE={EXAMPLE / 'cortex-m7.cmake'}"]}
MUSCLE = contraction(3, units=3, seed=1)


def cmake(*words):
    done = subprocess.run(["cmake", *words], capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stdout + done.stderr


def build(source, folder, *options):
    cmake("-S", source, "-B", folder, "-DCMAKE_BUILD_TYPE=Debug", *options)
    cmake("--build", folder)


@pytest.mark.parametrize("is_installed", [False, True])
@pytest.mark.parametrize("target", TARGETS)
def test_the_example_builds(target, is_installed, tmp_path):
    model = calibrate(MUSCLE.signal, MUSCLE.rate_hz, annotation=MUSCLE.truth)
    model.save(tmp_path / "model.json")
    assert main(["export", str(tmp_path / "model.json"), "-o", str(tmp_path / "model.h")]) == 0
    options = [*TARGETS[target], "-DCMAKE_C_FLAGS_DEBUG=-ffast-math -Wall -pedantic -Werror"]
    if is_installed:
        build(ROOT / "csrc", tmp_path / "library", *options)
        cmake("--install", tmp_path / "library", "--prefix", tmp_path / "prefix")
    folder = tmp_path / "example"
    places = [f"-DMODEL_FOLDER={tmp_path}", f"-DCMAKE_PREFIX_PATH={tmp_path / 'prefix'}"]
    build(EXAMPLE, folder, *options, *places)
    assert (folder / "pydecoder").exists() != is_installed
    if target == "host":
        rows = subprocess.check_output([folder / "decode"], input=MUSCLE.signal.tobytes())
        (tmp_path / "found.csv").write_bytes(rows)
        assert score(read_discharges(tmp_path / "found.csv"), MUSCLE.truth).accuracy > 0.9
    else:
        facts = subprocess.check_output(["arm-none-eabi-readelf", "-A", folder / "decode"])
        assert b"v7E-M" in facts and b"VFP registers" in facts
