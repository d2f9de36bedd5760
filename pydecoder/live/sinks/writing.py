"""Writing to files and pipes, whose other end may be full or slow."""

import os
import select
import stat
import time
from collections import deque
from contextlib import suppress

from pydecoder.system import WHOLE_PIPE_BYTES, await_reader, unread_bytes

SYNC_EVERY_S = 1.0


def atomic_parts(lines: bytes) -> list[bytes]:
    """Runs of whole lines. A pipe takes each entirely or not at all, unless it is one long line."""
    parts, start = [], 0
    while len(lines) - start > WHOLE_PIPE_BYTES:
        end = (
            lines.rfind(b"\n", start, start + WHOLE_PIPE_BYTES) + 1 or lines.index(b"\n", start) + 1
        )
        parts.append(lines[start:end])
        start = end
    return [*parts, lines[start:]] if start < len(lines) else parts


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

    def keep_pace(self) -> None:
        """May block. If it does, later events wait where their age is known."""
        if self._is_pipe:
            await_reader(self._descriptor)

    def is_behind(self, since: float) -> bool:
        """Whether a write from before `since` is still unread."""
        if not self._unread or self._unread[0][1] >= since:
            return False
        waiting = unread_bytes(self._descriptor)
        while self._unread and self._unread[0][0] <= self._written - waiting:
            self._unread.popleft()
        return bool(self._unread) and self._unread[0][1] < since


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
