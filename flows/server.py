"""The Prefect server of a command: the one at PREFECT_API_URL, or a private one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from kpi.errors import InputError, RunError
from kpi.store.folder import without_credentials

# Read by Prefect as it is imported. Its logs go to the server, and ours to the terminal.
_QUIET = {"DO_NOT_TRACK": "1", "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


class GivenServer:
    def __init__(self, api: str) -> None:
        for name, value in _QUIET.items():
            os.environ.setdefault(name, value)
        from prefect import get_client
        from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, get_current_settings
        from prefect.settings import temporary_settings as settings

        try:
            with settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
                get_client({"timeout": 10}, sync_client=True).hello()
        except Exception as error:
            raise InputError(
                f"No Prefect server answers at PREFECT_API_URL, {without_credentials(api)} "
                f"({type(error).__name__}). Start it, correct the address, which ends in /api, or "
                "unset PREFECT_API_URL to let kpi start its own."
            ) from None
        self.ui = without_credentials(get_current_settings().ui_url or api)

    def wait_until_ready(self) -> None:
        pass


class PrivateServer:
    """A server that is starting, so that the caller can start other things meanwhile."""

    def __init__(self, process: "subprocess.Popen[str]", log: IO[str]) -> None:
        self._process = process
        self._log = log
        self.ui = f"http://127.0.0.1:{self._next_line()}"

    def wait_until_ready(self) -> None:
        while self._next_line() != "ready":
            pass

    def watch(self, flow_run_id: str) -> None:
        """Have the run marked as crashed if this process ends before it does."""
        print(flow_run_id, file=self._process.stdin, flush=True)

    def wait_until_stopped(self) -> None:
        self._process.wait()
        raise self._failure()

    def _next_line(self) -> str:
        assert self._process.stdout is not None
        if line := self._process.stdout.readline():
            return line.strip()
        raise self._failure()

    def _failure(self) -> RunError:
        self._log.seek(0)
        lines = [line for line in self._log.read().splitlines() if "Error" in line]
        return RunError(
            f"The Prefect server stopped ({lines[-1].strip() if lines else 'no reason given'}). "
            f"If its folder {home()} is damaged, delete it: it holds the UI's history, and no "
            "results."
        )


def home() -> Path:
    """Where the private server keeps its record of runs, apart from the user's own Prefect."""
    return Path(os.environ.get("KPI_HOME") or "~/.kpi").expanduser().absolute() / "prefect"


@contextmanager
def open_server(port: int = 0) -> Iterator[GivenServer | PrivateServer]:
    """Point this process's Prefect at a server. Call it before importing Prefect."""
    if api := os.environ.get("PREFECT_API_URL"):
        yield GivenServer(api)
        return
    folder = _made_home()
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("server_process.py")), str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            cwd=folder,
            env={k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")},
            # Out of Ctrl-C's reach, so that it can still record how the run ended.
            start_new_session=True,
        )
        try:
            server = PrivateServer(process, log)
            no_proxy = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
            os.environ.update(
                _QUIET,
                PREFECT_API_URL=f"{server.ui}/api",
                PREFECT_HOME=str(folder),
                no_proxy=f"127.0.0.1,{no_proxy}".rstrip(","),
            )
            os.environ.pop("PREFECT_PROFILE", None)
            yield server
        finally:
            os.environ.pop("PREFECT_API_URL", None)
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=25)
            process.kill()
            process.wait()


def _made_home() -> Path:
    try:
        home().mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {home()} for Prefect's record of runs cannot be made ({error.strerror}). "
            "Set KPI_HOME to a folder that you can write."
        ) from None
    return home()
