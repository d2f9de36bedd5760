"""Writing a file so that it is either complete or untouched."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pydecoder.errors import InputError
from pydecoder.system import open_claimed


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Devices and pipes, such as /dev/stdout, must be written to, never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that replaces `path` only if the block ends without an error."""
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a folder")
    if is_stream(path):
        with open(path, "wb") as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".pydecoder-{secrets.token_hex(4)}.partial")
    with _naming(path):
        _require_unclaimed(target)
        # Not by `tempfile`, whose files nobody else may read.
        file = partial.open("xb")
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with _naming(path):
            _require_unclaimed(target)
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _require_unclaimed(path: Path) -> None:
    """A live run would go on writing to a file that had lost its name."""
    with suppress(FileNotFoundError, PermissionError):
        os.close(open_claimed(path, os.O_RDONLY))


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
