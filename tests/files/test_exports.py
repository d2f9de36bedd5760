import os
from xml.etree import ElementTree

import numpy as np
import pytest

from pydecoder.discharges import make_discharges
from pydecoder.errors import InputError
from pydecoder.files import read_discharges, read_recording, write_discharges
from pydecoder.files.exports import FORMATS
from tests.files.saving import GAIN, wfdb

RATE = 10_000
# As in a real recording, they have next to nothing at half the sample rate.
SHAPES = {1: [200, 700, 900, -100, -500], 3: [-100, -300, 200, 500, 100]}
# Unit 3 is recruited late, so its template needs a different part of the recording.
SAMPLES = {1: np.arange(500, 200_000, 1013), 3: np.arange(550_000, 599_000, 871)}
DISCHARGES = make_discharges(
    np.concatenate(list(SAMPLES.values())) / RATE,
    np.repeat(list(SAMPLES), [len(samples) for samples in SAMPLES.values()]),
    confidence=0.75,
)


@pytest.fixture
def recording(tmp_path):
    counts = np.zeros(600_000, int)
    for unit, samples in SAMPLES.items():
        counts[samples[:, None] + np.arange(-2, 3)] += SHAPES[unit]
    counts[100:110] = -32768
    return read_recording(wfdb(tmp_path, counts, RATE))


@pytest.mark.parametrize(
    ("name", "format"),
    [("a.csv", None), ("a.EAF", None), ("a.npz", None), ("a.tsv", None), ("a.csv", "openhdemg")],
)
def test_each_format_reads_back(name, format, recording, tmp_path):
    write_discharges(tmp_path / name, DISCHARGES[::-1], format=format, recording=recording)
    read = read_discharges(tmp_path / name, rate=RATE)
    np.testing.assert_allclose(read["time_s"], DISCHARGES["time_s"])
    np.testing.assert_array_equal(read[["unit", "channel"]], DISCHARGES[["unit", "channel"]])


@pytest.mark.parametrize("name", ["a.csv", "a.eaf", "a.npz", "a.tsv"])
def test_no_discharges_read_back_as_none(name, recording, tmp_path):
    write_discharges(tmp_path / name, DISCHARGES[:0], recording=recording)
    assert len(read_discharges(tmp_path / name)) == 0


def test_version_1_of_our_csv(tmp_path):
    text = "time_s,unit,channel,amplitude,confidence\n0.012346,3,1,1.250,0.500\n"
    write_discharges(tmp_path / "a.csv", make_discharges([0.0123456], 3, 1, 1.25, 0.5))
    assert (tmp_path / "a.csv").read_text() == text
    assert read_discharges(tmp_path / "a.csv").tolist() == [(0.012346, 3, 1, 1.25, 0.5)]


def test_eaf_has_the_unfiltered_templates_by_position(recording, tmp_path):
    write_discharges(tmp_path / "a.eaf", DISCHARGES, recording=recording)
    text = (tmp_path / "a.eaf").read_text()
    assert "/>" not in text and "'" not in text and "<!--" not in text
    templates = ElementTree.fromstring(text).find("emglab_freeform/template")
    assert templates.get("size") == "1 3"
    for unit, template in enumerate(templates, 1):
        data = np.array(template.findtext("data").split(), float) / float(template.findtext("gain"))
        assert template.find("data").get("size") == "401 1"
        assert [template.findtext(tag) for tag in ("unit", "index", "units")] == [
            str(unit),
            "200",
            "mV",
        ]
        np.testing.assert_allclose(data, np.pad(SHAPES.get(unit, [0] * 5), 198) / GAIN, atol=0.02)


def test_npz_has_spikeinterfaces_arrays(tmp_path):
    write_discharges(tmp_path / "a.npz", make_discharges([0.5, -1e-4], [7, 2]), rate=RATE)
    with np.load(tmp_path / "a.npz") as file:
        arrays = {name: (array.dtype.name, array.tolist()) for name, array in file.items()}
    assert arrays == {
        "unit_ids": ("int64", [2, 7]),
        "num_segment": ("int64", [1]),
        "sampling_frequency": ("float64", [RATE]),
        "spike_indexes_seg0": ("int64", [0, 5000]),
        "spike_labels_seg0": ("int64", [2, 7]),
    }


