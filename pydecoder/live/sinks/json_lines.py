"""Events as JSON lines on standard output."""

import os
import select
import time
from collections.abc import Sequence

from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.events import Event, as_stale, to_json
from pydecoder.live.sinks.delivery import EventCourier
from pydecoder.live.sinks.writing import PipeWatch, WholeWriter, atomic_parts


class JsonLines(EventCourier):
    """The decoding loop writes what cannot block, since waking the thread costs more than that."""

    name = "standard output"

    def __init__(self, descriptor: int) -> None:
        self._writer, self._pipe = WholeWriter(descriptor), PipeWatch(descriptor)
        # A disk or a terminal can block although it says that it is ready.
        self._is_predictable = not self._writer.is_file and not os.isatty(descriptor)
        self._room = select.poll()
        self._room.register(descriptor, select.POLLOUT)
        super().__init__()

    def send(self, events: Sequence[Event]) -> None:
        done = 0
        if self._is_predictable and not self._mailbox.owed and self.failure is None:
            now = time.monotonic()
            try:
                for part in atomic_parts(self._lines(events, now)):
                    if not self._has_room() or not part.endswith(b"\n"):
                        break
                    self._write(part, now)
                    done += part.count(b"\n")
            except OSError:
                pass  # The thread meets the same error, and reports it.
        if done < len(events):
            self.post(events[done:])

    def deliver(self, items: list[Event]) -> None:
        if items:
            now = time.monotonic()
            self._write(self._lines(items, now), now)

    def _has_room(self) -> bool:
        return self._room.poll(0) == [(self._writer.descriptor, select.POLLOUT)]

    def _lines(self, events: Sequence[Event], now: float) -> bytes:
        """The time that an event has waited, and that the pipe's reader is behind, add up."""
        lines = []
        for event in events:
            left_s = event.clock_s + STALE_AFTER_S - now
            is_late = left_s < 0 or self._pipe.is_behind(now - left_s)
            lines.append(to_json(as_stale(event) if is_late else event))
        return "".join(lines).encode()

    def _write(self, lines: bytes, now: float) -> None:
        self._writer.write(lines)
        self._pipe.wrote(len(lines), now)
