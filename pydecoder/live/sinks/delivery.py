"""Handing data to consumers that may be slow or may fail, without ever making the decoder wait."""

import fcntl
import os
import select
import stat
import struct
import termios
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Generic, TypeVar

from pydecoder.live.events import Event
from pydecoder.live.sinks.base import Sink

# About half a minute of one channel's events.
QUEUED_EVENTS = 4096
# At the end, a consumer that takes nothing for this long is left behind.
PARTING_S = 1.0
SYNC_EVERY_S = 1.0

Item = TypeVar("Item")


class Mailbox(Generic[Item]):
    """A bounded queue that drops its oldest items, and counts them."""

    def __init__(self, capacity: int = QUEUED_EVENTS) -> None:
        self.dropped = 0
        self.closed = False
        self._capacity = capacity
        self._items: deque[Item] = deque(maxlen=capacity)
        self._changed = threading.Condition(threading.Lock())

    def put(self, items: Sequence[Item], wake: bool = True) -> None:
        with self._changed:
            self.dropped += max(0, len(self._items) + len(items) - self._capacity)
            self._items.extend(items)
            if wake:
                self._changed.notify()

    def take(self, most: int, timeout_s: float | None = None) -> list[Item] | None:
        """The oldest items, waiting if there are none. None once it is closed and empty."""
        with self._changed:
            if not self._items and not self.closed:
                self._changed.wait(timeout_s)
            if self.closed and not self._items:
                return None
            return [self._items.popleft() for _ in range(min(most, len(self._items)))]

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def abandon(self) -> None:
        with self._changed:
            self.dropped += len(self._items)
            self._items.clear()


class Courier(Sink, Generic[Item]):
    """A sink whose thread delivers what is posted: at once, or else every `period_s`."""

    batch = 8
    period_s: float | None = None
    parting_s = PARTING_S

    def __init__(self, capacity: int = QUEUED_EVENTS) -> None:
        self._mailbox: Mailbox[Item] = Mailbox(capacity)
        self._progress_at = 0.0
        # A daemon, because it may be stuck for good in a write to a consumer that has stopped.
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return self._mailbox.dropped

    def post(self, items: Sequence[Item]) -> None:
        self._mailbox.put(items, wake=self.period_s is None)

    def close(self) -> None:
        self._mailbox.close()
        closed_at = time.monotonic()
        while self._thread.is_alive():
            now = time.monotonic()
            stuck = now - max(closed_at, self._progress_at) > self.parting_s
            if stuck or now - closed_at > 5 * self.parting_s:
                break
            self._thread.join(0.05)
        self._mailbox.abandon()

    def deliver(self, items: list[Item]) -> None:
        raise NotImplementedError

    def conclude(self) -> None:
        """Runs in the thread after the last delivery."""

    def _run(self) -> None:
        try:
            while (items := self._mailbox.take(self.batch, self.period_s)) is not None:
                self.deliver(items)
                self._progress_at = time.monotonic()
            self.conclude()
        except BrokenPipeError:
            self.failure = f"the program reading {self.name} closed it"
        except OSError as error:
            self.failure = f"cannot write {self.name}: {error.strerror}"


class EventCourier(Courier[Event]):
    def send(self, events: Sequence[Event]) -> None:
        self.post(events)


class PipeWatch:
    """How far behind a pipe's reader is. A pipe holds seconds of events before a write blocks."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._is_pipe = stat.S_ISFIFO(os.fstat(descriptor).st_mode)
        self._written = 0
        self._unread: deque[tuple[int, float]] = deque()

    def wrote(self, count: int, now: float) -> None:
        if self._is_pipe:
            self._written += count
            self._unread.append((self._written, now))

    def lag_s(self, now: float) -> float:
        """The age of the oldest write that has not been read."""
        if self._unread:
            waiting = struct.unpack("i", fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4)))
            while self._unread and self._unread[0][0] <= self._written - waiting[0]:
                self._unread.popleft()
        return now - self._unread[0][1] if self._unread else 0.0


class WholeWriter:
    """Writes to a descriptor so that a full disk leaves only whole lines, or whole records."""

    def __init__(self, descriptor: int, record_bytes: int | None = None) -> None:
        self.descriptor = descriptor
        self.is_file = stat.S_ISREG(os.fstat(descriptor).st_mode)
        self._record_bytes = record_bytes
        self._synced_at = time.monotonic()

    def write(self, data: bytes) -> None:
        done = 0
        while done < len(data):
            try:
                done += os.write(self.descriptor, data[done:])
            except BlockingIOError:
                select.select([], [self.descriptor], [])
            except OSError:
                size = self._record_bytes
                torn = done % size if size else done - data.rfind(b"\n", 0, done) - 1
                if self.is_file and torn:
                    with suppress(OSError):
                        end = os.lseek(self.descriptor, -torn, os.SEEK_CUR)
                        os.ftruncate(self.descriptor, end)
                raise

    def sync(self, at_once: bool = False) -> None:
        """Bounds what a power cut can take."""
        if self.is_file and (at_once or time.monotonic() - self._synced_at >= SYNC_EVERY_S):
            self._synced_at = time.monotonic()
            os.fsync(self.descriptor)
