"""A TCP server for one client, on loopback alone, that never blocks."""

import socket
from contextlib import suppress

from pydecoder.errors import InputError

HOST = "127.0.0.1"


def free_ports(count: int) -> int:
    """The first of `count` consecutive ports that are free now."""
    while True:
        with socket.create_server((HOST, 0)) as first, suppress(OSError, OverflowError):
            port: int = first.getsockname()[1]
            for later in range(1, count):
                socket.create_server((HOST, port + later)).close()
            return port


class Server:
    """`unsent` are the bytes that the client has yet to accept."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.unsent = b""
        self._listener: socket.socket | None = None
        self._client: socket.socket | None = None
        self._abandoned: list[socket.socket] = []

    @property
    def listening(self) -> bool:
        return self._listener is not None

    @property
    def connected(self) -> bool:
        return self._client is not None

    def listen(self) -> None:
        try:
            self._listener = self._listener or socket.create_server((HOST, self.port))
        except OSError as error:
            raise InputError(f"cannot listen on port {self.port}: {error.strerror}") from error
        self._listener.setblocking(False)

    def receive(self) -> bytes:
        """What the client sent. Also accepts a client, and notices one that has left."""
        if self._client is None and self._listener is not None:
            with suppress(BlockingIOError, ConnectionError):
                self._client = self._listener.accept()[0]
                self._client.setblocking(False)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._client is None:
            return b""
        self.send(b"")
        try:
            if data := self._client.recv(4096):
                return data
        except BlockingIOError:
            return b""
        except OSError:
            pass
        self.hang_up()
        return b""

    def send(self, data: bytes) -> None:
        if self._client is not None and (data := self.unsent + data):
            self.unsent = data
            # `receive` deals with a client that has left, after reading its last words.
            with suppress(OSError):
                self.unsent = data[self._client.send(data) :]

    def hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client, self.unsent = None, b""

    def close(self, silently: bool = False) -> None:
        """A pulled cable ends a connection `silently`: the client is never told."""
        if silently and self._client is not None:
            self._abandoned.append(self._client)
            self._client = None
        self.hang_up()
        if self._listener is not None:
            self._listener.close()
        self._listener = None
