"""A TCP connection to an amplifier, which sends only what is on its list."""

import re
import selectors
import socket
from collections.abc import Collection
from contextlib import suppress

from pydecoder.errors import InputError
from pydecoder.live.sources.base import SourceLost

CONNECT_S = 3.0
# A peer that has vanished is asked this often, and given up after this many tries.
KEEPALIVE_S, KEEPALIVE_TRIES = 1, 3
_MOST_BYTES = 1 << 20
_ADDRESS = re.compile(r"(?:([\w.-]{1,253})|\[([\w:.%]+)\])(?::(\d{1,5}))?", re.ASCII)


def host_and_port(address: str, usual_port: int) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if match is None or not 0 < int(match[3] or usual_port) < 65_536:
        raise InputError(
            f"give the amplifier as HOST or HOST:PORT (default port {usual_port}), not {address!r}"
        )
    return match[1] or match[2], int(match[3] or usual_port)


class Connection:
    """`remedy` says what to check if it cannot be made. Only `allowed` commands are ever sent."""

    def __init__(self, host: str, port: int, remedy: str, allowed: Collection[bytes] = ()) -> None:
        self._allowed = allowed
        try:
            self._socket = socket.create_connection((host, port), CONNECT_S)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot connect to {host} port {port}: {cause}; {remedy}") from error
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        options = {"TCP_NODELAY": 1, "TCP_KEEPCNT": KEEPALIVE_TRIES}
        # Linux calls the first wait KEEPIDLE, and macOS calls it KEEPALIVE.
        options |= dict.fromkeys(("TCP_KEEPIDLE", "TCP_KEEPALIVE", "TCP_KEEPINTVL"), KEEPALIVE_S)
        for name, value in options.items():
            with suppress(AttributeError, OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        self._buffer = memoryview(bytearray(_MOST_BYTES))
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._socket, selectors.EVENT_READ)

    def receive(self, timeout_s: float) -> bytes:
        """What is waiting, or else the first bytes that come within `timeout_s`."""
        try:
            if not self._selector.select(timeout_s):
                return b""
            data = bytes(self._buffer[: self._socket.recv_into(self._buffer)])
        except BlockingIOError:
            return b""
        except OSError as error:
            raise SourceLost(f"the connection broke ({error.strerror})") from error
        if not data:
            raise SourceLost("the connection closed")
        return data

    def send(self, *commands: bytes) -> None:
        """In one write."""
        for command in commands:
            if command not in self._allowed:
                raise ValueError(f"{command!r} is not a command that may be sent to an amplifier")
        try:
            self._socket.sendall(b"".join(commands))
        except OSError as error:
            raise SourceLost(f"the connection broke ({error.strerror})") from error

    def close(self) -> None:
        self._selector.close()
        self._socket.close()
