"""Checks, before any work is done, that the outputs can be written without harm."""

import os
from collections.abc import Iterable
from pathlib import Path

from pydecoder.errors import InputError

Location = str | os.PathLike[str]


def check_outputs(outputs: Iterable[Location | None], inputs: Iterable[Location | None]) -> None:
    """Refuse an output that is an input or another output, under any name, or has no folder."""
    taken = {_identity(path): "an input" for path in inputs if path is not None}
    for output in outputs:
        if output is None:
            continue
        if role := taken.get(identity := _identity(output)):
            raise InputError(f"will not overwrite {output}, which is {role}; choose a new name")
        taken[identity] = "another output"
        if os.path.isdir(output) or not os.path.basename(output):
            raise InputError(f"cannot write {os.fspath(output)!r}: it is a folder")
        if os.path.exists(output) and not os.path.isfile(output):
            continue
        folder = os.path.dirname(os.path.realpath(output))
        if not os.path.isdir(folder):
            raise InputError(f"cannot write {output}: there is no folder {folder}")
        if not all(os.access(p, os.W_OK) for p in (folder, output) if os.path.exists(p)):
            raise InputError(f"cannot write {output}: Permission denied")


def _identity(path: Location) -> object:
    """Equal for two names of one file. A device or a pipe may be named any number of times."""
    if not os.path.exists(path):
        return os.path.normcase(os.path.realpath(path))
    status = os.stat(path)
    return (status.st_dev, status.st_ino) if os.path.isfile(path) else object()


def model_path(path: Location, channel: int, channel_count: int) -> Path:
    """With several channels, model.json becomes model.ch0.json, model.ch1.json and so on."""
    given = Path(path)
    return given if channel_count == 1 else given.parent / f"{given.stem}.ch{channel}{given.suffix}"


def spreadsheet_text(text: str) -> str:
    """A user's words, made harmless to a table and to a spreadsheet that opens it."""
    text = "".join(c if c.isprintable() and c != '"' else " " for c in text).strip()
    return "'" * text.startswith(("=", "+", "-", "@")) + text
