import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder import InputError, read_recording, write_discharges
from pydecoder.discharges import make_discharges
from tests.files import systems
from tests.files.saving import wfdb
from tests.files.text_exports import paused

FRAMES = np.random.default_rng(0).integers(-900, 900, (2048, 3))
COUNTS = FRAMES[:, 0]
STAMPS = np.arange(2048) + 700 * (np.arange(2048) >= 1024)


def assert_reads(recording, rate_hz, units, samples):
    assert (recording.rate_hz, recording.signal_units) == (pytest.approx(rate_hz), units)
    np.testing.assert_allclose(recording.read(), samples, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("save", "units", "gain"),
    [
        (systems.tdt, "uV", 1),
        (systems.open_ephys_binary, "uV", 0.5),
        (systems.winedr, "uV", 0.5),
        (systems.neuroexplorer, "mV", 0.5),
        (systems.axon, "uV", 0.5),
        (systems.plexon, "counts", 0.5),
    ],
)
def test_a_system_opens_from_its_own_folder(save, units, gain, tmp_path, monkeypatch):
    path = save(tmp_path, COUNTS)
    monkeypatch.chdir(path.parent)
    assert_reads(read_recording(path.name), 20_000, units, gain * COUNTS)


@pytest.mark.parametrize(
    ("save", "names", "rate_hz"),
    [
        (systems.neuralynx, ("CSC1.ncs", "CSC2.ncs"), 20_000),
        (systems.continuous, ("100_CH1.continuous", "100_CH2.continuous"), 30_000),
        (systems.blackrock, ("a.ns5", "a.ns6"), 30_000),
    ],
)
def test_the_file_named_is_the_one_read_with_its_pause(save, names, rate_hz, tmp_path):
    paths = [save(tmp_path / name, FRAMES[:, n], STAMPS) for n, name in enumerate(names)]
    for n, path in enumerate(paths):
        assert_reads(read_recording(path), rate_hz, "uV", paused(0.5 * FRAMES[:, n], 700))


@pytest.mark.parametrize("name", ["a.rhd", "a.rhs", "info.rhd"])
def test_intan_keeps_a_gap_even_where_its_counter_wraps(name, tmp_path):
    path = systems.intan(tmp_path / name, FRAMES, STAMPS + 2**31 - 1500)
    assert_reads(
        read_recording(path, channel="wire1"), 20_000, "uV", paused(0.195 * FRAMES[:, 1], 700)
    )


@pytest.mark.parametrize(("version", "length"), [(1, 1980), (3, 1920)])
def test_intan_drops_a_partial_block(version, length, tmp_path):
    path = systems.intan(tmp_path / "a.rhd", FRAMES, np.arange(2048), version)
    path.write_bytes(path.read_bytes()[:-9])
    recording = read_recording(path, channel="A-002")
    assert_reads(recording, 20_000, "uV", 0.195 * FRAMES[:length, 2])
    assert "truncated" in recording.warnings[0]


@pytest.mark.parametrize(("save", "name"), [(systems.otb, "a.otb+"), (systems.otb4, "a.otb4")])
def test_otb_has_a_gain_for_each_adapter_and_is_not_unpacked(save, name, tmp_path):
    (tmp_path / "inner").mkdir()
    path = save(tmp_path / "inner" / name, FRAMES)
    for channel, gain in enumerate((150, 150, 0.5)):
        expected = FRAMES[:, channel] * 5000 / 2**16 / gain
        assert_reads(read_recording(path, channel=channel), 10_240, "mV", expected)
    assert sorted(tmp_path.rglob("*")) == [path.parent, path]


