import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder.errors import InputError
from pydecoder.files import read_recording

VALUES = [-1234.5, 12.25, -0.5, 7, 0.125]


def read(folder, text, encoding="utf-8", **options):
    path = folder / "signal.csv"
    path.write_bytes(text.encode(encoding))
    return read_recording(path, **options)


def rows(pattern, values=VALUES):
    return "".join(
        pattern.format(n=n, s=n / 1e4, ms=n / 10, v=value) + "\n" for n, value in enumerate(values)
    )


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    separator=st.sampled_from([",", ", ", ";", "\t", "|", " ", "   "]),
    title=st.sampled_from(["", "Trial 3, left biceps", "# 2024-01-02 10:15", "Gain: 500"]),
    flags=st.sets(st.sampled_from(["comma", "quotes", "ms", "header", "empty", "end", "turned"])),
)
def test_any_way_of_saving_gives_the_same_signal(
    tmp_path_factory, encoding, line_end, separator, title, flags
):
    table = [[f"{n / (10 if 'ms' in flags else 1e4):g}", f"{v:g}"] for n, v in enumerate(VALUES)]
    if "comma" in flags:
        table = [[cell.replace(".", ",") for cell in row] for row in table]
    if "header" in flags:
        table.insert(0, ["Time (ms)" if "ms" in flags else "Time (s)", "EMG (µV)"])
    quote = '"' if "quotes" in flags or ("comma" in flags and "," in separator) else ""
    step = -1 if "turned" in flags else 1
    lines = [
        title,
        *(separator.join(quote + cell + quote for cell in row[::step]) for row in table),
    ]
    if "empty" in flags:
        lines[3:3] = ["", separator]
    text = line_end.join(lines) + line_end * ("end" in flags)
    recording = read(tmp_path_factory.getbasetemp(), text, encoding)
    assert recording.read().tolist() == VALUES
    assert (recording.rate_hz, recording.signal_units) == (
        1e4,
        "uV" if "header" in flags else "counts",
    )


@pytest.mark.parametrize(
    "text",
    [
        "# time emg\n" + rows("{s:.18e} {v:.18e}"),
        ",time,emg\n" + rows("{n},{s},{v}"),
        ",0,1\n" + rows("{n},{s},{v}"),
        "0,1\n" + rows("{s},{v:f}"),
        '"time" "emg"\n' + rows('"{n}" {s} {v}'),
        "Sample,Time,EMG\n-,ms,mV\n" + rows("{n},{ms},{v}"),
        "sep=;\nt;emg;\n" + rows("{s};{v};") + ";;\n;;\n",
        "Interval=\t0.0001 s\nChannelTitle=\tEMG\nRange=\t10.000 V\n" + rows("{s}\t{v}"),
        "Rate,10000\nChannels,1\ntime,emg\n" + rows("{s},{v}") + "End of data\n",
        "time,emg,remark\n" + rows('{s},{v},"at 5 N, 2 s\nlater"'),
        "time,emg\n" + rows('{s},"{v:,}"'),
        "time;emg\n" + rows("{s};{v:_}").replace(".", ",").replace("_", "."),
        "time;emg\n" + rows("{s};{v:_}").replace("_", "\xa0").replace("-", "−"),
        "```\n" + rows("{s}\t{v}") + "```\n\x1a",
    ],
)
def test_other_programs_layouts(text, tmp_path):
    recording = read(tmp_path, text)
    assert (recording.rate_hz, recording.read().tolist()) == (1e4, VALUES)


@pytest.mark.parametrize(
    "text",
    [
        rows("{v}"),
        rows("{v}").replace(".", ","),
        "EMG channel 1\n" + rows("{v}").replace(".", ","),
        'Trial\n""\nemg\n' + rows("{v}"),
        rows("{n},{v}"),
        rows("10:15:00.{n:04},{v}"),
    ],
)
def test_without_times_the_rate_is_asked_for(text, tmp_path):
    assert read(tmp_path, text, rate=8000).read().tolist() == VALUES
    with pytest.raises(InputError, match="give --rate"):
        read(tmp_path, text)


@pytest.mark.parametrize("separator", [",", " ", ";"])
def test_samples_along_one_row(separator, tmp_path):
    text = separator.join(map(str, VALUES * 8000))
    assert read(tmp_path, text, rate=1e4).read().tolist() == VALUES * 8000


def test_a_decimal_comma_first_seen_late_in_the_file(tmp_path):
    recording = read(tmp_path, "0\n" * 100_000 + "0,5\n1,250\n", rate=1e4)
    assert recording.read(-3).tolist() == [0, 0.5, 1.25]


@pytest.mark.parametrize(
    ("text", "comma", "point"),
    [
        ("12,5\n3,25\n7,5\n", [12.5, 3.25, 7.5], [12, 3, 7]),
        ("a;b\n1,250;1\n2,500;1\n", [1.25, 2.5], [1250, 2500]),
        ("a;b\n1.250;1\n980;1\n", [1250, 980], [1.25, 980]),
    ],
)
def test_an_ambiguous_mark_names_the_option_that_settles_it(text, comma, point, tmp_path):
    with pytest.raises(InputError, match="--decimal comma or --decimal point"):
        read(tmp_path, text, rate=1e4)
    assert read(tmp_path, text, rate=1e4, decimal="comma").read().tolist() == comma
    assert read(tmp_path, text, rate=1e4, decimal="point").read().tolist() == point


