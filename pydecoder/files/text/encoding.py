"""Text files in whatever encoding and line ends they were saved with."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from pydecoder.files.recording import file_size

_SNIFF_BYTES = 1 << 16
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def open_text(path: Path) -> TextIO:
    """Open for reading, with every kind of line end turned into a line feed."""
    with path.open("rb") as file:
        head = file.read(_SNIFF_BYTES)
    return path.open(encoding=_encoding(head), errors="replace")


def read_text(path: Path, limit: int) -> str:
    file_size(path, limit)
    with open_text(path) as file:
        return file.read()


def looks_binary(text: str) -> bool:
    """Whether the start of a decoded file has more control characters than a stray few."""
    start = text[:4096]
    return len(re.findall(r"[\0-\x08\x0e-\x19\ue000-\uf8ff]", start)) > 2 + len(start) / 50


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if len(head) / 4 < high_bytes.count(0) >= 0.9 * head.count(0):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Legacy code pages agree on digits and separators, so a wrong guess only garbles labels.
        return "cp1252"
    return "utf-8"
