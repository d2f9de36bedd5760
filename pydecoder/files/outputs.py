"""Checks, before any work is done, that the outputs can be written without harm."""

import os
from collections.abc import Iterable
from pathlib import Path

from pydecoder.errors import InputError

Location = str | os.PathLike[str]


def check_outputs(outputs: Iterable[Location | None], inputs: Iterable[Location | None]) -> None:
    """Refuse an output that is an input or another output, under any name, or has no folder."""
    taken = [(path, "an input") for path in inputs if path is not None]
    for output in outputs:
        if output is None:
            continue
        for other, role in taken:
            if _same_file(output, other):
                raise InputError(f"will not overwrite {output}, which is {role}; choose a new name")
        taken.append((output, "another output"))
        if os.path.isdir(output) or not os.path.basename(output):
            raise InputError(f"cannot write {os.fspath(output)!r}: it is a folder")
        if os.path.exists(output) and not os.path.isfile(output):
            continue
        folder = os.path.dirname(os.path.realpath(output))
        if not os.path.isdir(folder):
            raise InputError(f"cannot write {output}: there is no folder {folder}")
        if not all(os.access(p, os.W_OK) for p in (folder, output) if os.path.exists(p)):
            raise InputError(f"cannot write {output}: Permission denied")


def _same_file(first: Location, second: Location) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def model_path(path: Location, channel: int, channel_count: int) -> Path:
    """With several channels, model.json becomes model.ch0.json, model.ch1.json and so on."""
    given = Path(path)
    return given if channel_count == 1 else given.parent / f"{given.stem}.ch{channel}{given.suffix}"


def spreadsheet_text(text: str) -> str:
    """A user's words, made harmless to a table and to a spreadsheet that opens it."""
    text = "".join(c if c.isprintable() and c != '"' else " " for c in text).strip()
    return "'" * text.startswith(("=", "+", "-", "@")) + text
