"""Ctrl-C and SIGTERM end a command's flow run as cancelled. Prefect would call it crashed."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from prefect.exceptions import TerminationSignal
from prefect.states import Cancelled, State

from kpi_flows.artifacts import is_server_there

SIGNALS = KeyboardInterrupt, TerminationSignal
_held: ContextVar[list[BaseException] | None] = ContextVar("held", default=None)


def cancelled_by(stop: BaseException) -> State:
    """Return the state in which the flow ends. A deployment's signals are left to Prefect."""
    if (held := _held.get()) is None or not is_server_there():
        raise stop
    held.append(stop)
    cause = "Ctrl-C" if isinstance(stop, KeyboardInterrupt) else "SIGTERM"
    return Cancelled(
        message=f"The study was stopped by {cause}. Its store keeps the finished work."
    )


@contextmanager
def holding_signals() -> Iterator[None]:
    """Let a flow that is called here record its end, and then have the signal take its course."""
    held: list[BaseException] = []
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
        for stop in held:
            if not isinstance(stop, TerminationSignal):
                raise stop
            signal.raise_signal(stop.signal)
