"""One channel's numbers, parked on disk, so that text is parsed once and in fixed memory."""

import tempfile
import weakref
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pydecoder.files.contents import Contents, Signal
from pydecoder.files.recording import shifted, truncated
from pydecoder.files.stretches import timed
from pydecoder.files.text.cells import tidy
from pydecoder.files.text.cursor import Cursor


class Numbers:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.length = 0

    def append(self, values: NDArray[np.float64]) -> None:
        self._file.seek(8 * self.length)
        self._file.write(values.tobytes())
        self.length += len(values)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * (stop - start)))


@dataclass(frozen=True)
class Series:
    """A channel as a vendor's header describes it. Its times are in units of `seconds`, and a
    row needs at least `least` cells. `stated` is its number of samples."""

    column: int
    units: str
    rate_hz: float | None
    time_column: int | None = None
    name: str = ""
    alias: str = ""
    seconds: float = 1.0
    least: int = 0
    stated: float = 0


class Track:
    """Takes a channel from one run of rows after another."""

    def __init__(self) -> None:
        self._values, self._stamps = Numbers(), Numbers()

    def stretch(self, cursor: Cursor, series: Series, width: int) -> Signal:
        """From the column's first filled cell to its last. Its start is the time column's."""
        values, stamps, rate_hz = self._values, self._stamps, series.rate_hz
        origin, lag = values.length, values.length - stamps.length
        first, stop, has_numbers = None, origin, False
        for batch in cursor.rows(width, series.least):
            found = cursor.numbers(batch, series.column)
            filled = ~np.isnan(found)
            has_numbers |= bool(filled.any())
            if not filled.all():
                filled = np.array([bool(tidy(text)) for text in batch.cells(series.column)])
            if series.time_column is not None:
                times = cursor.numbers(batch, series.time_column)
                stamps.append(times * series.seconds)
                # Some programs pad a channel that ends early with zeros, its times included.
                filled[np.flatnonzero((times != 0) | (found != 0)).max(initial=-1) + 1 :] = False
            if len(rows := values.length + np.flatnonzero(filled)):
                first, stop = int(rows[0]) if first is None else first, int(rows[-1]) + 1
            values.append(found)
        if first is None or not has_numbers:
            return Signal(values.read, 0)
        signal = Signal(shifted(values.read, first), stop - first, rate_hz, series.units)
        if series.time_column is None:
            return replace(signal, start_s=(first - origin) / rate_hz if rate_hz else 0.0)
        return timed(signal, shifted(stamps.read, first - lag))


def one_table(start: Cursor, channels: Sequence[Series], width: int) -> Contents:
    """The `channels` of a file whose only run of rows begins at `start`."""

    def load(channel: int) -> Signal:
        cursor, series = copy(start), channels[channel]
        signal = Track().stretch(cursor, series, width)
        cursor.skip_closing_notes()
        return signal.warned(*truncated(start.path, signal.length, series.stated))

    names, aliases = [one.name for one in channels], [one.alias or one.name for one in channels]
    return Contents(names, load, [one.rate_hz or np.inf for one in channels], aliases=aliases)
