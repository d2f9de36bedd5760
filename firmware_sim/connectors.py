"""Where the simulator's bytes come out: a real serial port, TCP, or another `Connector`."""

import os
from typing import Protocol

import serial

from firmware_sim.tcp import HOST, Server, free_ports
from pydecoder.errors import InputError, RunError
from pydecoder.system import IS_WINDOWS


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


class SerialPort:
    """Plays out through real hardware, such as a USB adapter wired to the decoding computer."""

    has_reader = True

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            self._serial = serial.Serial(name, baud, timeout=0, exclusive=True)
        except (serial.SerialException, ValueError) as error:
            raise InputError(f"cannot open {name}: {error}") from error
        self.descriptor: int | None = None if IS_WINDOWS else self._serial.fileno()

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
        if not self.has_reader:
            return len(data)
        if self.descriptor is None:
            return self._serial.write(data) or 0
        try:
            return os.write(self.descriptor, data)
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
