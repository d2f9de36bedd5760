"""Text files in whatever encoding and line ends they were saved with."""

import re
from pathlib import Path
from typing import TextIO

from pydecoder.files.recording import file_size

HEAD_CHARACTERS = 1 << 16
# Legacy code pages agree on digits and separators, and one µ is too little to tell them apart.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def open_text(path: Path) -> TextIO:
    from chardet import detect

    with path.open("rb") as file:
        found = detect(file.read(HEAD_CHARACTERS), include_encodings=_ENCODINGS)
    return path.open(encoding=found["encoding"] or "utf-8", errors="replace")


def read_text(path: Path, limit: int | None = None, characters: int = -1) -> str:
    """The first `characters`, or all, of a file of at most `limit` bytes."""
    file_size(path, limit)
    with open_text(path) as file:
        return file.read(characters)


def looks_binary(text: str) -> bool:
    """Whether the start of a decoded file has more control characters than a stray few."""
    start = text[:4096]
    return len(re.findall(r"[\0-\x08\x0e-\x19\ue000-\uf8ff]", start)) > 2 + len(start) / 50
