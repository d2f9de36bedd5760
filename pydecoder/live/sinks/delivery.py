"""Handing data to consumers that may be slow or may fail, without ever making the decoder wait."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from pydecoder.live.events import Event
from pydecoder.live.sinks.base import Sink

# About half a minute of one channel's events.
QUEUED_EVENTS = 4096
# At the end, a consumer that takes nothing for this long is left behind.
PARTING_S = 1.0
_LOOK_EVERY_S = 0.01

Item = TypeVar("Item")


class Mailbox(Generic[Item]):
    """A bounded queue that drops its oldest items, and counts them.

    `owed` counts the items that are queued, or taken and not yet marked as done.
    """

    def __init__(self, capacity: int = QUEUED_EVENTS) -> None:
        self.dropped = self.owed = 0
        self.closed = False
        self._capacity = capacity
        self._items: deque[Item] = deque(maxlen=capacity)
        self._changed = threading.Condition(threading.Lock())

    def put(self, items: Sequence[Item], wake: bool = True) -> None:
        with self._changed:
            overflow = max(0, len(self._items) + len(items) - self._capacity)
            self.dropped += overflow
            self.owed += len(items) - overflow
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

    def mark_done(self, count: int) -> None:
        with self._changed:
            self.owed = max(0, self.owed - count)

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def abandon(self) -> int:
        """Close it, and count all that is owed as dropped. Returns how many that was."""
        with self._changed:
            abandoned, self.owed = self.owed, 0
            self.dropped += abandoned
            self._items.clear()
        self.close()
        return abandoned


class Courier(Sink, Generic[Item]):
    """A sink whose thread delivers what is posted: at once, or else every `period_s`.

    What is still undelivered at the end is a failure, unless the sink `is_a_view`. One that
    `holds_back` items past `deliver` says itself when they are out, with `mark_done`.
    """

    batch = 1
    period_s: float | None = None
    parting_s = PARTING_S
    is_a_view = False
    holds_back = False

    def __init__(self, capacity: int = QUEUED_EVENTS) -> None:
        self._mailbox: Mailbox[Item] = Mailbox(capacity)
        self._progress_at = 0.0
        self._is_abandoned = False
        # A daemon, because it may be stuck for good in a write to a consumer that has stopped.
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return 0 if self.is_a_view else self._mailbox.dropped

    def post(self, items: Sequence[Item]) -> None:
        if items and not self._is_abandoned:
            self._mailbox.put(items, wake=self.period_s is None)

    def drain(self) -> None:
        if not self.is_a_view:
            self._wait(lambda: not self._mailbox.owed)

    def close(self) -> None:
        self._mailbox.close()
        self._wait(lambda: not self._thread.is_alive() and not self._mailbox.owed)

    def deliver(self, items: list[Item]) -> None:
        raise NotImplementedError

    def conclude(self) -> None:
        """Runs in the thread after the last delivery."""

    def describe_loss(self, items: int) -> str:
        return f"{items} event(s) were never delivered"

    def mark_done(self, count: int) -> None:
        self._mailbox.mark_done(count)
        self._progress_at = time.monotonic()

    def fail(self, error: Exception) -> None:
        if isinstance(error, BrokenPipeError):
            self.failure = f"the program reading {self.name} closed it"
        else:
            self.failure = f"cannot write {self.name}: {getattr(error, 'strerror', error)}"

    def _wait(self, is_finished: Callable[[], bool]) -> None:
        began_at = time.monotonic()
        while not (self._is_abandoned or is_finished()):
            now = time.monotonic()
            is_stuck = now - max(began_at, self._progress_at) > self.parting_s
            if is_stuck or now - began_at > 5 * self.parting_s or not self._thread.is_alive():
                if not is_finished():
                    self._abandon()
                return
            self._mailbox.put([])
            self._thread.join(_LOOK_EVERY_S)

    def _abandon(self) -> None:
        self._is_abandoned = True
        items = self._mailbox.abandon()
        if not self.is_a_view:
            cause = self.failure or f"gave up waiting for {self.name} at the end of the run"
            self.failure = f"{cause}; {self.describe_loss(items)}" if items else cause

    def _run(self) -> None:
        try:
            while (items := self._mailbox.take(self.batch, self.period_s)) is not None:
                self.deliver(items)
                if items and not self.holds_back:
                    self.mark_done(len(items))
            self.conclude()
        except Exception as error:
            if self.is_a_view:
                raise
            if not self._is_abandoned:
                self.fail(error)


class EventCourier(Courier[Event]):
    def send(self, events: Sequence[Event]) -> None:
        self.post(events)
