"""What a job tells its study while it runs: that a step begins, and what it logs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from kpi.kernels.threads import one_thread

Send = Callable[[dict[str, Any]], None]

TIME_LIMIT = "time limit"
_MOST_LOG_LINES = 200
_send: ContextVar[Send] = ContextVar("send")


@contextmanager
def sending_events(send: Send) -> Iterator[None]:
    """Run a job, on one thread, with its events going to `send`."""
    _send.set(send)
    forwarder = _LogForwarder(send)
    logging.getLogger().addHandler(forwarder)
    try:
        with one_thread():
            yield
    finally:
        logging.getLogger().removeHandler(forwarder)


def announce(step: int) -> None:
    """Tell the study that a step begins, such as the run of a seed."""
    _send.get()({"step": step})


def limit_time(seconds: float) -> None:
    """In a user's process: have it stopped unless this job ends within so long."""
    _send.get()({TIME_LIMIT: seconds})


class _LogForwarder(logging.Handler):
    """Sends what this thread logs, which is what its job logs."""

    def __init__(self, send: Send) -> None:
        super().__init__()
        self._send, self._thread, self._room = send, threading.get_ident(), _MOST_LOG_LINES

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and self._room:
            self._room -= 1
            self._send({"level": record.levelno, "line": self.format(record)})
