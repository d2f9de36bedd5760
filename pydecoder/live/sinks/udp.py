"""Events as UDP datagrams."""

import socket
import time
from collections.abc import Sequence

from pydecoder.errors import InputError
from pydecoder.live.events import Event, as_delivered, to_json
from pydecoder.live.sinks.base import Sink


class Datagrams(Sink):
    """One JSON line a datagram. A send that would block, or fails, is dropped."""

    def __init__(self, address: str) -> None:
        self.name = f"UDP {address}"
        host, _, port = address.rpartition(":")
        if not host or not (port.isascii() and port.isdigit() and 0 < int(port[:6]) < 65536):
            raise InputError(f"--udp needs HOST:PORT, such as 127.0.0.1:9000, not {address!r}")
        try:
            found = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_DGRAM)
            # Listeners on a name such as localhost are usually IPv4 ones.
            chosen = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            self._socket, self._address = socket.socket(chosen[0], socket.SOCK_DGRAM), chosen[4]
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot send to {address}: {error}") from error
        self._socket.setblocking(False)
        self._dropped = 0

    @property
    def dropped(self) -> int:
        return self._dropped

    def send(self, events: Sequence[Event]) -> None:
        for event in events:
            try:
                line = to_json(as_delivered(event, time.monotonic()))
                self._socket.sendto(line.encode(), self._address)
            except OSError:
                self._dropped += 1

    def close(self) -> None:
        self._socket.close()
