"""One channel's numbers, parked on disk, so that text is parsed once and in fixed memory."""

import tempfile
import weakref
from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pydecoder.files.contents import Signal
from pydecoder.files.stretches import timed
from pydecoder.files.text.cursor import Cursor
from pydecoder.files.text.table import Batch


class Numbers:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(1 << 20)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.length = 0

    def append(self, values: NDArray[np.float64]) -> None:
        self._file.seek(8 * self.length)
        self._file.write(values.tobytes())
        self.length += len(values)

    def read(self, start: int, stop: int, offset: int = 0) -> NDArray[np.float64]:
        self._file.seek(8 * (offset + start))
        return np.frombuffer(self._file.read(8 * (stop - start)))


class Track:
    """Takes a column from one run of rows after another."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._values, self._stamps = Numbers(), Numbers()

    def stretch(
        self,
        batches: Iterable[Batch],
        column: int,
        rate_hz: float | None,
        units: str,
        time_column: int | None = None,
    ) -> Signal:
        """From the column's first filled cell to its last. Its start is the time column's."""
        values, stamps = self._values, self._stamps
        origin, lag = values.length, values.length - stamps.length
        first, stop, has_numbers = None, origin, False
        for batch in batches:
            found, filled = self._cursor.column(batch, column)
            if time_column is not None:
                times, _ = self._cursor.column(batch, time_column)
                stamps.append(times)
                # Some programs pad a channel that ends early with zeros, its times included.
                live = np.flatnonzero((times != 0) | (found != 0))
                if not len(live) or live[-1] < len(found) - 1:
                    filled = range(filled.start, min(filled.stop, max(live, default=-1) + 1))
            if filled:
                first = values.length + filled.start if first is None else first
                stop = values.length + filled.stop
                has_numbers |= not np.isnan(found).all()
            values.append(found)
        if first is None or not has_numbers:
            return Signal(values.read, 0)
        fetch = partial(values.read, offset=first)
        if time_column is None:
            start_s = (first - origin) / rate_hz if rate_hz else 0.0
            return Signal(fetch, stop - first, rate_hz, units, start_s=start_s)
        clock = partial(stamps.read, offset=first - lag)
        signal = Signal(fetch, stop - first, rate_hz, units, start_s=float(clock(0, 1)[0]))
        return timed(signal, clock)
