"""The private Prefect server's process. `server.py` starts it, in this host's folder.

It prints two ports, then "ready" and the path of the pages. Its input is the ids of the command's
flow runs, and it stops when that closes. The system closes it however the command ends, so not even
SIGKILL leaves a server behind.

The first port is its command's own. The second is that of the links. A host's servers share their
database, so any one of them can answer there, and another takes over when it ends.
"""

import asyncio
import gc
import json
import os
import random
import re
import socket
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPConnection
from importlib.metadata import version
from pathlib import Path
from typing import Any

import locket

_SECONDS_TO_STOP = 4
_SECONDS_TO_RECORD_AN_END = 20
_SECONDS_BETWEEN_ROUNDS = 1
# The page of an unfinished run asks for its state every five seconds.
_SECONDS_BETWEEN_POLLS = 7
# Below the ports that systems hand out to any socket that asks.
_LINK_PORTS = range(10_000, 20_000)
_LINK_PORT, _RUNNING = Path("port"), Path("running")
_KILLED = "The command was killed."
# This server only records runs, and each of these would wake up to take time from the workers.
_UNUSED_SERVICES = (
    "CANCELLATION_CLEANUP",
    "CLEANUP_RECONCILER",
    "EVENT_PERSISTER",
    "FOREMAN",
    "LATE_RUNS",
    "PAUSE_EXPIRATIONS",
    "REPOSSESSOR",
    "SCHEDULER",
    "TRIGGERS",
)


def serve(port: int) -> None:
    stopping: Future[list[str]] = Future()
    own = _listen(port)
    port, links = own.getsockname()[1], _Links(own)
    threading.Thread(target=_stop_with_parent, args=[stopping], daemon=True).start()
    print(port, links.claim(), flush=True)
    address = f"http://127.0.0.1:{port}"
    os.environ.update(_settings(address))
    asyncio.run(_run(own, links, address, stopping))


def _listen(port: int) -> socket.socket:
    # The commands' own sockets reserve the port: see server_access.py.
    return socket.create_server(("127.0.0.1", port), reuse_port=hasattr(socket, "SO_REUSEPORT"))


class _Links:
    """The port of the links. Only while its lock is held is the one who listens there ours."""

    def __init__(self, own: socket.socket) -> None:
        self.listener: socket.socket | None = None
        self._own, self._held = own, ExitStack()

    def claim(self) -> int:
        """Listen there unless another of our servers does, and return the port."""
        with locket.lock_file("port-choice.lock"):
            known = _LINK_PORT.read_text() if _LINK_PORT.exists() else ""
            try:
                self._held.enter_context(locket.lock_file("port.lock", timeout=0))
            except locket.LockError:
                return int(known)
            # If another program has taken the port, links must not lead the password there.
            for port in [
                *map(int, re.findall(r"^\d+$", known)),
                *random.sample(_LINK_PORTS, 99),
                0,
            ]:
                with suppress(OSError, OverflowError):
                    is_own = port == self._own.getsockname()[1]
                    self.listener = self._own if is_own else _listen(port)
                    break
            assert self.listener is not None
            _LINK_PORT.write_text(str(port := self.listener.getsockname()[1]))
            return int(port)


class _Watched:
    """The app, which knows of which runs a browser has the page open."""

    def __init__(self, app: Any) -> None:
        self._app = app
        # By the run's id, when a page last asked for its state.
        self._asked: dict[str, float] = {}

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        is_browser = b"sec-fetch-mode" in dict(scope.get("headers", ()))
        folder, _, flow_run = scope.get("path", "").rpartition("/")
        asked = time.monotonic()

        async def noting(message: Any) -> None:
            await send(message)
            if message.get("status") == HTTPStatus.OK:
                self._asked[flow_run] = asked

        await self._app(
            scope, receive, noting if is_browser and folder == "/api/flow_runs" else send
        )

    async def let_page_catch_up(self, flow_run: str) -> None:
        """A page that never learns of its run's end would say "Running" for ever."""
        ended = time.monotonic()
        while flow_run in self._asked:
            if self._asked[flow_run] >= ended:
                await asyncio.sleep(_SECONDS_BETWEEN_ROUNDS)  # It asks for the rest next.
                return
            if time.monotonic() > self._asked[flow_run] + _SECONDS_BETWEEN_POLLS:
                return
            await asyncio.sleep(0.05)


