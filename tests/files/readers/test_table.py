import contextlib
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder.errors import InputError
from pydecoder.files import read_recording
from tests.files.saving import GAIN, SAVERS, wfdb

COUNTS = np.random.default_rng(0).integers(-127, 128, 9000)
FACTORS = {"WAV float": 32768, "NPY": GAIN}


@pytest.mark.parametrize("name", SAVERS)
def test_each_format_gives_back_the_signal(name, tmp_path):
    path, options = SAVERS[name](tmp_path, COUNTS, 10_000)
    recording = read_recording(path, **options)
    assert (recording.rate_hz, recording.length, recording.warnings) == (10_000, len(COUNTS), ())
    expected = COUNTS / FACTORS.get(name, {"mV": GAIN, "counts": 1}[recording.signal_units])
    assert recording.read().dtype == np.float32
    np.testing.assert_allclose(recording.read(), expected, rtol=1e-6, atol=1e-9)
    np.testing.assert_array_equal(np.concatenate(list(recording.blocks(777))), recording.read())
    np.testing.assert_array_equal(recording.read(7999, 8004), recording.read()[7999:8004])
    assert len(recording.read(9000, 9100)) == 0


@pytest.mark.parametrize("name", ["WFDB 212", "WAV 24-bit", "EDF", "BDF", "NPY", "CSV", "Spike2"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name, tmp_path):
    path, options = SAVERS[name](tmp_path, COUNTS[:1000], 10_000)
    sound = path.read_bytes()
    random = np.random.default_rng(1)
    refused = 0
    for trial in range(40):
        content = bytearray(sound[: random.integers(len(sound)) if trial % 4 == 0 else None])
        for position in random.integers(min(len(sound), 700), size=6) % max(1, len(content)):
            content[position : position + 1] = random.bytes(1)
        path.write_bytes(content)
        try:
            read_recording(path, **options).read(0, 2000)
        except InputError:
            refused += 1
    assert refused


@given(extension=st.sampled_from(["hea", "wav", "npy", "edf", "mat", "csv"]), content=st.binary())
def test_arbitrary_bytes_never_crash_a_reader(tmp_path_factory, extension, content):
    path = tmp_path_factory.getbasetemp() / f"arbitrary.{extension}"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert len(read_recording(path, rate=1e4).read()) > 0


@pytest.mark.parametrize("name", ["WFDB 16", "WAV 24-bit", "EDF", "BDF", "MAT 7.3", "NPY", "raw"])
def test_a_long_file_is_not_loaded_whole(name, tmp_path):
    path, options = SAVERS[name](tmp_path, np.resize(COUNTS, 1_500_000), 10_000)
    tracemalloc.start()
    try:
        samples = sum(len(block) for block in read_recording(path, **options).blocks())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert samples == 1_500_000
    assert peak < 2_500_000


def test_wfdb_and_npy_need_numpy_alone(tmp_path):
    paths = [str(SAVERS[name](tmp_path, COUNTS, 10_000)[0]) for name in ("WFDB 16", "NPY")]
    script = (
        "import sys, pydecoder.files\n"
        "for path in sys.argv[1:]: pydecoder.files.read_recording(path, rate=1e4).read()\n"
        "print({'scipy', 'matplotlib', 'edfio', 'h5py', 'neo'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *paths]).strip() == b"set()"


@pytest.mark.parametrize(
    ("name", "module"), [("EDF", "edfio"), ("MAT 7.3", "h5py"), ("Spike2", "neo.rawio")]
)
def test_a_missing_extra_is_named_with_its_command(name, module, tmp_path, monkeypatch):
    path, _ = SAVERS[name](tmp_path, COUNTS, 10_000)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module.partition('.')[0]}"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"", "is empty"),
        ("a.dat", bytes(range(256)), r"a\.hea is missing.*--dtype"),
        ("a.bin", b"1234", "give --dtype"),
        ("a.xlsx", b"PK\3\4", "save it as CSV"),
        ("a.eaf", b"<xml>", "an annotation"),
        ("a.csv", b"time_s,unit\n0.1,1\n", "a list of discharges"),
        ("a.wav", b"not a wave file", "not a WAV"),
        ("a.mat", b"not a MAT file", "not a MAT"),
    ],
)
def test_the_wrong_kind_of_file_is_named(name, content, cause, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / name)


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    for name, cause in (("pipe.csv", "a pipe"), ("", "a folder"), ("absent", "No such file")):
        with pytest.raises(InputError, match=cause):
            read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "size"), [("a.csv", 3 << 30), ("a.mat", 2 << 30), ("a.hea", 2 << 20)]
)
def test_a_file_past_its_limit_is_refused(name, size, tmp_path):
    with (tmp_path / name).open("wb") as file:
        file.write(b"1.5\n" * 20_000)
        file.truncate(size)
    with pytest.raises(InputError, match=r"larger than \d+ MiB"):
        read_recording(tmp_path / name, rate=1e4)


def test_a_given_rate_overrides_the_files_with_a_warning(tmp_path):
    path = wfdb(tmp_path, COUNTS, 10_000)
    recording = read_recording(path, rate=20_000)
    assert recording.rate_hz == 20_000
    assert "the file says 10000 Hz" in recording.warnings[0]
    with pytest.raises(InputError, match="--rate must be"):
        read_recording(path, rate=float("nan"))


def test_channels_are_chosen_by_number_or_name(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Force,EMG (mV),Angle,Angle\n1,5.5,3,4\n2,4.5,1,2\n")
    for channel in (1, "1", "EMG (mV)", "emg", None):
        assert read_recording(path, rate=1e4, channel=channel).read().tolist() == [5.5, 4.5]
    assert "using channel 1" in read_recording(path, rate=1e4).warnings[0]
    for channel, cause in ((4, "no channel"), (-1, "no channel"), ("Angle", "several channels")):
        with pytest.raises(InputError, match=rf"{cause}.*0 \(Force\), 1"):
            read_recording(path, rate=1e4, channel=channel)
