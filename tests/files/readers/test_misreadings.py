"""Files like those in public reports, which are easily taken for something else."""

import numpy as np
import pytest

from pydecoder import InputError, read_discharges, read_recording
from pydecoder.cli.main import main
from pydecoder.files.readers.raw import RAW_TYPES
from tests.files.text_exports import WRITERS

NOISE = np.random.default_rng(0).normal(size=6000)
COUNTS = np.rint(100 * np.convolve(NOISE, np.hanning(9), "same"))


def saved(folder, text, name="a.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    ("stored", "given"),
    [
        ("uint16", "int16"),
        ("int16", "uint16"),
        ("uint8", "int8"),
        ("int16be", "int16"),
        ("float32", "int16"),
        ("int16", "float32"),
        ("float64", "float32"),
    ],
)
def test_raw_samples_of_another_type_are_refused(stored, given, tmp_path):
    dtype, path = np.dtype(RAW_TYPES[stored]), tmp_path / "a.bin"
    values = COUNTS / (7 if dtype.kind == "f" or dtype.itemsize == 1 else 1)
    values += (dtype.kind == "u") * 2 ** (8 * dtype.itemsize - 1)
    values.astype(dtype).tofile(path)
    with pytest.raises(InputError, match=rf"as {given}, but .*\b{stored}\b.*--dtype"):
        read_recording(path, dtype=given, rate=1e4)
    found = read_recording(path, dtype=stored, rate=1e4).read()
    np.testing.assert_allclose(found, values.astype(dtype), rtol=1e-6)


@pytest.mark.parametrize(
    "values",
    [np.clip(200 * COUNTS, -32768, 32767), 8000 * NOISE, np.where(NOISE > 0, 32767, -32768)],
    ids=["clipped", "loud noise", "a trigger"],
)
def test_rough_raw_samples_of_the_right_type_are_read(values, tmp_path):
    values.astype("<i2").tofile(tmp_path / "a.bin")
    assert read_recording(tmp_path / "a.bin", dtype="int16", rate=1e4).length == 6000


@pytest.mark.parametrize(("unit", "expected"), [("", "counts"), ("*", "V"), ("kg", "kg")])
def test_labchart_takes_the_ranges_unit_only_for_an_unconverted_channel(unit, expected, tmp_path):
    text = WRITERS["LabChart"](COUNTS)[0].replace("@", ".").replace("=\tN\t", f"=\t{unit}\t")
    assert read_recording(saved(tmp_path, text), channel="Force").signal_units == expected


@pytest.mark.parametrize(("rows", "rate_hz"), [(1180, 1180 / 0.27), (900, 4370)])
def test_delsys_rates_in_titles_are_refined_by_the_length(rows, rate_hz, tmp_path):
    text = "Application:, Trigno Discover\nCollection Length (seconds):, 0.27\nSensor A, , \n"
    text += "sensor mode: 55, , \nACC X (148Hz), EMG 1 (4370Hz), \n"
    text += "".join(f"{'0.5' if n < 40 else ''}, {COUNTS[n]}\n" for n in range(rows))
    recording = read_recording(saved(tmp_path, text), channel="EMG 1")
    assert (recording.rate_hz, recording.signal_units) == (rate_hz, "counts")
    assert recording.read().tolist() == COUNTS[:rows].tolist()
    assert bool(recording.warnings) == (rows < 1180)
    assert read_recording(saved(tmp_path, text), channel=0).rate_hz == 40 / 0.27


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize("signals", [1, 2])
def test_axon_text_passes_over_its_counts_and_records(signals, separator, tmp_path):
    table = [["ATF", "1.0"], ["2", f"{signals + 1}   "], ['"SweepStartTimesMS=0.000"']]
    table += [['"Signals="', *(f'"IN {n}"' for n in range(signals))]]
    table += [['"Time (ms)"', *['"Trace #1 (mV)"'] * signals]]
    table += [[f"{n / 10}", *(f"{v + k}" for k in range(signals))] for n, v in enumerate(COUNTS)]
    path = saved(tmp_path, "\n".join(map(separator.join, table)), "a.atf")
    recording = read_recording(path, channel=f"IN {signals - 1}")
    assert (recording.rate_hz, recording.signal_units) == (1e4, "mV")
    assert recording.read().tolist() == (COUNTS + signals - 1).tolist()


def test_spike_recorders_sorted_spikes_stand_among_other_events(tmp_path):
    text = "# Marker ID,\tTime (in s)\n1,\t0.1\n_ch0_neuron0threshhig900,\t0.0\n"
    text += "_ch0_neuron0,\t0.5\n_ch1_neuron2,\t0.25\n"
    found = read_discharges(saved(tmp_path, text))
    assert found[["time_s", "unit", "channel"]].tolist() == [(0.25, 2, 1), (0.5, 0, 0)]


def test_an_annotation_need_not_be_well_formed_outside_its_events(tmp_path):
    text = (
        "<emglab_annotation_file><infotext>A & B < C</infotext><emglab_spike_header><time></time>"
        "<unit></unit></emglab_spike_header><emglab_spike_events>0.5 1\n0.75 2\n"
        "</emglab_spike_events><emglab_freeform><templ"
    )
    assert read_discharges(saved(tmp_path, text))["time_s"].tolist() == [0.5, 0.75]


def test_a_quote_that_is_never_closed_takes_no_rows(tmp_path):
    text = "time,emg,remark\n" + "".join(f"{n / 1e4},{n % 7},\n" for n in range(50))
    recording = read_recording(saved(tmp_path, text.replace(",3,", ',3,"oops', 1)))
    assert recording.read().tolist() == [n % 7 for n in range(50)]


@pytest.mark.parametrize("flags", [["--channel", "absent"], []])
def test_a_name_from_a_file_cannot_command_the_terminal(flags, tmp_path, capsys):
    (tmp_path / "a.dat").write_bytes(bytes(4000))
    signal = "a.dat 16 200 16 0 0 0 0 \x1b]0;title\x07\x1b[2J\n"
    path = saved(tmp_path, "a 2 10000\n" + 2 * signal, "a.hea")
    assert main(["decode", str(path), "-o", str(tmp_path / "a.csv"), *flags]) == 2
    said = capsys.readouterr().err
    assert "?]0;title??[2J" in said and "\x1b" not in said
    with pytest.raises(InputError, match=r"\(\?\]0;title"):
        read_recording(path, channel="absent")
