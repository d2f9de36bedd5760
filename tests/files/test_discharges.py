import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder.errors import InputError
from pydecoder.files import read_discharges, read_times
from tests.files.saving import mat5, mat73, spike2

TIMES = [0.0125, 0.0481, 0.1102, 0.1533, 0.2104, 0.2566]
UNITS = [1, 2, 1, 2, 1, 2]

EAF = """<?xml version="1.0" encoding="ASCII"?>
<emglab_annotation_file xmlns="urn:example">
<emglab_spike_header>
<unit></unit><chan/><time></time>
</emglab_spike_header>
<emglab_spike_events>
<!-- 9 9 9
-->
{}</emglab_spike_events>
</emglab_annotation_file>"""


def rows(pattern):
    return "".join(
        pattern.format(s=time, ms=round(1000 * time, 1), n=round(1e4 * time), u=unit) + "\n"
        for time, unit in zip(TIMES, UNITS, strict=True)
    )


def saved(folder, text, encoding="utf-8"):
    path = folder / "spikes.txt"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "time_s,unit\n" + rows("{s},{u}"),
        rows("{s:.5f} {u}\r"),
        rows("{s:.5f}\t{u}").replace(".", ","),
        rows("{u},{s}"),
        rows("{ms} {u}"),
        rows("{s:e} {u:e}"),
        "Trial 2\n\nMotor unit;Time (ms);Remark\n" + rows("MU{u};{ms};ok").replace(".", ","),
        ",Time,Unit ID\n" + rows("7,{s},{u}.0"),
        "time,unit\nms,-\n" + rows("{ms},{u}"),
        "sample,unit\n" + rows("{n},{u}"),
        "time_s,unit,clear\n" + rows("{s},{u},1") + "0.3,9,0\n",
        "time_s,unit,clear\n" + rows("{s},{u},TRUE") + "0.3,9,FALSE\n",
        "onset\tunit_id\tevent_type\n0\tn/a\tstart\n" + rows("{s}\t{u}\tmotor-unit-spike"),
        "time_s,unit\n" + "".join(reversed(rows("{s},{u}").splitlines(keepends=True))),
        EAF.format(rows("{u} 1 {s}")),
    ],
)
def test_any_way_of_saving_gives_the_same_discharges(text, encoding, tmp_path):
    path = saved(tmp_path, text, encoding)
    discharges = read_discharges(path, rate=1e4)
    np.testing.assert_allclose(discharges["time_s"], TIMES)
    assert discharges[["unit", "channel"]].tolist() == [(unit, 0) for unit in UNITS]
    np.testing.assert_allclose(read_times(path, rate=1e4), TIMES)


@pytest.mark.parametrize(
    "text",
    [
        rows("{s}"),
        rows("{s}").replace(".", ","),
        "time_ms\n" + rows("{ms}"),
        ", ".join(map(str, TIMES)),
        " ".join(map(str, TIMES)) + "\n",
    ],
)
def test_a_bare_list_of_times(text, tmp_path):
    np.testing.assert_allclose(read_times(saved(tmp_path, text)), TIMES)


@pytest.mark.parametrize("text", ["time_s,unit,channel,amplitude,confidence\n", EAF.format("")])
def test_a_file_may_list_nothing(text, tmp_path):
    assert len(read_discharges(saved(tmp_path, text))) == 0


def test_a_last_row_cut_short_by_a_kill_is_left_out(tmp_path):
    text = "time_s,unit,channel,amplitude,confidence\n" + rows("{s},{u},0,1.0,0.9")
    for rest in ("0.3", "0.31,1"):
        assert read_discharges(saved(tmp_path, text + rest))["time_s"].tolist() == TIMES


