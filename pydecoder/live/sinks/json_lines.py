"""Events as JSON lines on standard output."""

import os
import time
from collections.abc import Sequence

from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.events import Event, as_stale, to_json_lines
from pydecoder.live.sinks.delivery import EventCourier
from pydecoder.live.sinks.writing import PipeWatch, WholeWriter, atomic_parts
from pydecoder.system import WHOLE_PIPE_BYTES, open_unblocked


class JsonLines(EventCourier):
    """The decoding loop writes what a pipe takes at once, since waking the thread costs more."""

    name = "standard output"

    def __init__(self, descriptor: int) -> None:
        self._writer, self._pipe = WholeWriter(descriptor), PipeWatch(descriptor)
        self._unblocked = open_unblocked(descriptor)
        super().__init__()

    def send(self, events: Sequence[Event]) -> None:
        if self._unblocked is None or self._mailbox.owed or self._is_abandoned or not events:
            self.post(events)
            return
        now = time.monotonic()
        lines, written = self._lines(events, now), 0
        try:
            for part in atomic_parts(lines):
                if len(part) > WHOLE_PIPE_BYTES:
                    break
                written += os.write(self._unblocked, part)
        except OSError:
            pass  # The thread waits for room, or meets the same error and reports it.
        if written:
            self._pipe.wrote(written, now)
        if written < len(lines):
            self.post(events[lines.count(b"\n", 0, written) :])

    def deliver(self, items: list[Event]) -> None:
        if items:
            now = time.monotonic()
            lines = self._lines(items, now)
            self._writer.write(lines)
            self._pipe.wrote(len(lines), now)
            self._pipe.keep_pace()

    def close(self) -> None:
        super().close()
        if self._unblocked is not None:
            os.close(self._unblocked)
            self._unblocked = None

    def _lines(self, events: Sequence[Event], now: float) -> bytes:
        """The time that the first has waited, and that the pipe's reader is behind, add up."""
        left_s = events[0].clock_s + STALE_AFTER_S - now
        if left_s < 0 or self._pipe.is_behind(now - left_s):
            events = [as_stale(event) for event in events]
        return to_json_lines(events)
