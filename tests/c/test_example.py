"""The C example: cold, with what it has saved, and with exported models."""

import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from firmware_sim.cortex_m7.inputs import RECORDING, late_accuracy
from pydecoder import calibrate, read_discharges, read_recording, score
from pydecoder.cli.main import main
from pydecoder.packing import unpack
from pydecoder.synthetic import contraction
from tests.data import absent

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "tests" / "stored" / "model-v1.bin"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    subprocess.run(["make", "-s", "-C", ROOT / "csrc", f"OUT={folder}", "CFLAGS=-O0"], check=True)
    return folder / "libpydecoder.a"


@pytest.fixture
def decode(archive, tmp_path, monkeypatch):
    """Builds an example beside any model.h, and runs it."""
    monkeypatch.chdir(tmp_path)

    def run(signal, *words, source=ROOT / "examples" / "c" / "decode.c"):
        Path("decode.c").write_bytes(source.read_bytes())
        flags = ["-std=c11", "-Wall", "-Wextra", "-Werror", f"-I{ROOT / 'csrc'}"]
        subprocess.run(["cc", *flags, "decode.c", archive, "-o", "decode"], check=True)
        samples = np.asarray(signal, np.float32).tobytes()
        Path("found.csv").write_bytes(subprocess.check_output(["./decode", *words], input=samples))
        return read_discharges("found.csv")

    return run


def accuracy(found, muscle):
    """Whichever channel each unit is listed under."""
    found, truth = found.copy(), muscle.truth.copy()
    found["channel"] = truth["channel"] = 0
    return score(found, truth).accuracy


def export(model, name="model.h"):
    model.save("model.json")
    assert main(["export", "model.json", "-o", name]) == 0


@pytest.mark.skipif(not RECORDING.exists(), reason=absent(RECORDING))
@pytest.mark.parametrize("unit", ["volts", "counts"])
def test_a_cold_start_decodes_a_real_recording(decode, unit):
    millivolts = read_recording(RECORDING).read()
    signal = 1e-3 * millivolts if unit == "volts" else np.rint(500 * millivolts) + 2048
    reference = read_discharges(RECORDING.with_suffix(".eaf"))
    assert late_accuracy(decode(signal, "10000"), reference) >= 0.97


@pytest.mark.parametrize("contacts", [None, 3])
def test_what_was_saved_decodes_from_the_first_sample(decode, contacts):
    muscle = contraction(5, units=3, seed=1, contacts=contacts)
    words = ("10000", str(contacts or 1), "kept.bin")
    cold, resumed = (accuracy(decode(muscle.signal, *words), muscle) for _ in range(2))
    assert resumed > max(cold, 0.95)


def test_a_damaged_file_is_refused_and_left_alone(decode):
    Path("kept.bin").write_bytes(damaged := STORED.read_bytes()[:-1])
    with pytest.raises(subprocess.CalledProcessError):
        decode([], "10000", "2", "kept.bin")
    assert Path("kept.bin").read_bytes() == damaged


def test_a_model_saved_in_version_1_opens_whole(decode):
    Path("kept.bin").write_bytes(STORED.read_bytes())
    decode([], "10000", "2", "kept.bin")
    then, now = (unpack(path.read_bytes(), 10_000) for path in (STORED, Path("kept.bin")))
    assert [(unit.id, len(unit.forms), len(unit.parts)) for unit in now.units] == [
        (1, 1, 0),
        (2, 0, 1),
        (3, 0, 0),
    ]
    assert now.effort.level == pytest.approx(then.effort.level)
    assert now.contacts[1].weights == pytest.approx(then.contacts[1].weights)
    np.testing.assert_array_equal(now.whitening, then.whitening)
    for old, new in zip(then.units, now.units, strict=True):
        assert (new.grade, new.channel) == (old.grade, old.channel)
        assert new.t0_s == pytest.approx(old.t0_s, rel=0.01)
        np.testing.assert_allclose(new.templates, old.templates, rtol=1e-5)


@pytest.mark.parametrize("name", ["model.h", "model.bin"])
def test_an_exported_joint_model_runs(decode, name):
    muscle = contraction(4, units=3, seed=1, contacts=3)
    export(calibrate(muscle.signal, muscle.rate_hz), name)
    words = ("10000", "3", name) if name.endswith(".bin") else ()
    assert accuracy(decode(muscle.signal, *words), muscle) > 0.95


def crowded(muscle, extra_units):
    """The muscle's units come last, after faint ones."""
    model = calibrate(muscle.signal, muscle.rate_hz, annotation=muscle.truth)
    generator, first = np.random.default_rng(0), model.units[0]
    ripples = generator.normal(0, 2 * model.noise_sd, (extra_units, model.template_length))
    faint = [replace(first, id=100 + i, template=each) for i, each in enumerate(ripples)]
    return replace(model, units=(*faint, *model.units), next_unit_id=200)


def test_every_form_of_a_large_exported_model_has_a_slot(decode):
    muscle = contraction(3, units=3, seed=1)
    model = crowded(muscle, 16)
    units = [replace(unit, template=-unit.template, forms=(unit.template,)) for unit in model.units]
    export(replace(model, units=(*model.units[:16], *units[16:])))
    result = score(decode(muscle.signal), muscle.truth)
    assert result.accuracy > 0.95
    assert all(unit.found_unit == unit.reference_unit for unit in result.units)


def test_the_released_example_seats_the_tallest_units_of_a_large_model(decode):
    muscle = contraction(3, units=3, seed=1)
    export(crowded(muscle, 20))
    found = decode(muscle.signal, source=ROOT / "tests" / "released" / "ec0f244" / "decode.c")
    assert score(found, muscle.truth).accuracy > 0.95
