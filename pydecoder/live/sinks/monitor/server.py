"""The page's own process: it reads the run from standard input, and answers browsers.

A page asks for what it has not seen, and asks again when it has drawn that. So nothing queues for a
slow browser, and a page knows the age of what it shows without a clock in common.
"""

import errno
import os
import pickle
import socket
import sys
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from pydecoder.live.sinks.monitor.feed import Feed, Item
from pydecoder.system import give_way
from pydecoder.web import PageHandler, PageServer

_LONGEST_WAIT_S = 0.2
# Time for open pages to hear that the run has ended.
_LINGER_S = 0.25


class Server(PageServer):
    def __init__(self, listener: socket.socket) -> None:
        super().__init__(listener, Handler, Path(__file__).with_name("page"))
        self._run = os.urandom(8).hex()
        self._feed = Feed()
        self._updated = threading.Condition()

    def add(self, items: list[Item]) -> None:
        with self._updated:
            self._feed.add(items)
            self._updated.notify_all()

    def news(self, run: str | None, seen: int, channel: int | None) -> dict[str, Any]:
        asked_at, seen = time.monotonic(), seen if run == self._run else 0
        with self._updated:
            self._updated.wait_for(lambda: self._feed.update > seen, _LONGEST_WAIT_S)
            waited_s = time.monotonic() - asked_at
            return {"run": self._run, "waited_s": waited_s, **self._feed.since(seen, channel)}


class Handler(PageHandler):
    """It has no method but GET, and no request changes anything."""

    server: Server

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self.admit():
            return
        if path == "/feed":
            self._send_news(dict(parse_qsl(query)))
        else:
            self.send_asset(path)

    def _send_news(self, query: dict[str, str]) -> None:
        try:
            seen = int(query.get("seen", 0))
            channel = int(query["channel"]) if "channel" in query else None
        except ValueError:
            self.refuse(HTTPStatus.BAD_REQUEST, "seen and channel must be whole numbers")
        else:
            self.send_json(self.server.news(query.get("run"), seen, channel))


def _listen(ports: list[str]) -> socket.socket:
    """On the first that is free. Prints the page's address, or else the cause and exits."""
    for port in ports:
        try:
            listener = socket.create_server(("127.0.0.1", int(port)))
        except OSError as error:
            cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        else:
            print(f"http://127.0.0.1:{listener.getsockname()[1]}/", flush=True)
            return listener
    print(cause)
    sys.exit(1)


def main() -> None:
    give_way()
    server = Server(_listen(sys.argv[1:]))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            server.add(pickle.load(sys.stdin.buffer))
    time.sleep(_LINGER_S)
