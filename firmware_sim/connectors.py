"""Where the simulator's bytes come out: a pseudo-terminal, a real serial port, or TCP."""

import array
import fcntl
import os
import select
import struct
import termios
import time
import tty
from contextlib import suppress
from typing import Protocol

import serial

from firmware_sim.tcp import HOST, Server, free_ports
from pydecoder.errors import InputError, RunError

# A reader that does not flush the port on opening it is taken to be ready after this long.
_SETTLE_S = 0.5
_TCGETS2, _OUTPUT_SPEED = 0x802C542A, 10


class Connector(Protocol):
    """`descriptor` becomes readable when the host has sent something. Without one, keep asking."""

    descriptor: int | None
    has_reader: bool

    @property
    def name(self) -> str: ...

    def plug(self) -> None: ...

    def unplug(self) -> None: ...

    def close(self) -> None: ...

    def read(self) -> bytes:
        """What the host sent. Also brings `has_reader` up to date."""
        ...

    def write(self, data: bytes) -> int:
        """The number of bytes accepted. With no reader, they all vanish."""
        ...

    def reader_baud(self) -> int | None: ...

    def unread_bytes(self) -> int:
        """Closing our end would discard these."""
        ...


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
            return struct.unpack("i", fcntl.ioctl(far_end, termios.FIONREAD, bytes(4)))[0]
        finally:
            os.close(far_end)


class SerialPort:
    """Plays out through real hardware, such as a USB adapter wired to the decoding computer."""

    has_reader = True

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            self._serial = serial.Serial(name, baud, timeout=0, exclusive=True)
        except (serial.SerialException, ValueError) as error:
            raise InputError(f"cannot open {name}: {error}") from error
        self.descriptor: int | None = self._serial.fileno()

    def plug(self) -> None:
        self.has_reader = True

    def unplug(self) -> None:
        """A real cable cannot be pulled from here, so the line only falls silent."""
        self.has_reader = False

    def close(self) -> None:
        self._serial.close()

    def read(self) -> bytes:
        try:
            return self._serial.read(4096)
        except serial.SerialException as error:
            raise RunError(f"lost {self.name}") from error

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._serial.fileno(), data) if self.has_reader else len(data)
        except BlockingIOError:
            return 0

    def reader_baud(self) -> None:
        return None

    def unread_bytes(self) -> int:
        return self._serial.out_waiting


class SerialServer:
    """A serial-to-network adapter. When it is unplugged, its client hears nothing of that."""

    descriptor: int | None = None
    has_reader = False

    def __init__(self, port: int) -> None:
        self._server = Server(port or free_ports(1))
        self.name = f"socket://{HOST}:{self._server.port}"
        self.plug()

    def plug(self) -> None:
        self._server.listen()

    def unplug(self) -> None:
        self._server.close(silently=True)
        self.has_reader = False

    def close(self) -> None:
        self._server.close()

    def read(self) -> bytes:
        data = self._server.receive()
        self.has_reader = self._server.connected
        return data

    def write(self, data: bytes) -> int:
        if self._server.unsent:
            return 0
        self._server.send(data)
        return len(data)

    def reader_baud(self) -> None:
        return None

    def unread_bytes(self) -> int:
        return len(self._server.unsent)


def _is_stale_link(path: str) -> bool:
    """As a simulator that was killed leaves behind."""
    return os.path.islink(path) and not os.path.exists(path)
