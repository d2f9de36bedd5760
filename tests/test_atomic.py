import os
from unittest.mock import Mock

import pytest

from pydecoder import InputError
from pydecoder.atomic import atomic_write


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "kept").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(tmp_path / "kept") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept": "old"}


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    with atomic_write(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "target").read_text() == "new"


@pytest.mark.parametrize(("name", "cause"), [(".", "folder"), ("absent/file", "No such")])
def test_an_impossible_path_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), atomic_write(tmp_path / name):
        pass


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="needs Linux's unnamed files")
def test_a_file_has_no_name_until_it_is_whole(tmp_path):
    with atomic_write(tmp_path / "new") as file:
        file.write(b"whole")
        assert not list(tmp_path.iterdir())
    assert (tmp_path / "new").read_text() == "whole"


@pytest.mark.parametrize("lacking", ["O_TMPFILE", "link"])
def test_it_works_without_unnamed_files_or_links(lacking, tmp_path, monkeypatch):
    if lacking == "link":
        monkeypatch.setattr(os, "link", Mock(side_effect=PermissionError))
    else:
        monkeypatch.delattr(os, lacking, raising=False)
    with atomic_write(tmp_path / "new") as file:
        file.write(b"whole")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"new": "whole"}