def test_another_otb_device_stays_in_counts_and_a_cut_archive_opens(tmp_path):
    path = systems.otb(tmp_path / "a.otb+", FRAMES, "SESSANTAQUATTRO")
    path.write_bytes(path.read_bytes()[: 5 * 512 + 6000])
    recording = read_recording(path)
    assert_reads(recording, 10_240, "counts", COUNTS[:1000])
    assert "truncated" in recording.warnings[0] and "in counts" in recording.warnings[1]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"a.sig": b"12"}, "lacks the XML"),
        ({"a.sig": b"12", "a.xml": bytes(5 << 20)}, "over 4 MiB"),
        ({str(n): b"" for n in range(1001)}, "more than 1000 members"),
        (
            {
                "a.sig": b"12",
                "a.xml": b'<D ad_bits="16" SampleFrequency="1" DeviceTotalChannels="999999999"/>',
            },
            "over 1024 channels",
        ),
    ],
)
def test_an_archive_past_a_limit_is_refused(members, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_recording(systems.tar(tmp_path / "a.otb+", members))


def brainvision(folder, layout="MULTIPLEXED"):
    (folder / "a.eeg").write_bytes(
        (FRAMES.T if layout[0] == "V" else FRAMES).astype("<f4").tobytes()
    )
    (folder / "a.vmrk").write_text(
        "[Marker Infos]\nMk1=New Segment,,1,1,0,20240305101530000000\nMk2=Stimulus,S1,9,1,0\n"
        "Mk3=New Segment,,1025,1,0,20240305101530172400\n"
    )
    (folder / "a.vhdr").write_text(
        "[Common Infos]\nDataFile=renamed.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation={layout}\nNumberOfChannels=3\nSamplingInterval=100\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=A,,,µV\nCh2=EMG,,0.1\nCh3=C,,2,mV\n",
        encoding="utf-8",
    )
    return folder / "a.vhdr"


@pytest.mark.parametrize("layout", ["MULTIPLEXED", "VECTORIZED"])
def test_brainvision_floats_keep_their_resolution_and_pauses(layout, tmp_path):
    path = brainvision(tmp_path, layout)
    assert_reads(read_recording(path), 10_000, "uV", paused(0.1 * FRAMES[:, 1], 700))
    assert_reads(read_recording(tmp_path / "a.eeg", channel=0), 10_000, "uV", paused(COUNTS, 700))


@pytest.mark.parametrize(
    ("save", "companions"),
    [
        (brainvision, ["a.eeg", "a.vmrk"]),
        (lambda folder: systems.tdt(folder, COUNTS), ["a.tev", "a.Tbk", "a.Tdx"]),
        (lambda folder: systems.intan(folder / "info.rhd", FRAMES, STAMPS), ["amplifier.dat"]),
        (
            lambda folder: systems.open_ephys_binary(folder, COUNTS),
            ["continuous/Board-100.Data/continuous.dat"],
        ),
    ],
)
def test_an_inputs_companions_are_not_overwritten(save, companions, tmp_path):
    path = save(tmp_path)
    recording, discharges = read_recording(path), make_discharges([0.01], 1)
    for name in companions:
        with pytest.raises(InputError, match="is an input"):
            write_discharges(path.parent / name, discharges, format="csv", recording=recording)


@pytest.mark.parametrize(
    "save",
    [
        brainvision,
        lambda folder: systems.otb(folder / "a.otb+", FRAMES[:50]),
        lambda folder: systems.intan(folder / "a.rhd", FRAMES[:256], STAMPS),
        lambda folder: systems.continuous(folder / "1_CH1.continuous", COUNTS, STAMPS),
    ],
)
@given(changes=st.dictionaries(st.integers(0, 2100), st.binary(max_size=2), max_size=4))
def test_a_damaged_file_is_read_or_refused(save, tmp_path_factory, changes):
    path = save(tmp_path_factory.getbasetemp())
    content = bytearray(path.read_bytes())
    for place, replacement in changes.items():
        place %= len(content)
        content[place : place + 1] = replacement
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert len(read_recording(path).read(0, 100))


def test_a_data_file_opens_through_the_header_that_names_it(tmp_path):
    for name, counts in (("first.bin", FRAMES[:, 0]), ("second.bin", FRAMES[:, 1])):
        (tmp_path / name).write_bytes(counts.astype("<i2").tobytes())
    (tmp_path / "first.hea").write_text("first 2 8000\nfirst.bin 16 2/uV\nsecond.bin 16 4/uV\n")
    assert_reads(read_recording(tmp_path / "first.bin"), 8000, "uV", FRAMES[:, 0] / 2)
    assert_reads(read_recording(tmp_path / "second.bin"), 8000, "uV", FRAMES[:, 1] / 4)
    (tmp_path / "first.hea").write_text("first 1 8000\nsecond.bin 16 4/uV\n")
    with pytest.raises(InputError, match="--dtype"):
        read_recording(tmp_path / "first.bin")


def test_a_saturated_wfdb_signal_is_clipped_and_not_missing(tmp_path):
    counts = np.zeros(40_000, int)
    counts[100:110] = counts[32_700:32_800] = -32768
    counts[32_690:32_700] = np.linspace(0, -30_000, 10)
    recording = read_recording(wfdb(tmp_path, counts, 10_000, gain=1))
    assert np.flatnonzero(np.isnan(recording.read())).tolist() == list(range(100, 110))
    assert recording.read(32_790, 32_792).tolist() == [-32768, -32768]
    with Path(recording.paths[0]).open("a") as header:
        header.write("# recorded by pydecoder stream\n")
    assert np.isnan(read_recording(recording.paths[0]).read()).sum() == 110
