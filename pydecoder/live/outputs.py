"""Events to standard output, a CSV file and UDP."""

import os
import socket
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pydecoder.errors import InputError
from pydecoder.events import DISCHARGE, Discharges
from pydecoder.files import spikes_csv
from pydecoder.live.delivery import PARTING_S, Courier, Output, PipeWatch, WholeWriter
from pydecoder.live.events import Discharge, Event, as_delivered, to_json
from pydecoder.live.settings import FilePath

# Channels are decoded in turn, so a discharge can be reported this much after a later one.
_DISORDER_S = 0.05
_QUEUED_ROWS = 1 << 17


def as_records(discharges: Sequence[Discharge]) -> Discharges:
    rows = [(d.time_s, d.unit, d.channel, d.amplitude, d.confidence) for d in discharges]
    return np.array(rows, DISCHARGE)


class JsonLines(Courier[Event], Output):
    name = "standard output"

    def __init__(self, descriptor: int) -> None:
        self._writer, self._pipe = WholeWriter(descriptor), PipeWatch(descriptor)
        super().__init__()

    def deliver(self, items: list[Event]) -> None:
        for event in items:
            now = time.monotonic()
            line = to_json(as_delivered(event, now + self._pipe.lag_s(now))).encode()
            self._writer.write(line)
            self._pipe.wrote(len(line), now)


class CsvFile(Courier[Event], Output):
    """An earlier file of the same name is kept until the new run has a signal."""

    batch = 4096
    period_s = 0.1
    parting_s = 10.0

    def __init__(self, path: FilePath) -> None:
        self.name = os.fspath(path)
        self._is_piped = path == "-"
        self._is_new = not self._is_piped and not os.path.lexists(path)
        try:
            flags = os.O_WRONLY | os.O_CREAT
            self._writer = WholeWriter(os.dup(1) if self._is_piped else os.open(path, flags, 0o666))
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        if not self._writer.is_file:
            self.parting_s = PARTING_S
        self._has_signal = self._has_header = False
        self._held: list[Discharge] = []
        super().__init__(_QUEUED_ROWS)

    def send(self, items: Sequence[Event]) -> None:
        self._has_signal = self._has_signal or any(event.time_s > 0 for event in items)
        super().send([event for event in items if isinstance(event, Discharge)])

    def deliver(self, items: list[Event]) -> None:
        self._held += [event for event in items if isinstance(event, Discharge)]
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

    def _write(self, count: int) -> None:
        if self._has_signal and not self._has_header:
            if self._writer.is_file and not self._is_piped:
                os.ftruncate(self._writer.descriptor, 0)
            self._writer.write(spikes_csv.HEADER.encode())
            self._has_header = True
        self._writer.write(spikes_csv.format_rows(as_records(self._held[:count])).encode())
        del self._held[:count]


class Datagrams(Output):
    """One JSON line a datagram. A send that would block, or fails, is dropped."""

    def __init__(self, address: str) -> None:
        self.name = f"UDP {address}"
        host, _, port = address.rpartition(":")
        if not host or not (port.isascii() and port.isdigit() and 0 < int(port[:6]) < 65536):
            raise InputError(f"--udp needs HOST:PORT, such as 127.0.0.1:9000, not {address!r}")
        try:
            found = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_DGRAM)
            # Listeners on a name such as localhost are usually IPv4 ones.
            chosen = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            self._socket, self._address = socket.socket(chosen[0], socket.SOCK_DGRAM), chosen[4]
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot send to {address}: {error}") from error
        self._socket.setblocking(False)
        self._dropped = 0

    @property
    def dropped(self) -> int:
        return self._dropped

    def send(self, events: Sequence[Event]) -> None:
        for event in events:
            try:
                line = to_json(as_delivered(event, time.monotonic()))
                self._socket.sendto(line.encode(), self._address)
            except OSError:
                self._dropped += 1

    def close(self) -> None:
        self._socket.close()
