"""Guarding Dask's dashboard with a token, which only its link has."""

import secrets
from typing import Any

from distributed import Client
from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.routing import Router
from tornado.web import Application, RequestHandler


def dashboard_link(client: Client) -> str:
    """Return the dashboard's address, with its token if kpi started it, or "" if there is none."""
    scheduler: Any = client.cluster and client.cluster.scheduler
    gate = scheduler and scheduler.http_server.request_callback
    if isinstance(gate, _Gate):
        return f"http://127.0.0.1:{scheduler.http_server.port}/status?token={gate.token}"
    has_pages = "dashboard" in client.scheduler_info().get("services", {})
    return str(client.dashboard_link or "") if has_pages else ""


def dask_setup(scheduler: Any) -> None:
    """As a preload of the scheduler, put a gate before all its pages."""
    server = scheduler.http_server
    server.request_callback = _Gate(server.request_callback, f"kpi-{server.port}")


class _Gate(Router):
    """The link sets a cookie, and only requests with that cookie go through."""

    def __init__(self, pages: Application, cookie: str) -> None:
        self.token, self.cookie, self._pages = secrets.token_hex(16), cookie, pages
        self._entrance = Application([(".*", _Entrance, {"gate": self})])

    def admits(self, token: str) -> bool:
        return secrets.compare_digest(token.encode(), self.token.encode())

    def find_handler(self, request: HTTPServerRequest, **_: Any) -> HTTPMessageDelegate | None:
        cookie = request.cookies.get(self.cookie)
        is_owner = cookie is not None and self.admits(cookie.value)
        return (self._pages if is_owner else self._entrance).find_handler(request)


class _Entrance(RequestHandler):
    def initialize(self, gate: _Gate) -> None:
        self._gate = gate

    def get(self) -> None:
        if self._gate.admits(self.get_query_argument("token", "")):
            self.set_cookie(self._gate.cookie, self._gate.token, httponly=True, samesite="Lax")
            self.set_header("Refresh", "0; url=/status")
        else:
            self.set_status(403)
            self.write("Open the whole link that kpi printed.")
