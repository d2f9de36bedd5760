"""Opens a recording with the reader that its format needs."""

import os
from pathlib import Path

from pydecoder.errors import InputError
from pydecoder.files.arrays import read_npy
from pydecoder.files.recording import Recording, Request, file_size
from pydecoder.files.wfdb import read_wfdb


def read_recording(
    path: str | os.PathLike[str], *, rate: float | None = None, channel: int | str | None = None
) -> Recording:
    """Open one channel, chosen by number or name. `rate` supplies or overrides the file's."""
    path = Path(path)
    if path.suffix in ("", ".dat") and path.with_suffix(".hea").exists():
        path = path.with_suffix(".hea")
    file_size(path)
    reader = {".hea": read_wfdb, ".npy": read_npy}.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path} is in no supported format")
    return reader(Request(path, rate, channel))
