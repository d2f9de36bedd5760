"""An array in memory, opened as a file would be."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from pydecoder.errors import InputError
from pydecoder.files.contents import Contents, RecordingFile, Request, Signal
from pydecoder.files.recording import sliced, time_and_channels


def open_array(array: NDArray[Any], rate: float | None, units: str) -> RecordingFile:
    if array.dtype.kind not in "iuf":
        raise InputError(f"samples must be real numbers, not {array.dtype}")
    if rate is None:
        raise InputError("an array does not state its sample rate; give rate=, in Hz")
    length, count, time_first = time_and_channels("the array", array.shape)
    columns = array.reshape(length, count) if time_first else array.reshape(count, length).T

    def load(number: int) -> Signal:
        return Signal(sliced(columns[:, number]), length, units=units)

    return RecordingFile(Request(Path("array"), rate), Contents([""] * count, load))