def test_bids_columns(tmp_path):
    write_discharges(tmp_path / "a.tsv", make_discharges([0.5], 7), rate=RATE)
    header, row = (line.split("\t")[:5] for line in (tmp_path / "a.tsv").read_text().splitlines())
    assert header == ["onset", "duration", "sample", "unit_id", "event_type"]
    assert row == ["0.500000", "0", "5000", "7", "motor-unit-spike"]


def test_openhdemg_has_a_value_in_every_row(recording, tmp_path):
    write_discharges(tmp_path / "a.csv", DISCHARGES, format="openhdemg", recording=recording)
    header, *lines = (tmp_path / "a.csv").read_text().splitlines()
    assert header == "RAW_SIGNAL (1),MUPULSES (1),MUPULSES (3),ACCURACY (1),ACCURACY (3)"
    assert (len(lines), lines[0], lines[100], lines[500]) == (
        600_000,
        "0,500,550000,0.750,0.750",
        "0,101800,,,",
        "1.8,,,,",
    )


@pytest.mark.parametrize("format", FORMATS)
def test_a_failed_write_leaves_the_old_file(format, recording, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("No space left on device")

    (tmp_path / "out").write_text("earlier results")
    before = set(tmp_path.iterdir())
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        write_discharges(tmp_path / "out", DISCHARGES[:3], format=format, recording=recording)
    assert (tmp_path / "out").read_text() == "earlier results"
    assert set(tmp_path.iterdir()) == before


def test_an_input_is_not_overwritten_under_any_name(recording, tmp_path):
    (tmp_path / "soft.csv").symlink_to("recording.dat")
    os.link(tmp_path / "recording.hea", tmp_path / "hard.csv")
    for name in ("recording.hea", "recording.dat", "soft.csv", "hard.csv"):
        with pytest.raises(InputError, match="is an input"):
            write_discharges(tmp_path / name, DISCHARGES, format="csv", recording=recording)


@pytest.mark.parametrize(
    ("name", "discharges", "format", "cause"),
    [
        ("a.xlsx", DISCHARGES, None, "--format"),
        ("a.npz", DISCHARGES, None, "needs the rate"),
        ("a.csv", DISCHARGES, "openhdemg", "needs the recording"),
        ("a.eaf", make_discharges([0.1], 0), None, "unit ids from 1"),
        ("a.csv", make_discharges([np.nan], 1), None, "finite times"),
        ("absent/a.csv", DISCHARGES, None, "no folder"),
    ],
)
def test_what_cannot_be_written_is_refused(name, discharges, format, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        write_discharges(tmp_path / name, discharges, format=format)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("format", "second_id"),
    [("csv", 1), ("eaf", 1), ("npz", 1001), ("bids", 1001), ("openhdemg", 1001)],
)
def test_unit_1_of_two_channels_stays_two_units(format, second_id, tmp_path):
    path = wfdb(tmp_path, np.arange(4000).reshape(-1, 2) % 50, RATE)
    recordings = [read_recording(path, channel=channel) for channel in (0, 1)]
    out = tmp_path / f"out.{format}"
    write_discharges(
        out, make_discharges([0.05, 0.1], 1, [0, 1]), format=format, recording=recordings
    )
    assert read_discharges(out, rate=RATE)[["channel", "unit"]].tolist() == [(0, 1), (1, second_id)]
    if format == "eaf":
        templates = ElementTree.parse(out).find("emglab_freeform/template")
        assert [(one.tag, one.findtext("chan")) for one in templates] == [("I1", "1"), ("I2", "2")]


def test_bids_names_the_channel_and_the_name_stays_text(tmp_path):
    (tmp_path / "a.csv").write_text("a,=EMG()\n1,5\n4,2\n")
    recording = read_recording(tmp_path / "a.csv", rate=RATE)
    write_discharges(tmp_path / "a.tsv", make_discharges([0.0], 7, 1), recording=recording)
    row = dict(
        zip(
            *(line.split("\t") for line in (tmp_path / "a.tsv").read_text().splitlines()),
            strict=True,
        )
    )
    assert (row["channel"], row["channel_number"]) == ("'=EMG()", "1")
