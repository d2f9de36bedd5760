"""Every format's sample numbers and block times are used, and each channel has its own rate."""

import contextlib
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder import InputError, read_recording
from pydecoder.batch.options import Options
from pydecoder.batch.trial import open_trial
from tests.files import systems
from tests.files.saving import mat5
from tests.files.text_exports import paused

COUNTS = np.random.default_rng(0).integers(-900, 900, 2048)
FORCE = COUNTS[::4] // 3
STEADY = np.arange(2048)
STAMPS = STEADY + 700 * (STEADY >= 1024)


def assert_reads(path, channel, rate_hz, samples, **options):
    recording = read_recording(path, channel=channel, **options)
    assert recording.rate_hz == pytest.approx(rate_hz)
    np.testing.assert_allclose(recording.read(), samples, rtol=1e-5, atol=1e-5)
    np.testing.assert_array_equal(np.concatenate(list(recording.blocks(77))), recording.read())
    return recording


@pytest.mark.parametrize(
    ("save", "gain"),
    [
        (systems.open_ephys_binary, 0.5),
        (systems.tdt, 1),
        (systems.neuroexplorer, 0.5),
        (systems.plexon, 0.5),
    ],
)
def test_dropped_samples_keep_their_place(save, gain, tmp_path):
    path = save(tmp_path, COUNTS, STAMPS + 4000)
    recording = assert_reads(path, None, 20_000, paused(gain * COUNTS, 700))
    assert recording.pauses == ((1024, 1724),)
    assert recording.start_s == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("name", "stamps", "missing", "warning"),
    [
        ("timestamps.npy", STAMPS, 700, "jumps once"),
        ("timestamps.npy", STAMPS / 20_000, 700, "jumps once"),
        ("sample_numbers.npy", STAMPS[:1500], 700, "1500 entries for 2048 samples"),
        ("sample_numbers.npy", STAMPS[:-700], 0, "full length"),
        ("sample_numbers.npy", STEADY + 300 * (STEADY // 512 == 1), 0, None),
        ("sample_numbers.npy", STEADY * (STEADY // 512 != 1), 0, None),
        ("other.npy", STAMPS, 0, "is missing"),
    ],
)
def test_open_ephys_counters_as_they_are_found(name, stamps, missing, warning, tmp_path):
    path = systems.open_ephys_binary(tmp_path, COUNTS)
    (counter,) = path.parent.rglob("sample_numbers.npy")
    counter.unlink()
    np.save(counter.with_name(name), stamps)
    warnings = assert_reads(path, None, 20_000, paused(0.5 * COUNTS, missing)).warnings
    assert warning in warnings[0] if warning else not warnings


@pytest.mark.parametrize("order", [1, -1])
def test_each_spike2_channel_has_its_own_pauses(order, tmp_path):
    emg = (b"EMG", 1, [(0, COUNTS[:1000]), (1000, COUNTS[1000:1024]), (1724, COUNTS[1024:])])
    force = (b"Force", 4, [(8, FORCE[:100]), (408, FORCE[100:])])
    path = systems.smr(tmp_path / "a.smr", [emg, force][::order])
    assert_reads(path, "EMG", 10_000, paused(COUNTS, 700))
    assert assert_reads(path, "Force", 2500, FORCE).start_s == pytest.approx(0.0008)


def xdf(folder, stamps):
    streams = [
        ("Markers", 0, ["key"], ["a"], [100.0]),
        ("Force", 2500, ["load"], FORCE[:, None], 100.25 + np.arange(512) / 2500),
        ("EMG", 10_000, ["left", "right"], np.transpose([COUNTS, -COUNTS]), 100 + stamps / 1e4),
    ]
    return systems.xdf(folder / "a.xdf", streams)


def test_xdf_streams_keep_their_names_rates_and_starts(tmp_path):
    path = xdf(tmp_path, STAMPS)
    recording = assert_reads(path, None, 10_000, paused(COUNTS, 700))
    assert (recording.channel, recording.channel_name, recording.signal_units) == (1, "left", "uV")
    assert_reads(path, "EMG: right", 10_000, paused(-COUNTS, 700))
    assert assert_reads(path, "load", 2500, FORCE).start_s == 0.25


@pytest.mark.parametrize(("jitter", "missing"), [(0, 1), (0.2, 0), (0.2, 9), (40, 0), (1, 700)])
def test_xdf_jitter_is_no_loss(jitter, missing, tmp_path):
    stamps = STEADY + missing * (STEADY >= 1024) + np.random.default_rng(1).normal(0, jitter, 2048)
    assert_reads(xdf(tmp_path, stamps), None, 10_000, paused(COUNTS, missing))


def test_xdf_stamps_that_catch_up_after_a_delay_are_no_loss(tmp_path):
    delay = np.clip(300 - 0.9 * (STEADY - 500), 0, 300) * (STEADY >= 500)
    assert_reads(xdf(tmp_path, STEADY + delay), None, 10_000, COUNTS)


@pytest.mark.parametrize("late", [50, -50])
def test_force_is_lined_up_with_the_emg(late, tmp_path):
    streams = [
        ("Force", 2500, ["load"], FORCE[:, None], 100 + (late + np.arange(512)) / 2500),
        ("EMG", 10_000, ["wire"], COUNTS[:, None], 100 + STEADY / 1e4),
    ]
    trial = open_trial(systems.xdf(tmp_path / "a.xdf", streams), Options(force_channel="load"))
    expected = [*[np.nan] * late, *FORCE[max(0, -late) :]]
    np.testing.assert_array_equal(trial.force.read(), expected)


def test_acq_channels_keep_their_rates_and_units(tmp_path):
    path = systems.acq(tmp_path / "a.acq", COUNTS, FORCE)
    assert assert_reads(path, None, 10_000, COUNTS / 2).signal_units == "mV"
    assert assert_reads(path, "Force", 2500, FORCE / 2).signal_units == "N"


SAVERS = {
    "pyxdf": lambda folder: xdf(folder, STAMPS),
    "bioread": lambda folder: systems.acq(folder / "a.acq", COUNTS, FORCE),
}


@pytest.mark.parametrize("module", SAVERS)
def test_a_missing_reader_is_named(module, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"the extra `(xdf|acq)`.*pip install {module}"):
        read_recording(SAVERS[module](tmp_path))


def test_a_module_that_a_reader_lacks_is_not_damage(tmp_path, monkeypatch):
    path = systems.neuralynx(tmp_path / "CSC1.ncs", COUNTS, STEADY)
    monkeypatch.setattr(
        "neo.rawio.NeuralynxRawIO.parse_header", lambda reader: __import__("dateutil")
    )
    monkeypatch.setitem(sys.modules, "dateutil", None)
    with pytest.raises(InputError, match="pip install python-dateutil") as refusal:
        read_recording(path)
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("module", SAVERS)
@given(changes=st.dictionaries(st.integers(0, 3500), st.binary(max_size=2), max_size=4))
def test_a_damaged_file_is_read_or_refused(module, tmp_path_factory, changes):
    path = SAVERS[module](tmp_path_factory.getbasetemp())
    content = bytearray(path.read_bytes())
    for place, replacement in changes.items():
        content[place : place + 1] = replacement
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert len(read_recording(path).read(0, 100))


def test_wfdb_signals_with_several_samples_in_a_frame(tmp_path):
    frames = np.column_stack([FORCE, COUNTS.reshape(-1, 4)])
    (tmp_path / "a.dat").write_bytes(frames.astype("<i2").tobytes())
    (tmp_path / "a.hea").write_text("a 2 2500 512\na.dat 16 1/N\na.dat 16x4 1/mV\n")
    assert_reads(tmp_path / "a.hea", None, 10_000, COUNTS)
    assert_reads(tmp_path / "a.hea", 0, 2500, FORCE)


@pytest.mark.parametrize("blank", ["", "NaN"])
def test_a_column_that_fills_every_fourth_row_is_slower(blank, tmp_path):
    cells = [FORCE[n // 4] if n % 4 == 1 else blank for n in STEADY]
    rows = "".join(f"{s / 1e4},{e},{f}\n" for s, e, f in zip(STAMPS, COUNTS, cells, strict=True))
    path = tmp_path / "a.csv"
    path.write_text("time,EMG,Force\n" + rows)
    recording = assert_reads(path, "Force", 2500, paused(FORCE, 175))
    assert (recording.pauses, recording.start_s) == (((256, 431),), 1e-4)
    assert_reads(path, "Force", 5000, paused(FORCE, 175), rate=20_000)
    assert_reads(path, "EMG", 10_000, paused(COUNTS, 700))


def test_acqknowledge_text_with_a_slower_channel_and_dropped_rows(tmp_path):
    path = tmp_path / "a.txt"
    rows = (f"{s / 10}\t{COUNTS[n]}\t{FORCE[n] if n < 512 else ''}\n" for n, s in enumerate(STAMPS))
    header = "a.acq\n0.1 msec/sample\n2 channels\nEMG\nmV\nForce\nN\nmilliSec\tCH1\tCH2\n"
    path.write_text(header + "\t2048\t512\n" + "".join(rows))
    assert_reads(path, "Force", 2500, FORCE)
    assert_reads(path, "EMG", 10_000, paused(COUNTS, 700))


def test_a_workspace_with_a_short_slow_channel_and_sample_numbers(tmp_path):
    variables = {"emg": np.transpose([STAMPS, COUNTS]), "force": FORCE}
    path = mat5(tmp_path / "a.mat", fs=1e4, fs_force=2500, **variables)
    assert_reads(path, None, 10_000, paused(COUNTS, 700))
    assert_reads(path, "force", 2500, FORCE)
