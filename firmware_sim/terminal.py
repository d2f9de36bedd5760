"""A pseudo-terminal as the simulator's port. Windows has none."""

import array
import fcntl
import os
import select
import struct
import termios
import time
import tty
from contextlib import suppress

from pydecoder.errors import InputError
from pydecoder.system import unread_bytes

# A reader that does not flush the port on opening it is taken to be ready after this long.
_SETTLE_S = 0.5
_TCGETS2, _OUTPUT_SPEED = 0x802C542A, 10


class PseudoTerminal:
    """`link` is a stable name for it, which also survives unplugging."""

    def __init__(self, link: str | None) -> None:
        if link is not None and os.path.lexists(link) and not _is_stale_link(link):
            raise InputError(f"--link {link} already exists; remove it, or choose another name")
        self._link = link
        self.descriptor: int | None = None
        self.plug()

    @property
    def name(self) -> str:
        return self._link or self._device

    def plug(self) -> None:
        self.descriptor, far_end = os.openpty()
        tty.setraw(far_end)
        self._device = os.ttyname(far_end)
        # With the far end closed, a hang-up on ours means that no reader has the port open.
        os.close(far_end)
        os.set_blocking(self.descriptor, False)
        # Packet mode reveals the flush with which a reader discards what came before it.
        fcntl.ioctl(self.descriptor, termios.TIOCPKT, struct.pack("i", 1))
        self._poller = select.poll()
        self._poller.register(self.descriptor, select.POLLIN)
        self._opened_at: float | None = None
        self.has_reader = False
        if self._link is not None:
            try:
                if os.path.islink(self._link):
                    os.unlink(self._link)
                os.symlink(self._device, self._link)
            except OSError as error:
                raise InputError(f"cannot make the link {self._link}: {error.strerror}") from error

    def unplug(self) -> None:
        if self.descriptor is not None:
            with suppress(OSError):
                if self._link is not None and os.readlink(self._link) == self._device:
                    os.unlink(self._link)
            os.close(self.descriptor)
        self.descriptor, self.has_reader = None, False

    close = unplug

    def read(self) -> bytes:
        if self.descriptor is None:
            return b""
        flags = sum(flag for _, flag in self._poller.poll(0))
        packet = b"\0"
        if flags & select.POLLIN:
            with suppress(OSError):
                packet = os.read(self.descriptor, 4096) or packet
        if flags & select.POLLHUP:
            self._opened_at, self.has_reader = None, False
        elif not self.has_reader:
            self._opened_at = self._opened_at or time.monotonic()
            flushed = bool(packet[0] & termios.TIOCPKT_FLUSHREAD)
            self.has_reader = flushed or time.monotonic() - self._opened_at > _SETTLE_S
        return packet[1:]

    def write(self, data: bytes) -> int:
        if self.descriptor is None or not self.has_reader:
            return len(data)
        try:
            return os.write(self.descriptor, data)
        except BlockingIOError:
            return 0

    def reader_baud(self) -> int | None:
        settings = array.array("i", [0] * 16)
        if self.descriptor is not None:
            with suppress(OSError):
                fcntl.ioctl(self.descriptor, _TCGETS2, settings)
        return settings[_OUTPUT_SPEED] or None

    def unread_bytes(self) -> int:
        try:
            far_end = os.open(self._device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:
            return 0
        try:
            return unread_bytes(far_end)
        finally:
            os.close(far_end)


def _is_stale_link(path: str) -> bool:
    """As a simulator that was killed leaves behind."""
    return os.path.islink(path) and not os.path.exists(path)
