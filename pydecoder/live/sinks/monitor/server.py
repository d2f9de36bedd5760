"""The page's own process: it reads the run from standard input, and answers browsers.

A page asks for what it has not seen, and asks again when it has drawn that. So nothing queues for a
slow browser, and a page knows the age of what it shows without a clock in common.
"""

import errno
import json
import os
import pickle
import re
import socket
import sys
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from pydecoder.live.sinks.monitor.feed import Feed, Item
from pydecoder.system import give_way

MOST_CONNECTIONS = 32
_LONGEST_WAIT_S = 0.2
# Time for open pages to hear that the run has ended.
_LINGER_S = 0.25
# Any port, because an SSH tunnel may have another at its near end.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Server(ThreadingHTTPServer):
    def __init__(self, listener: socket.socket) -> None:
        super().__init__(listener.getsockname(), Handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        files = [
            path for path in Path(__file__).with_name("page").iterdir() if path.suffix in _TYPES
        ]
        self.assets = {f"/{path.name}": (_TYPES[path.suffix], path.read_bytes()) for path in files}
        self.assets["/"] = self.assets["/index.html"]
        self._run = os.urandom(8).hex()
        self._feed = Feed()
        self._updated = threading.Condition()
        self._places = threading.Semaphore(MOST_CONNECTIONS)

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

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            # A browser may go at any moment.
            with suppress(OSError):
                super().finish_request(request, client_address)
        finally:
            self._places.release()


class Handler(BaseHTTPRequestHandler):
    """It has no method but GET, and no request changes anything."""

    server: Server
    protocol_version = "HTTP/1.1"
    timeout = 5
    disable_nagle_algorithm = True
    wbufsize = -1

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._is_from_own_page():
            self._refuse(HTTPStatus.FORBIDDEN, "open this page as 127.0.0.1 or localhost")
        elif path == "/feed":
            self._send_news(dict(parse_qsl(query)))
        elif path in self.server.assets:
            self._send(*self.server.assets[path])
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such file")

    def _is_from_own_page(self) -> bool:
        """Another site's page names its own host, even if that name leads to this address."""
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or not _OWN_HOST.fullmatch(hosts[0]):
            return False
        return all(each == f"http://{hosts[0]}" for each in self.headers.get_all("Origin", []))

    def _send_news(self, query: dict[str, str]) -> None:
        try:
            seen = int(query.get("seen", 0))
            channel = int(query["channel"]) if "channel" in query else None
        except ValueError:
            self._refuse(HTTPStatus.BAD_REQUEST, "seen and channel must be whole numbers")
        else:
            news = self.server.news(query.get("run"), seen, channel)
            self._send("application/json", json.dumps(news, separators=(",", ":")).encode())

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self.close_connection = True
        self._send("text/plain", f"{reason}\n".encode(), status)

    def _send(self, kind: str, body: bytes, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error belongs to the run's own view."""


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
