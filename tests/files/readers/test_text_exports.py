import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pydecoder import InputError, read_recording
from pydecoder.files import gaps
from pydecoder.files.text import cursor
from tests.files.text_exports import SYSTEMS, WRITERS, acqknowledge

COUNTS = np.random.default_rng(0).integers(-900, 900, 1024)


def saved(folder, text, mark=".", line_end="\n", encoding="utf-8"):
    path = folder / "export.txt"
    path.write_bytes(text.replace("@", mark).replace("\n", line_end).encode(encoding))
    return path


def assert_reads_as(path, expected):
    for channel, (rate_hz, units, samples) in expected.items():
        recording = read_recording(path, channel=channel)
        assert recording.rate_hz == pytest.approx(rate_hz, rel=2e-5)
        assert recording.signal_units == units
        np.testing.assert_allclose(recording.read(), samples, atol=1e-5)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    "saving",
    [
        (".", "\n", "utf-8"),
        (",", "\r\n", "cp1252"),
        (".", "\r", "utf-8-sig"),
        (",", "\r\n\r\n", "utf-16"),
    ],
)
def test_each_layout_reads_the_same_however_it_was_saved(name, saving, tmp_path):
    text, expected = WRITERS[name](COUNTS)
    assert_reads_as(saved(tmp_path, text, *saving), expected)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.startswith("Disc")])
def test_commas_may_separate_the_columns(name, tmp_path):
    text, expected = WRITERS[name](COUNTS)
    assert_reads_as(saved(tmp_path, re.sub("[\t;]", ",", text)), expected)


@pytest.mark.parametrize("name", SYSTEMS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), length=st.integers(200, 400), batch=st.integers(1, 3000))
def test_any_samples_read_back_wherever_a_batch_ends(name, tmp_path_factory, seed, length, batch):
    text, expected = WRITERS[name](np.random.default_rng(seed).integers(1, 9999, 2 * length))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cursor, "_BATCH_CHARACTERS", 20 * batch)
        assert_reads_as(saved(tmp_path_factory.getbasetemp(), text), {None: expected[None]})


@pytest.mark.parametrize("name", SYSTEMS)
@given(data=st.data())
def test_a_damaged_export_is_read_or_refused(name, tmp_path_factory, data):
    parts = re.split(r"([\t\n;,=])", WRITERS[name](COUNTS[:16])[0])
    words = st.sampled_from(
        ["", "0", "-1", "1e999", "1e-320", "nan", "x", '"', "\n", "\t", "9" * 30]
    )
    for _ in range(data.draw(st.integers(1, 4))):
        parts[data.draw(st.integers(0, len(parts) - 1))] = data.draw(words)
    text = "".join(parts)[: data.draw(st.none() | st.integers(30, 900))]
    with contextlib.suppress(InputError):
        assert len(read_recording(saved(tmp_path_factory.getbasetemp(), text)).read(0, 100))


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("damage", ["0@1x7", "oops"])
def test_a_bad_value_is_refused_with_its_line(name, damage, tmp_path):
    counts = COUNTS.copy()
    counts[301] = 7777
    text = re.sub(r"(?<![-\d])7@777", damage, WRITERS[name](counts)[0])
    with pytest.raises(InputError, match=rf"line \d+: .*{damage.replace('@', '.')}"):
        read_recording(saved(tmp_path, text))


@pytest.mark.parametrize("name", ["AcqKnowledge", "EMGworks", "Noraxon", "Natus"])
def test_a_cut_export_gives_what_is_there_with_a_warning(name, tmp_path):
    text, expected = WRITERS[name](COUNTS)
    recording = read_recording(saved(tmp_path, text[: text.index("\n", -1500)]))
    assert any("truncated" in warning for warning in recording.warnings)
    assert 700 < recording.length < len(expected[None][2])
    np.testing.assert_allclose(recording.read(), expected[None][2][: recording.length], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("LabChart", "0@1 ms", "0@2 ms", None),
        ("LabChart without times", "0@1 ms", "0@2 ms", "5000 Hz and at 10000|10000 Hz and at 5000"),
        ("LabChart", "10@000 µV", "10@000 N", "in 'N' and in 'V'"),
        ("LabChart", "45356@4000", "45256@4000", "pauses .* limit"),
        ("AcqKnowledge", "3 channels", "9999 channels", "limit is 1024"),
        ("Natus", "<512>", "<999999999>", "limit is 4194304"),
        ("Natus", "<512>", "<513>", "states 513 samples but has 512"),
        ("Discover", "EMG 1 (mV)", "a, " * 3000, "limit is 1024"),
        ("LabVIEW", "Channels", "a\n" * 20_000, "more than 10000 lines"),
        ("Spike2", '"a.smr"', "a\n" * 20_000, "more than 10000 lines"),
        ("Noraxon", '"value"', "a" * (17 << 20), "longer than 16777216"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_named(name, old, new, cause, tmp_path):
    text, expected = WRITERS[name](COUNTS)
    path = saved(tmp_path, text.replace(old, new, 1))
    if cause is None:
        # The rows' own times outrank the header.
        assert_reads_as(path, expected)
    else:
        with pytest.raises(InputError, match=cause):
            read_recording(path)


def test_segments_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(gaps, "MAX_GAPS", 2)
    with pytest.raises(InputError, match="more than 2 pauses or segments"):
        read_recording(saved(tmp_path, WRITERS["LabVIEW"](COUNTS)[0]))


def test_a_rounded_interval_is_owned_up_to(tmp_path):
    text = WRITERS["LabVIEW without times"](COUNTS)[0]
    recording = read_recording(saved(tmp_path, text[: text.index("Channels", 200)]))
    assert "give --rate" in recording.warnings[0]


def test_acqknowledge_columns_that_may_have_been_moved_get_a_warning(tmp_path):
    text, _ = acqknowledge(COUNTS)
    assert not read_recording(saved(tmp_path, text), channel=2).warnings
    moved = text.replace("CH1\tCH2\tCH16", "CH16\tCH2\tCH1")
    (warning,) = read_recording(saved(tmp_path, moved), channel=2).warnings
    assert "CH1 is taken to be 'EMG - EMG100C'" in warning