def test_unnamed_sample_numbers_need_their_unit_and_rate(tmp_path):
    path = saved(tmp_path, rows("{n},{u}"))
    with pytest.raises(InputError, match="--time-unit"):
        read_discharges(path)
    with pytest.raises(InputError, match="--rate"):
        read_discharges(path, time_unit="samples")
    np.testing.assert_allclose(
        read_discharges(path, time_unit="samples", rate=1e4)["time_s"], TIMES
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{s}"), "no column of unit numbers"),
        ("when,unit\n" + rows("{s},{u}"), "no column of times.*when, unit"),
        ("time_s,unit\n0.1,1\n,2\n", "line 3: the time value is missing"),
        ("time_s,unit\n0.1,1\n0.2,1.5\n", "line 3.*not a whole number"),
        ("time_s,unit\n0.1,1\n0.2,1e12\n", "line 3.*not a whole number"),
        ("time_s,unit\n1e300,1\n", "no time"),
        (EAF.format("1 1 0.1\n1 1 x\n"), "line 10: 'x'"),
        (EAF.format("1 1 0.1\n")[:-40], "truncated"),
        ("\0\1\2\3" * 50, "not a text file"),
    ],
)
def test_a_faulty_list_is_refused_with_the_cause(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_discharges(saved(tmp_path, text))


@given(
    st.lists(st.sampled_from(["time", "unit", "1", "0.5", "-", "e", *',;\t "\n\n#']), max_size=40)
)
def test_arbitrary_text_is_read_or_refused(tmp_path_factory, words):
    with contextlib.suppress(InputError):
        discharges = read_discharges(saved(tmp_path_factory.getbasetemp(), "".join(words)))
        assert np.isfinite(discharges["time_s"]).all()


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("MU1,MU2\n0.0125,0.0481\n0.1102,0.1533\n0.2104,0.2566\n", (1, 2)),
        ("Unit 4 (ms);Unit 9 (ms);Unit 11 (ms)\n12,5;48,1;\n110,2;153,3\n210,4;256,6;\n", (4, 9)),
        ("sig001a\tsig001b\n0.0125\t0.0481\n0.1102\t0.1533\n0.2104\t0.2566\n", (1, 2)),
        (",MU1,MU2\n0,0.0125,0.0481\n1,0.1102,0.1533\n2,0.2104,0.2566\n3,0,NaN\n", (1, 2)),
        (
            "time_s,MU1,MU2\n0,0,0\n" + rows("{s},{u}").replace(",1", ",1,0").replace(",2", ",0,1"),
            (1, 2),
        ),
    ],
)
def test_a_column_for_each_unit(text, units, tmp_path):
    discharges = read_discharges(saved(tmp_path, text))
    np.testing.assert_allclose(discharges["time_s"], TIMES)
    assert discharges["unit"].tolist() == [*units] * 3


def test_columns_of_sample_numbers_need_their_unit(tmp_path):
    path = saved(tmp_path, "MU1,MU2\n125,481\n1102,1533\n2104,2566\n,3600\n")
    with pytest.raises(InputError, match="--time-unit"):
        read_discharges(path)
    times = read_discharges(path, time_unit="samples", rate=1e4)["time_s"]
    np.testing.assert_allclose(times, [*TIMES, 0.36])


def test_channels_given_by_name_stay_apart(tmp_path):
    text = "onset\tunit_id\tchannel\n" + rows("{s}\t1\tEMG{u}").replace("EMG1", "EMG10")
    assert read_discharges(saved(tmp_path, text))["channel"].tolist() == [1, 0] * 3


def test_spike2s_marks_count_from_the_waveforms_first_sample(tmp_path):
    marks = [(5000 + round(1e4 * time), unit) for time, unit in zip(TIMES, UNITS, strict=True)]
    marks.append((7900, 0))
    samples, codes = np.transpose(marks)
    waveform = {"title": "EMG", "interval": 1e-4, "start": 0.5, "values": np.zeros(3000)}
    sorted_marks = waveform | {"times": samples / 1e4, "codes": np.outer(codes, [1, 0, 0, 0])}
    for path in (
        spike2(tmp_path / "a.smr", [(5000, np.zeros(3000))], 1e4, marks),
        mat5(tmp_path / "a.mat", a_Ch1=waveform, a_Ch5=sorted_marks),
        mat73(tmp_path / "b.mat", a_Ch1=waveform, a_Ch5=sorted_marks),
    ):
        discharges = read_discharges(path)
        np.testing.assert_allclose(discharges["time_s"], TIMES)
        assert discharges["unit"].tolist() == UNITS
    with pytest.raises(InputError, match="no WaveMark"):
        read_discharges(spike2(tmp_path / "a.smr", [(0, np.zeros(30))], 1e4))


def test_a_graded_list_cut_short_by_a_kill_opens(tmp_path):
    text = "time_s,unit,channel,amplitude,confidence,grade\n" + rows("{s},{u},0,1.0,0.9,good")
    for rest in ("", "0.3", "0.31,1,0,1.0,0."):
        assert read_discharges(saved(tmp_path, text + rest))["time_s"].tolist() == TIMES
