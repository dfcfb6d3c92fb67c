"""The private Prefect server's process. `server.py` starts it, in its home folder.

It prints its port and then "ready", and stops when its standard input closes. The system closes
that however the command ends, so not even SIGKILL leaves a server behind. Its input is the ids of
the command's flow runs.
"""

import asyncio
import os
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import locket

_SECONDS_TO_STOP = 4
_SECONDS_TO_RECORD_A_KILL = 20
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
    stopping = threading.Event()
    listener = socket.create_server(("127.0.0.1", port))
    port = listener.getsockname()[1]
    address = f"http://127.0.0.1:{port}"
    threading.Thread(target=_stop_with_parent, args=(address, stopping), daemon=True).start()
    print(port, flush=True)
    os.environ.update(_settings(address))
    asyncio.run(_run(listener, stopping))


async def _run(listener: socket.socket, stopping: threading.Event) -> None:
    with _migration() as needed:
        os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = str(needed)
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(final=True)
        config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1)
        server = uvicorn.Server(config)
        serving = asyncio.create_task(server.serve([listener]))
        while not server.started:
            if serving.done():
                os._exit(1)
            await asyncio.sleep(0.02)
    print("ready", flush=True)
    while not (stopping.is_set() or serving.done()):
        await asyncio.sleep(0.1)
    server.should_exit = True
    await serving
    os._exit(0)


def _settings(address: str) -> dict[str, str]:
    return {
        **{f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false" for name in _UNUSED_SERVICES},
        "PREFECT_HOME": str(Path.cwd()),
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(Path.cwd() / "ui"),
        # By default any web page that the user has open could call the API.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": address,
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        # By default a task's state waits for others, and is lost if the server stops first.
        "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1",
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


def _stop_with_parent(address: str, stopping: threading.Event) -> None:
    flow_runs = sys.stdin.read().split()
    seconds = _SECONDS_TO_RECORD_A_KILL if flow_runs else _SECONDS_TO_STOP
    threading.Timer(seconds, os._exit, [0]).start()
    try:
        for flow_run in flow_runs:
            _mark_unfinished_as_crashed(f"{address}/api", flow_run)
    finally:
        stopping.set()


def _mark_unfinished_as_crashed(api: str, flow_run: str) -> None:
    """A killed command cannot say so itself, and the UI would show it running for ever."""
    import httpx

    running = {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
    crashed = {"state": {"type": "CRASHED", "message": "The command was killed."}, "force": True}
    user, _, password = os.environ["PREFECT_SERVER_API_AUTH_STRING"].partition(":")
    with httpx.Client(base_url=api, auth=(user, password), trust_env=False, timeout=None) as client:
        for kind in ("flow_runs", "task_runs"):
            query: dict[str, dict[str, object]] = {"flow_runs": {"id": {"any_": [flow_run]}}}
            query[kind] = query.get(kind, {}) | running
            for run in client.post(f"/{kind}/filter", json=query).json():
                client.post(f"/{kind}/{run['id']}/set_state", json=crashed)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
