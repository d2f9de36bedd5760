"""Discharges as a CSV file."""

import os
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pydecoder.errors import InputError
from pydecoder.files import spikes_csv
from pydecoder.live.events import Discharge, Event, as_records
from pydecoder.live.settings import FilePath
from pydecoder.live.sinks.delivery import PARTING_S, Courier
from pydecoder.live.sinks.writing import WholeWriter, atomic_parts
from pydecoder.system import open_claimed

# Channels are decoded in turn, so a discharge can be reported this much after a later one.
_DISORDER_S = 0.05
_QUEUED_ROWS = 1 << 17


class CsvFile(Courier[Discharge]):
    """An earlier file of the same name is kept until the new run has a signal."""

    batch = 4096
    period_s = 0.1
    parting_s = 10.0
    holds_back = True

    def __init__(self, path: FilePath) -> None:
        self.name = os.fspath(path)
        self._is_piped = path == "-"
        self._is_new = not self._is_piped and not os.path.lexists(path)
        try:
            flags = os.O_WRONLY | os.O_CREAT
            self._writer = WholeWriter(os.dup(1) if self._is_piped else open_claimed(path, flags))
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        if not self._writer.is_file:
            self.parting_s = PARTING_S
        self._has_signal = self._has_header = False
        self._held: list[Discharge] = []
        super().__init__(_QUEUED_ROWS)

    def send(self, events: Sequence[Event]) -> None:
        self._has_signal = self._has_signal or any(event.time_s > 0 for event in events)
        self.post([event for event in events if isinstance(event, Discharge)])

    def deliver(self, items: list[Discharge]) -> None:
        self._held += items
        self._held.sort(key=lambda discharge: discharge.time_s)
        settled_s = self._held[-1].time_s - _DISORDER_S if items else np.inf
        self._write(sum(discharge.time_s <= settled_s for discharge in self._held))
        self._writer.sync()

    def conclude(self) -> None:
        self._write(len(self._held))
        self._writer.sync(at_once=True)
        os.close(self._writer.descriptor)
        if self._is_new and not self._has_header:
            with suppress(OSError):
                os.unlink(self.name)

    def close(self) -> None:
        super().close()
        if self.dropped and self.failure is None:
            self.failure = f"{self.name} fell behind; {self.describe_loss(0)}"

    def describe_loss(self, items: int) -> str:
        return f"{self.dropped} discharge(s) are missing from it"

    def _write(self, count: int) -> None:
        if self._has_signal and not self._has_header:
            if self._writer.is_file and not self._is_piped:
                os.ftruncate(self._writer.descriptor, 0)
            self._writer.write(spikes_csv.GRADED_HEADER.encode())
            self._has_header = True
        settled = self._held[:count]
        rows = spikes_csv.format_rows(as_records(settled), [d.grade for d in settled]).encode()
        del self._held[:count]
        for part in atomic_parts(rows):
            if not self._is_abandoned:
                self._writer.write(part)
                self.mark_done(part.count(b"\n"))
