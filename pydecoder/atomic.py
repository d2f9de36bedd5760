"""Writing a file so that it is either complete or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pydecoder.errors import InputError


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
    try:
        try:
            unnamed = _unnamed_file(target.parent)
            file = unnamed or partial.open("xb")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if unnamed:
                _name(unnamed, partial)
        partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def _unnamed_file(folder: Path) -> BinaryIO | None:
    """Linux's file without a name, of which not even a kill or a power cut leaves anything."""
    try:
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    except (AttributeError, OSError):
        return None


def _name(file: BinaryIO, path: Path) -> None:
    try:
        # With a descriptor given, Python calls linkat, which follows the link in /proc.
        os.link(f"/proc/self/fd/{file.fileno()}", path, src_dir_fd=file.fileno())
    except OSError:
        file.seek(0)
        with path.open("xb") as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            os.fsync(copy.fileno())
