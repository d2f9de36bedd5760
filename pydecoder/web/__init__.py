"""A server for one local page, with the drawing code that the pages share in page/."""

import json
import re
import socket
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

MOST_CONNECTIONS = 64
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
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class PageServer(ThreadingHTTPServer):
    """Serves the files of `folder`. When it is full, the longest idle connection gives way."""

    def __init__(self, listener: socket.socket, handler: type["PageHandler"], folder: Path) -> None:
        super().__init__(listener.getsockname(), handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        files = [*Path(__file__).with_name("page").iterdir(), *folder.iterdir()]
        self.assets = {
            f"/{path.name}": (_TYPES[path.suffix], path.read_bytes())
            for path in files
            if path.suffix in _TYPES
        }
        self.assets["/"] = self.assets["/index.html"]
        self._by_last_use: list[socket.socket] = []
        self._listing = threading.Lock()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        with self._listing:
            self._by_last_use.append(request)
            if len(self._by_last_use) > MOST_CONNECTIONS:
                with suppress(OSError):
                    self._by_last_use.pop(0).shutdown(socket.SHUT_RDWR)
        return True

    def note_use(self, connection: socket.socket) -> None:
        with self._listing, suppress(ValueError):
            self._by_last_use.remove(connection)
            self._by_last_use.append(connection)

    def finish_request(self, request: Any, client_address: Any) -> None:
        # A browser may go at any moment.
        with suppress(OSError):
            super().finish_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        with self._listing, suppress(ValueError):
            self._by_last_use.remove(request)
        super().shutdown_request(request)


class PageHandler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    timeout = 5
    disable_nagle_algorithm = True
    wbufsize = -1

    def admit(self) -> bool:
        """Another site's page names its own host, even if that name leads to this address."""
        hosts, origins = self.headers.get_all("Host", []), self.headers.get_all("Origin", [])
        is_own = len(hosts) == 1 and _OWN_HOST.fullmatch(hosts[0])
        if not is_own or any(each != f"http://{hosts[0]}" for each in origins):
            self.refuse(HTTPStatus.FORBIDDEN, "open this page as 127.0.0.1 or localhost")
            return False
        self.server.note_use(self.connection)
        return True

    def send_asset(self, path: str) -> None:
        if path in self.server.assets:
            self._send(*self.server.assets[path])
        else:
            self.refuse(HTTPStatus.NOT_FOUND, "there is no such file")

    def send_json(self, value: object) -> None:
        self._send("application/json", json.dumps(value, separators=(",", ":")).encode())

    def refuse(self, status: HTTPStatus, reason: str) -> None:
        self.close_connection = True
        self._send("text/plain", f"{reason}\n".encode(errors="replace"), status)

    def _send(self, kind: str, body: bytes, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Standard error belongs to the command."""