async def _run(
    own: socket.socket, links: _Links, address: str, stopping: Future[list[str]]
) -> None:
    # Collections would add a quarter to the time of the imports, and find next to nothing.
    gc.disable()
    with _migration() as needed:
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = str(needed)
        from prefect.server.api.server import create_app

        app = _Watched(create_app(final=True))
        serving = [await _answer(app, own, lifespan="on")]
    gc.freeze()
    gc.enable()
    print("ready", await asyncio.to_thread(_pages_path, address), flush=True)
    is_linked = False
    while not (stopping.done() or any(task.done() for task in serving)):
        if links.listener is None:
            links.claim()
        if links.listener not in (None, own) and not is_linked:
            serving.append(await _answer(app, links.listener, lifespan="off"))
            is_linked = True
        await asyncio.to_thread(_record_kills, address, 0)
        await asyncio.to_thread(wait, [stopping], _SECONDS_BETWEEN_ROUNDS)
    # A killed command's files close one after another, so its lock may last a moment longer.
    await asyncio.to_thread(_record_kills, address, 0.2)
    for flow_run in stopping.result() if stopping.done() else ():
        await app.let_page_catch_up(flow_run)
    # All that it has answered for is in the database, so there is nothing to wind down.
    os._exit(0)


async def _answer(app: Any, listener: Any, **options: Any) -> "asyncio.Task[None]":
    import uvicorn

    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1, **options)
    server = uvicorn.Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    while not server.started:
        if serving.done():
            os._exit(1)
        await asyncio.sleep(0.02)
    return serving


def _pages_path(address: str) -> str:
    """Prefect has two UIs for now, and a bare path leads to the old one."""
    with suppress(OSError, ValueError, KeyError):
        connection = HTTPConnection(address.removeprefix("http://"))
        connection.request("GET", "/ui-settings")
        settings = json.load(connection.getresponse())
        return str(settings[f"{settings['default_ui']}_base_url"] or "").rstrip("/")
    return ""


def _settings(address: str) -> dict[str, str]:
    return {
        **{f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in _UNUSED_SERVICES},
        "PREFECT_HOME": str(Path.cwd()),
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(Path.cwd().parents[1] / "ui"),
        # By default any web page that the user has open could call the API.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        # By default a task's state waits for others, and is lost if the server stops first.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1",
        # Each of Prefect's hundreds of models would look for them.
        "PYDANTIC_DISABLE_PLUGINS": "1",
    }


@contextmanager
def _migration() -> Iterator[bool]:
    """Whether the database needs migrating. One server at a time gets to do so."""
    migrated_for = Path("prefect-version")
    with locket.lock_file("migration.lock"):
        if not migrated_for.exists():
            # A kill may have cut the first migration short. No run is recorded yet.
            for file in Path().glob("prefect.db*"):
                file.unlink()
        if not Path("prefect.db").exists() or migrated_for.read_text() != version("prefect"):
            yield True
            migrated_for.write_text(version("prefect"))
            return
    yield False


def _stop_with_parent(stopping: Future[list[str]]) -> None:
    flow_runs = sys.stdin.read().split()
    seconds = _SECONDS_TO_RECORD_AN_END if flow_runs else _SECONDS_TO_STOP
    threading.Timer(seconds, os._exit, [0]).start()
    stopping.set_result(flow_runs)


def _record_kills(address: str, seconds: float) -> None:
    """A killed command cannot say so itself, and the UI would show it running for ever.

    Each run has a file here, which its command keeps locked. If the server was killed too, the
    next one finds that.
    """
    for mark in _RUNNING.glob("*.run"):
        lock = mark.with_suffix(".lock")
        with (
            suppress(Exception),
            locket.lock_file(lock, timeout=seconds),
        ):
            if mark.exists():
                _mark_as_killed(f"{address}/api", mark.stem)
                mark.unlink()
            lock.unlink()


def _mark_as_killed(api: str, flow_run: str) -> None:
    import httpx

    unfinished = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
    crashed = {"state": {"type": "CRASHED", "message": _KILLED}, "force": True}
    user, _, password = os.environ["PREFECT_SERVER_API_AUTH_STRING"].partition(":")
    with httpx.Client(base_url=api, auth=(user, password), trust_env=False, timeout=None) as client:

        def of_run(kind: str, conditions: dict[str, Any]) -> Any:
            query: dict[str, dict[str, Any]] = {"flow_runs": {"id": {"any_": [flow_run]}}}
            query[kind] = query.get(kind, {}) | conditions
            return client.post(f"/{kind}/filter", json=query).raise_for_status().json()

        if of_run("flow_runs", unfinished):
            for artifact in of_run("artifacts", {"key": {"any_": ["progress"]}}):
                # Between the counts and the date are the time left and the work in hand.
                counts, *_, date = artifact["description"].split("\n\n")
                changes = {"description": "\n\n".join([counts, _KILLED, date])}
                client.patch(f"/artifacts/{artifact['id']}", json=changes)
        for kind in ("task_runs", "flow_runs"):
            for run in of_run(kind, unfinished):
                client.post(f"/{kind}/{run['id']}/set_state", json=crashed).raise_for_status()


if __name__ == "__main__":
    serve(int(sys.argv[1]))
