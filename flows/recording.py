"""Pointing Prefect at a server for one flow run, without touching the caller's settings."""

import logging
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any

import httpx
from prefect import Flow, get_client, settings
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.events.worker import EventsWorker
from prefect.exceptions import CancelledRun
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler

from kpi.addresses import without_credentials
from kpi.errors import InputError, RunError
from kpi.progress import Notify, tell
from kpi.study.errors import StudyCancelled
from kpi_flows.server import PrivateServer
from kpi_flows.stops import holding_signals

_SECONDS_TO_RECORD = 15


def run_recorded(
    server: PrivateServer | None,
    flow: Flow[Any, Any],
    at_end: Notify,
    meanwhile: AbstractContextManager[None],
    **parameters: Any,
) -> bool:
    """Run the flow, and return whether the server was there to record its end.

    However that ends, `at_end` is told where its page is. `meanwhile` is entered while a private
    server starts.
    """
    try:
        with holding_signals(), _recorded_on(server, flow, at_end, meanwhile) as recorded:
            recorded(**parameters)
    except CancelledRun:
        raise StudyCancelled from None
    except httpx.HTTPError as error:
        # The flow's own failure matters more than the server's.
        cause = error.__context__
        while cause is not None and not isinstance(cause, InputError | RunError):
            cause = cause.__context__
        if cause is not None:
            raise cause from cause.__cause__
        return False
    return True


@contextmanager
def _recorded_on(
    server: PrivateServer | None,
    flow: Flow[Any, Any],
    at_end: Notify,
    meanwhile: AbstractContextManager[None],
) -> Iterator[Flow[Any, Any]]:
    """Yield the flow, set to run on the private server, or else on the caller's."""
    with ExitStack() as stack:
        stack.enter_context(_quiet_console())
        if server is None:
            ui = given_server_ui()
        else:
            private: dict[Any, Any] = {
                settings.PREFECT_API_URL: server.api,
                settings.PREFECT_API_AUTH_STRING: server.password,
                settings.PREFECT_HOME: server.folder,
            }
            stack.enter_context(settings.temporary_settings(private))
            stack.enter_context(meanwhile)
            server.wait_until_ready()
            ui = server.pages

        def announce(_flow: Any, run: Any, _state: Any) -> None:
            link = f"{ui.rstrip('/')}/runs/flow-run/{run.id}"
            if server is None:
                tell(f"Prefect UI: {link}")
                return
            stack.enter_context(server.watching(run.id))
            stack.callback(_wait_until_recorded, run.id)
            tell(f"Prefect UI: {link}\n{server.password_notice(sys.stderr)}")
            at_end(f"To open this run again, run `kpi ui` on {socket.gethostname()}: {link}")

        announced = flow.with_options()
        announced.on_running_hooks = [announce]
        yield announced


def given_server_ui() -> str:
    """Return the UI's address on the server that Prefect is set to use, which must answer."""
    current = settings.get_current_settings()
    api = without_credentials(current.api.url or "")
    try:
        with settings.temporary_settings({settings.PREFECT_CLIENT_MAX_RETRIES: 0}):
            get_client({"timeout": 10}, sync_client=True).hello()
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        remedy = "Correct the address, which ends in /api, or look at the server's log."
        if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
            remedy = "Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY to credentials that it takes."
        raise InputError(
            f"The server at PREFECT_API_URL, {api}, answers with HTTP {status} "
            f"({error.response.reason_phrase}). {remedy}"
        ) from None
    except Exception as error:
        raise InputError(
            f"No Prefect server answers at PREFECT_API_URL, {api} ({type(error).__name__}). Start "
            "it, correct the address, which ends in /api, or unset PREFECT_API_URL to let kpi "
            "start its own."
        ) from None
    return without_credentials(current.ui_url or api)


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's logs, and Dask's that it would repeat, off the terminal."""

    def is_shown(record: logging.LogRecord) -> bool:
        return not record.name.startswith(("prefect", "distributed", "tornado", "bokeh"))

    consoles: list[logging.Handler]
    consoles = [h for h in logging.getLogger().handlers if isinstance(h, PrefectConsoleHandler)]
    consoles += logging.getLogger("prefect._internal").handlers
    for console in consoles:
        console.addFilter(is_shown)
    try:
        yield
    finally:
        for console in consoles:
            console.removeFilter(is_shown)


def _wait_until_recorded(flow_run_id: Any) -> None:
    """Give a server that is about to stop the time to record how the run's tasks ended."""
    deadline = time.monotonic() + _SECONDS_TO_RECORD
    of_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    with suppress(Exception), get_client(sync_client=True) as client:
        client.hello()
        for sender in (EventsWorker, APILogWorker):
            sender.drain_all(timeout=_SECONDS_TO_RECORD)
        while time.monotonic() < deadline:
            time.sleep(0.05)
            tasks = client.read_task_runs(flow_run_filter=of_run)
            if all(task.state and task.state.is_final() for task in tasks):
                return
