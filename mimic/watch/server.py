"""Serves the page to this computer alone. It has a fixed list of answers, and none of them changes anything."""

import json
import os
import re
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qs

from mimic.plots.page_figures import plotly_script
from mimic.watch.view import View

_LOOPBACK = "127.0.0.1"
# A web site can point its own name at this computer, but the browser then sends that name. A tunnel changes the port.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class PageServer(ThreadingTCPServer):
    """The server of one run's page. Port 0 takes any free port."""

    daemon_threads = True
    # On Windows this would let two servers share a port.
    allow_reuse_address = os.name != "nt"

    def __init__(self, view: View, port: int) -> None:
        self.view = view
        own = files(__package__)
        self.files = {
            "/": ("text/html", (own / "page.html").read_text("utf-8")),
            "/page.js": ("text/javascript", (own / "page.js").read_text("utf-8")),
            "/plotly.js": ("text/javascript", plotly_script()),
        }
        super().__init__((_LOOPBACK, port), _Handler)

    @property
    def url(self) -> str:
        """The page's address."""
        return f"http://{_LOOPBACK}:{self.server_address[1]}/"


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = 30

    def handle(self) -> None:
        """Answer a request. A browser that has gone is no error."""
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        """Answer with a file of the page, or with what the view says."""
        path, _, query = self.path.partition("?")
        asked = parse_qs(query)
        cell = asked.get("cell", ["0"])[0]
        view = self.server.view
        if not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self._send("text/plain", f"This page answers only as {self.server.url}", HTTPStatus.FORBIDDEN)
        elif not re.fullmatch("[0-9]{1,6}", cell):
            self._send("text/plain", "The cell must be a whole number.", HTTPStatus.BAD_REQUEST)
        elif path in self.server.files:
            self._send(*self.server.files[path])
        elif path == "/words":
            self._send_json(view.words(int(cell)))
        elif path == "/figures":
            self._send_json(view.figures(int(cell), only_latest=asked.get("span") == ["latest"]))
        elif path == "/check":
            self._send_json(view.check())
        else:
            self._send("text/plain", "There is no such page.", HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """Keep the terminal quiet."""

    def _send_json(self, value: object) -> None:
        self._send("application/json", json.dumps(value, separators=(",", ":")))

    def _send(self, kind: str, text: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        body = text.encode()
        self.send_response(status)
        headers = _HEADERS | {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
