"""The private Prefect server, for a study that has no other. Prefect is not imported here."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import IO

import locket

from kpi.errors import RunError
from kpi.home import private_folder
from kpi_flows.server_access import reserved, shared_password

_SECONDS_TO_STOP = 25


class PrivateServer:
    """A server that is starting, so that the caller can start other things meanwhile.

    If it is killed once it is ready, it starts again on the same port.
    """

    def __init__(self, port: int, log: IO[str], held: ExitStack) -> None:
        """`held` keeps its password valid, and its ports reserved."""
        self._port, self._log = port, log
        self.folder = _host_folder()
        self._password_file = held.enter_context(shared_password(self.folder))
        self.password = self._password_file.read_text().strip()
        self._flow_runs: list[str] = []
        self._is_closing, self._lock = False, threading.Lock()
        self._keeper = threading.Thread(target=self._restart_when_killed, daemon=True)
        self._start()
        self._port, link_port = map(int, self._next_line().split())
        for used in {self._port, link_port}:
            held.enter_context(reserved(used))
        self.api = f"http://127.0.0.1:{self._port}/api"
        # The same for all of this host's studies and for `kpi ui`, so that links last.
        self.ui = f"http://127.0.0.1:{port or link_port}"
        # Once it is ready, the address below which the pages of Prefect's present UI are.
        self.pages = self.ui

    def password_notice(self, stream: IO[str]) -> str:
        """Only a terminal gets the password itself, since others can often read a job's log."""
        if stream.isatty():
            return f"Its password is {self.password}"
        return f"Its password is in {self._password_file}"

    def wait_until_ready(self) -> None:
        while not (line := self._next_line()).startswith("ready"):
            pass
        self.pages = self.ui + line.removeprefix("ready").strip()
        self._keeper.start()

    @contextmanager
    def watching(self, flow_run_id: str) -> Iterator[None]:
        """Have the run marked as crashed if it is unfinished after this, or after a kill."""
        mark = self.folder / "running" / f"{flow_run_id}.run"
        mark.parent.mkdir(exist_ok=True)
        with locket.lock_file(mark.with_suffix(".lock")):
            mark.touch()
            with self._lock, suppress(OSError):
                self._flow_runs.append(flow_run_id)
                print(flow_run_id, file=self._process.stdin, flush=True)
            yield

    def wait_until_stopped(self) -> None:
        self._keeper.join()
        raise self._failure()

    def close(self) -> None:
        with self._lock, suppress(OSError):
            self._is_closing = True
            assert self._process.stdin is not None
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_SECONDS_TO_STOP)
        self._process.kill()
        self._process.wait()

    def _start(self) -> None:
        script = Path(__file__).with_name("server_process.py")
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(script), str(self._port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            cwd=self.folder,
            env={k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
            | {"PREFECT_SERVER_API_AUTH_STRING": self.password},
            # Out of Ctrl-C's reach, so that it can still record how the run ended.
            start_new_session=True,
        )

    def _restart_when_killed(self) -> None:
        # A server that ends by an error of its own would only do so again.
        while self._process.wait() <= 0:
            with self._lock, suppress(OSError):
                if self._is_closing:
                    return
                self._start()
                print(*self._flow_runs, file=self._process.stdin, flush=True)

    def _next_line(self) -> str:
        assert self._process.stdout is not None
        if line := self._process.stdout.readline():
            return line.strip()
        raise self._failure()

    def _failure(self) -> RunError:
        if self._process.wait() <= 0:
            return RunError("The Prefect server was stopped. Run the same command again.")
        self._log.seek(0)
        lines = [line for line in self._log.read().splitlines() if "Error" in line]
        return RunError(
            f"The Prefect server stopped ({lines[-1].strip() if lines else 'no reason given'}). "
            f"If its folder {self.folder} is damaged, delete it: it holds the UI's history, and "
            "no results."
        )


def _host_folder() -> Path:
    """Hosts often share a home folder, and two of them would damage one SQLite database."""
    shared, host = private_folder("prefect"), re.sub(r"[^\w.-]", "-", socket.gethostname())
    folder = private_folder(f"prefect/hosts/{host}")
    with suppress(OSError), locket.lock_file(shared / "migration.lock"):
        # Release 1.1 kept one history for all hosts. The first to come takes it.
        if not any(folder.iterdir()):
            for file in [*shared.glob("prefect.db*"), *shared.glob("prefect-version")]:
                file.rename(folder / file.name)
    return folder


@contextmanager
def open_server(port: int = 0) -> Iterator[PrivateServer | None]:
    """Start a private server, unless the caller has a server of its own."""
    os.environ.setdefault("DO_NOT_TRACK", "1")  # Prefect's client reports usage otherwise.
    context = sys.modules.get("prefect.context")
    if os.environ.get("PREFECT_API_URL") or (context and context.FlowRunContext.get()):
        yield None
        return
    no_proxy = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    os.environ["no_proxy"] = f"127.0.0.1,{no_proxy}".rstrip(",")
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        ExitStack() as held,
        closing(PrivateServer(port, log, held)) as server,
    ):
        yield server