@pytest.mark.parametrize("mark", ["", "NaN", "n/a", "#DIV/0!", "#N/A", "inf"])
def test_a_missing_value_keeps_its_place(mark, tmp_path):
    values, expected = [mark, 1.5, mark, 2.5], [np.nan, 1.5, np.nan, 2.5]
    np.testing.assert_array_equal(
        read(tmp_path, "t,emg\n" + rows("{s},{v}", values)).read(), expected
    )
    alone = "emg\n" + rows("{v}", [value or '""' for value in values])
    np.testing.assert_array_equal(read(tmp_path, alone, rate=1e4).read(), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,emg\n" + rows("{s},{v}", [1, 2, "oops", 3]), "line 4: 'oops'"),
        ("t,emg\n" + rows("{s},{v}", ["about 1", 2, 3]), "line 2: 'about 1'"),
        ("emg\n" + rows("{v}", ["about 1.5", 2, 3]), "line 2: 'about 1.5'"),
        ("t,emg\n" + rows("{s},{v} mV"), "line 2: '-1234.5 mV'"),
        (("t,emg\n" + rows("{s},{v}")) * 2, "line 7: 't,emg' stands among the numbers"),
        ("t,emg\n" + rows("{s},{v}", [1, 2, "1,234", 3]), "line 4: .* has 3 values"),
        ("t,emg\n" + rows("{s:.4f},{v:.1f}").replace(".", ","), "both columns and decimals"),
        ("t,emg\n" + rows("{s},{v}") * 2, "runs backwards.*--rate"),
        ("t,emg\n0,1\n0.0001,2\n0.0002,1\n1e7,2\n", "pauses.*the limit"),
        ("t,emg\n", "no samples"),
    ],
)
def test_a_faulty_table_is_refused_with_the_cause(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("rate", "stamp"),
    [(44100, "{:.4f}"), (24000, "{:.6f}"), (20000, "{:.3f}"), (8000, "{:.4f}"), (4096, "{:.4g}")],
)
def test_rounded_stamps_give_the_rate_and_no_gap(rate, stamp, tmp_path):
    text = "time,emg\n" + "".join(f"{stamp.format(n / rate)},{n % 7}\n" for n in range(30_000))
    recording = read(tmp_path, text)
    assert (recording.rate_hz, recording.length, recording.warnings) == (rate, 30_000, ())


def test_dropped_rows_become_gaps(tmp_path):
    expected = np.arange(5000.0) % 7
    expected[[100, *range(2000, 2300)]] = np.nan
    text = "".join(f"{n / 1e4:.4f},{v}\n" for n, v in enumerate(expected) if not np.isnan(v))
    recording = read(tmp_path, text)
    assert recording.rate_hz == 1e4
    assert "301 samples" in recording.warnings[0]
    np.testing.assert_array_equal(np.concatenate(list(recording.blocks(64))), expected)


def test_uneven_stamps_are_refused_unless_a_rate_is_given(tmp_path):
    times = np.cumsum(np.repeat([1e-4, 1.3e-4], 2000))
    text = "time,emg\n" + "".join(f"{time:.6f},{n % 7}\n" for n, time in enumerate(times))
    with pytest.raises(InputError, match=r"uneven.*--rate"):
        read(tmp_path, text)
    assert "ignored" in read(tmp_path, text, rate=1e4).warnings[0]


def test_a_guessed_unit_and_a_late_start_are_reported(tmp_path):
    recording = read(tmp_path, "".join(f"{5000 + n / 10},{v}\n" for n, v in enumerate(VALUES)))
    assert "taken to mean 10000 Hz" in recording.warnings[0]
    assert "starts at 5 s" in recording.warnings[1]


def test_each_channel_takes_the_times_beside_it(tmp_path):
    lines = [f"{n / 1000},{n % 7}," if n < 10 else ",," for n in range(100)]
    text = "".join(f"{line}{n / 10_000},{n % 5}\n" for n, line in enumerate(lines))
    (tmp_path / "a.csv").write_text("Time 1,EMG a,Time 2,EMG b\n" + text)
    fast, slow = (read_recording(tmp_path / "a.csv", channel=name) for name in (None, "EMG a"))
    assert (fast.rate_hz, fast.length, slow.rate_hz, slow.length) == (10_000, 100, 1000, 10)


def test_a_rate_in_the_header_is_used_unless_it_has_a_rival(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("# Sampling rate: 12.5 kHz\nemg\n1\n5\n2\n")
    assert read_recording(path).rate_hz == 12_500
    path.write_text("# fs = 8000\n" + path.read_text())
    with pytest.raises(InputError, match=r"fs = 8000.*12\.5 kHz.*--rate"):
        read_recording(path)
    path.write_text("# fs = 8000\ntime,emg\n0,1\n0.0001,5\n0.0002,2\n")
    recording = read_recording(path)
    assert recording.rate_hz == 10_000 and "8000 Hz; --rate" in recording.warnings[0]
