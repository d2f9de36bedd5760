"""The connection to one amplifier, made again whenever it is lost."""

import threading
import time
from contextlib import suppress
from dataclasses import replace

from pydecoder._native.core import Backlog
from pydecoder.errors import InputError
from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources import open_source
from pydecoder.live.sources.base import PATIENCE_S, Source, SourceLost
from pydecoder.live.timeline import Arrival, Timeline
from pydecoder.live.wire.pieces import Note

RETRY_S = 0.1
_PARTING_S = 1.0


class Link:
    """Reads a source of any kind onto its `timeline`."""

    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self._closed = threading.Event()
        self._handover = threading.Lock()
        self._reopener: threading.Thread | None = None
        self._reopened: Source | None = None
        self._adopt(open_source(settings))
        self.timeline = Timeline(settings, time.monotonic())

    def read(self, timeout_s: float) -> list[Arrival]:
        if not self.connected:
            return self._await_source(timeout_s)
        timeline, source = self.timeline, self._source
        try:
            pieces = source.read(timeout_s)
        except SourceLost as cause:
            return self._lose(str(cause))
        timeline.read_at = time.monotonic()
        return timeline.place(pieces) if pieces else self._in_silence()

    def pump(self, timeout_s: float, backlog: Backlog, wake: int, last: int) -> list[Arrival]:
        """As `read`, but a source that can may first pass frames straight to the backlog."""
        timeline, source, before = self.timeline, self._source, backlog.received
        if source.pump is None or not (self.connected and timeline.is_flowing):
            return self.read(timeout_s)
        try:
            pieces = source.run_pump(timeline.clock, backlog, timeout_s, wake, last)
        except SourceLost as cause:
            return self._lose(str(cause))
        timeline.read_at = time.monotonic()
        if backlog.received == before:
            return timeline.place(pieces) if pieces else self._in_silence()
        notes = timeline.pass_by(backlog.received - before, source.pump)
        return notes + timeline.place(pieces) if pieces else notes

    def pumped_reads(self) -> list[tuple[int, float, float]]:
        return self._source.pump.timings() if self._source.pump else []

    def finish(self) -> list[Arrival]:
        """What the source still holds back for a look at later data."""
        return self.timeline.place(self._source.finish(), fresh=False) if self.connected else []

    def why_nothing(self) -> str:
        return self._source.why_nothing()

    def close(self) -> None:
        self._closed.set()
        if self._reopener is not None:
            self._reopener.join(_PARTING_S)
        if self.connected:
            self._source.close()
        with self._handover:
            if self._reopened is not None:
                self._reopened.close()

    def _adopt(self, source: Source) -> None:
        self._source, self.connected = source, True
        self._opened_at, self._complained = time.monotonic(), False

    def _in_silence(self) -> list[Arrival]:
        source, now, valid_at = self._source, self.timeline.read_at, self.timeline.valid_at
        has_flowed = self.timeline.is_flowing
        silent_s = now - max(valid_at, self._opened_at, source.progress_at)
        if source.silence_limit_s is not None and silent_s > source.silence_limit_s:
            return self._lose(f"nothing came for {source.silence_limit_s:g} s")
        if has_flowed:
            return self.finish() if silent_s > STALE_AFTER_S / 2 else []
        if self._complained or silent_s <= PATIENCE_S:
            return []
        self._complained = True
        return [Note("no_data", source.why_nothing())]

    def _lose(self, cause: str) -> list[Arrival]:
        arrivals = self.finish()
        self.connected = False
        self.timeline.interrupt()
        # Closing and opening can each take seconds on a network, and stale rates must go on.
        self._reopener = threading.Thread(target=self._reopen, args=(self._source,), daemon=True)
        self._reopener.start()
        message = f"lost {self.settings.port}: {cause}; waiting for it to return"
        return [*arrivals, Note("disconnected", message)]

    def _reopen(self, old: Source) -> None:
        old.close()
        settings = replace(self.settings, known=self.timeline.layout)
        while not self._closed.wait(RETRY_S):
            with suppress(InputError, SourceLost):
                source = open_source(settings)
                with self._handover:
                    if self._closed.is_set():
                        source.close()
                    else:
                        self._reopened = source
                return

    def _await_source(self, timeout_s: float) -> list[Arrival]:
        if self._reopened is None:
            time.sleep(timeout_s)
            self.timeline.read_at = time.monotonic()
            return []
        source, self._reopened = self._reopened, None
        self._adopt(source)
        return [Note("reconnected", f"{self.settings.port} is back")]
