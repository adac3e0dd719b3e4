"""Answers GET for the page's three files and its state, and nothing else."""

import ipaddress
import socket
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from .address import Address

PAGE = {
    "/": ("index.html", "text/html"),
    "/watch.css": ("watch.css", "text/css"),
    "/watch.js": ("watch.js", "text/javascript"),
}
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
MOST_CONNECTIONS = 32
PATIENCE = 5.0


class PageServer(ThreadingTCPServer):
    daemon_threads = True
    # On Windows this would let two servers have one port.
    allow_reuse_address = sys.platform != "win32"
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, address: Address, state: Callable[[], bytes]) -> None:
        self.address_family = socket.AF_INET6 if address.host.startswith("[") else socket.AF_INET
        super().__init__((address.host.strip("[]"), address.port), _Handler)
        self.state = state
        machine = socket.gethostname().lower()
        self._names = {"localhost", address.host, machine, f"{machine}.local"}
        self._seats = threading.Semaphore(MOST_CONNECTIONS)

    def goes_by(self, host_header: str) -> bool:
        """Under any other name, a web site that points its name here could read the page."""
        host = host_header.lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in self._names
        return True

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._seats.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            pass  # the browser has gone
        finally:
            self._seats.release()


class _Handler(BaseHTTPRequestHandler):
    timeout = PATIENCE

    def do_GET(self) -> None:
        assert isinstance(self.server, PageServer)
        path = self.path.partition("?")[0]
        if not self.server.goes_by(self.headers.get("Host", "")):
            advice = b"Open this page by the machine's IP address or its own name."
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", advice)
        elif path == "/state":
            self._answer(HTTPStatus.OK, "application/json", self.server.state())
        elif path in PAGE:
            name, kind = PAGE[path]
            self._answer(
                HTTPStatus.OK, kind, (Path(__file__).with_name("page") / name).read_bytes()
            )
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"The live page is at /.")

    def _answer(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        content = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (HEADERS | content).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass
