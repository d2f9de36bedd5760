"""The edits, with no browser."""

import numpy as np
import pytest

import pydecoder
from pydecoder import InputError, read_discharges, score
from pydecoder.discharges import make_discharges, times_by_unit
from pydecoder.review import Editor, store
from pydecoder.review.places import Guide
from tests.review.support import SPLIT_OFF, spoilt


def markers(path):
    return [row.rpartition(",")[2] for row in path.read_text().split()[1:]]


def test_the_guide_finds_each_fault_and_little_else(listed, truth):
    marks, false_s, missing_s = spoilt(truth)
    places = list(Guide(Editor(listed(marks)).sheet).all())
    assert (places[0].unit, places[0].other) == (2, SPLIT_OFF)
    for time_s, unit in ((false_s, 3), (missing_s, 4)):
        assert any(p.unit == unit and abs(p.time_s - time_s) < 3e-4 for p in places), places
    assert len(places) <= 5


def test_the_guide_names_a_stray_an_unsure_mark_and_an_unknown_potential(listed, truth):
    late = truth[(truth["unit"] != 1) | (truth["time_s"] > 5)]
    early = truth[truth["unit"] == 1][10:11]
    marks = np.concatenate([late, early])
    marks["confidence"][100] = 0.2
    texts = " ".join(place.text for place in Guide(Editor(listed(marks)).sheet).all())
    assert (
        "stray: unit 1" in texts and "Low confidence" in texts and "residual, like unit 1" in texts
    )


def test_an_added_discharge_snaps_to_its_potential(listed, truth):
    editor, time_s = Editor(listed()), times_by_unit(truth)[2][30]
    editor.delete(2, time_s + 0.001)
    assert len(editor.discharges) == len(truth) - 1
    assert editor.add(2, time_s - 0.003).time_s == pytest.approx(time_s, abs=5e-5)
    with pytest.raises(InputError, match="there already"):
        editor.add(2, time_s)


def test_a_reassigned_discharge_moves_to_the_other_units_fit(listed, truth):
    marks, index = truth.copy(), np.flatnonzero(truth["unit"] == 2)[30]
    marks["unit"][index], marks["time_s"][index] = 5, truth["time_s"][index] + 0.001
    editor = Editor(listed(marks))
    editor.reassign(5, marks["time_s"][index], 2)
    assert score(editor.discharges, truth).accuracy == 1


def test_merging_allows_for_marks_on_another_peak(listed, truth):
    marks = truth.copy()
    half = np.flatnonzero(marks["unit"] == 1)[::2]
    marks["unit"][half], marks["time_s"][half] = 9, marks["time_s"][half] + 0.0013
    editor = Editor(listed(np.concatenate([marks, truth[half[:3]]])))
    editor.merge(1, 9)
    assert score(editor.discharges, truth).accuracy == 1 and 9 not in editor.sheet.units


def test_two_units_under_one_id_are_split_by_shape(listed, truth):
    marks = truth.copy()
    marks["unit"][marks["unit"] == 2] = 1
    editor = Editor(listed(marks))
    editor.split(1)
    assert score(editor.discharges, truth).accuracy > 0.98


def test_resolving_mends_a_stretch_around_a_persons_marks(listed, truth):
    inside = np.flatnonzero((truth["time_s"] > 2.05) & (truth["time_s"] < 2.45))
    marks = np.delete(truth, inside[::2])
    editor = Editor(listed(np.concatenate([marks, make_discharges([2.2], 1)])))
    editor.resolve(2, 2.5)
    assert score(editor.discharges, truth).accuracy == 1
    gone = truth[inside[1]]
    editor.delete(gone["unit"], gone["time_s"])
    false_s = editor.add(
        3, times_by_unit(truth)[3][truth[truth["unit"] == 3]["time_s"] > 2.2][:2].mean()
    ).time_s
    editor.resolve(2, 2.5)
    assert len(editor.sheet.mark_at(3, false_s))
    assert not len(editor.sheet.mark_at(gone["unit"], gone["time_s"]))


def test_a_new_unit_is_started_from_one_potential(listed, truth):
    own = times_by_unit(truth)[1]
    editor = Editor(listed(truth[truth["unit"] != 1]))
    editor.add(7, own[10])
    editor.resolve(own[10] - 0.01, own[20] + 0.01)
    assert len(editor.sheet.times(7)) >= 9
    assert np.ptp(np.abs(editor.sheet.times(7)[:, None] - own).min(axis=1)) < 5e-4


def test_every_edit_is_on_disk_and_can_be_undone(listed, truth, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_PART_S", 2)
    path, times = tmp_path / "edited.csv", times_by_unit(truth)
    editor, texts = Editor(listed(), path), [path.read_text()]
    assert set(markers(path)) == {"list"}
    for edit, *arguments in [
        (editor.delete, 1, times[1][5]),
        (editor.add, 1, times[1][5]),
        (editor.reassign, 2, times[2][60], 30),
        (editor.keep, 3, times[3][7]),
        (editor.split, 4, 5.0),
        (editor.merge, 5, 6),
        (editor.remove, 4),
    ]:
        edit(*arguments)
        texts.append(path.read_text())
        saved = read_discharges(path)
        np.testing.assert_allclose(saved["time_s"], editor.discharges["time_s"], atol=1e-6)
        assert saved["unit"].tolist() == editor.discharges["unit"].tolist()
    assert len(set(texts)) == len(texts) and markers(path).count("person") == 3
    for step, expected in ((editor.undo, texts[-2::-1]), (editor.redo, texts[1:])):
        for text in expected:
            step()
            assert sorted(path.read_text().split()) == sorted(text.split())
        with pytest.raises(InputError, match="nothing to"):
            step()


def test_a_review_resumes_with_who_marked_what(samples, listed, truth, tmp_path):
    path = tmp_path / "edited.csv"
    Editor(listed(), path).keep(truth["unit"][9], truth["time_s"][9])
    saved = path.read_text()
    with pytest.raises(InputError, match="holds a review"):
        Editor(listed(), path)
    Editor(pydecoder.decode(samples / "recording.hea", discharges=path), path)
    assert path.read_text() == saved and markers(path)[9] == "person"
    path.write_text(saved + "0.0001,3,0,,,\n", newline="\r\n")
    Editor(pydecoder.decode(samples / "recording.hea", discharges=path), path)
    assert markers(path)[0] == markers(path)[10] == "person"


def test_an_edit_that_cannot_be_saved_is_not_made(listed, truth, tmp_path):
    editor = Editor(listed(), path := tmp_path / "edited.csv")
    path.write_text("another review's work")
    with pytest.raises(InputError, match="another program"):
        editor.remove(1)
    assert len(editor.discharges) == len(truth) and path.read_text() == "another review's work"


def test_no_other_file_is_overwritten(samples, listed):
    for name in ("recording.dat", "spikes.csv"):
        with pytest.raises(InputError, match="will not overwrite"):
            Editor(listed(), samples / name)
