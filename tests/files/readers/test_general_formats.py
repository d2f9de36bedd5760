import struct

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from pydecoder.errors import InputError
from pydecoder.files import read_recording
from tests.files.saving import GAIN, SAVERS, mat73, spike2, wfdb

FRAMES = np.random.default_rng(0).integers(-100, 100, (1001, 3))


@pytest.mark.parametrize(
    ("format", "bits"), [(16, 16), (61, 16), (160, 16), (24, 24), (32, 32), (80, 8), (212, 12)]
)
def test_wfdb_interleaves_channels_and_marks_invalid_samples(format, bits, tmp_path):
    frames = FRAMES.copy()
    frames[5] = -(2 ** (bits - 1))
    expected = np.where(frames < -100, np.nan, frames)
    path = wfdb(tmp_path, frames, 10_000, format, gain=1)
    for channel in range(3):
        recording = read_recording(path, channel=channel)
        np.testing.assert_array_equal(recording.read(), expected[:, channel])
        np.testing.assert_array_equal(recording.read(3, 8), expected[3:8, channel])


def test_wfdb_cut_off_mid_sample_gives_back_exact_counts(tmp_path):
    counts = np.arange(-32767, 32768)
    (tmp_path / "live.dat").write_bytes(counts.astype("<i2").tobytes() + b"\x07")
    (tmp_path / "live.hea").write_text("live 1 10000\rlive.dat 16 1/counts\r")
    for name in ("live.hea", "live.dat", "live"):
        recording = read_recording(tmp_path / name)
        assert (recording.signal_units, recording.warnings) == ("counts", ())
        np.testing.assert_array_equal(recording.read(), counts)


@pytest.mark.parametrize(
    ("fields", "expected", "units"),
    [
        ("16", [2 / 200, 4 / 200, 6 / 200], "mV"),
        ("16 0/uV", [2 / 200, 4 / 200, 6 / 200], "uV"),
        ("16 2e0(2)/µV 16 100", [0, 1, 2], "uV"),
        ("16+2 2 16 2 0 0 0 left leg", [1, 2], "mV"),
    ],
)
def test_wfdb_defaults_baselines_and_offsets(fields, expected, units, tmp_path):
    (tmp_path / "A.DAT").write_bytes(struct.pack("<3h", 2, 4, 6))
    (tmp_path / "a.hea").write_text(f"# note\n\na 1 8000/1\na.dat {fields}\n", encoding="utf-8")
    recording = read_recording(tmp_path / "a.hea")
    np.testing.assert_allclose(recording.read(), expected)
    assert (recording.rate_hz, recording.signal_units) == (8000, units)
    assert any("uncalibrated" in text for text in recording.warnings) == (expected[0] == 0.01)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("a/2 1 10000\na.dat 16", "multi-segment"),
        ("a 1 10000\na.dat 16x99999", "samples in a frame, the limit"),
        ("a 1 10000\na.dat 16:3", "skew"),
        ("a 1 10000\na.dat 310", "format 310"),
        ("a 1 fast\na.dat 16", "rate field"),
        ("a 1 10000 -5\na.dat 16", "length field"),
        ("a 1 10000\na.dat 16 big/mV", "gain field"),
        ("a 2 10000\na.dat 16", "describes 1"),
        ("a 1 0\na.dat 16", "rate of 0 Hz"),
        ("a 1 10000\nother.dat 16", r"other\.dat: No such file"),
    ],
)
def test_a_bad_wfdb_header_is_refused_by_naming_the_field(header, cause, tmp_path):
    (tmp_path / "a.dat").write_bytes(bytes(100))
    (tmp_path / "a.hea").write_text(header)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / "a.hea")


@pytest.mark.parametrize("name", ["WFDB 16", "WAV 16-bit", "NPY", "EDF", "BDF"])
def test_a_truncated_file_gives_what_is_there_with_a_warning(name, tmp_path):
    path, options = SAVERS[name](tmp_path, np.resize(FRAMES, 5000), 10_000)
    whole = read_recording(path, **options)
    expected, data = whole.read(), whole.paths[-1]
    data.write_bytes(data.read_bytes()[:-2001])
    recording = read_recording(path, **options)
    assert 3000 <= recording.length < 5000
    assert "truncated" in recording.warnings[0]
    np.testing.assert_array_equal(recording.read(), expected[: recording.length])


def test_wav_of_8_bits_is_centred_on_zero(tmp_path):
    wavfile.write(tmp_path / "a.wav", 8000, (FRAMES + 128).astype(np.uint8))
    np.testing.assert_array_equal(
        read_recording(tmp_path / "a.wav", channel=2).read(), FRAMES[:, 2]
    )


@pytest.mark.parametrize("data_size", [6, 0, 0xFFFFFFFF])
def test_wav_extensible_with_an_odd_chunk_and_an_unfinished_size(data_size, tmp_path):
    description = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 1, 8000, 16000, 2, 16, 22, 16, 0, 1)
    chunks = b"fmt \x28\0\0\0" + description + b"note\3\0\0\0abc\0"
    data = b"data" + struct.pack("<I3h", data_size, 1, -2, 3)
    (tmp_path / "a.wav").write_bytes(b"RIFF\0\0\0\0WAVE" + chunks + data)
    assert read_recording(tmp_path / "a.wav").read().tolist() == [1, -2, 3]


def test_compressed_wav_is_refused(tmp_path):
    description = struct.pack("<HHIIHH", 7, 1, 8000, 8000, 1, 8)
    (tmp_path / "a.wav").write_bytes(
        b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0" + description + b"data\1\0\0\0a"
    )
    with pytest.raises(InputError, match="encoding 7"):
        read_recording(tmp_path / "a.wav")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("frames", [FRAMES, FRAMES.T, FRAMES[None].astype(">f4")])
def test_time_is_the_longer_axis_of_an_array(frames, order, tmp_path):
    np.save(tmp_path / "a.npy", np.asarray(frames, order=order))
    savemat(tmp_path / "a.mat", {"emg": frames})
    mat73(tmp_path / "b.mat", emg=frames)
    for name in ("a.npy", "a.mat", "b.mat"):
        recording = read_recording(tmp_path / name, rate=1e4, channel=1)
        np.testing.assert_array_equal(recording.read(), FRAMES[:, 1])


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}, {}]), "not real numbers"),
        (np.ones(5, complex), "not real numbers"),
        (np.ones((4, 4, 4)), "one or two dimensions"),
        (np.ones(0), "no samples"),
        (np.ones(5), "give --rate"),
    ],
)
def test_an_unusable_npy_is_refused(array, cause, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / "a.npy")


def test_values_beyond_single_precision_are_missing(tmp_path):
    np.save(tmp_path / "a.npy", [1, np.inf, 1e300])
    np.testing.assert_array_equal(
        read_recording(tmp_path / "a.npy", rate=1e4).read(), [1, np.nan, np.nan]
    )


def test_raw_binary_with_a_header_and_several_channels(tmp_path):
    (tmp_path / "a.dat").write_bytes(b"header" + FRAMES.astype(">i2").tobytes() + b"\0")
    recording = read_recording(
        tmp_path / "a.dat", rate=1e4, dtype="int16be", channels=3, skip_bytes=6, channel=2
    )
    np.testing.assert_array_equal(recording.read(), FRAMES[:, 2])
    assert "left over" in recording.warnings[0]


@pytest.mark.parametrize(
    "variables",
    [
        {"emg": FRAMES[:, 0], "Fs": 24_000, "marks": [1, 2, 3]},
        {"emg": FRAMES[:, 0], "t": np.arange(1001) / 24_000},
        {"data": FRAMES[:, 0], "samplingInterval": 1 / 24},
        {"Ch1": {"values": FRAMES[:, 0], "interval": 1 / 24_000}, "rate": 5},
    ],
)
def test_mat_finds_the_signal_and_its_rate(variables, tmp_path):
    savemat(tmp_path / "a.mat", variables)
    recording = read_recording(tmp_path / "a.mat")
    assert (recording.rate_hz, recording.warnings) == (24_000, ())
    np.testing.assert_array_equal(recording.read(), FRAMES[:, 0])


def test_a_pause_in_spike2_becomes_a_gap(tmp_path):
    stretches = [(0, FRAMES[:, 0]), (1500, FRAMES[:, 1])]
    recording = read_recording(spike2(tmp_path / "a.smr", stretches, 10_000))
    expected = np.concatenate([FRAMES[:, 0], np.full(499, np.nan), FRAMES[:, 1]]) / GAIN
    np.testing.assert_allclose(recording.read(), expected, rtol=1e-6)
    assert "499 samples" in recording.warnings[0]


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_a_pause_in_edf_becomes_a_gap(kind, tmp_path):
    import edfio

    path = tmp_path / f"a.{kind}"
    signal = getattr(edfio, f"{kind}Signal")(np.arange(300.0), 100)
    getattr(edfio, kind)([signal], annotations=[]).write(path)
    path.write_bytes(path.read_bytes().replace(b"DF+C", b"DF+D").replace(b"+2\x14", b"+5\x14"))
    expected = np.concatenate([np.arange(200), np.full(300, np.nan), np.arange(200, 300)])
    np.testing.assert_allclose(read_recording(path).read(), expected, atol=0.01)
