"""What a job tells its study while it runs: that a step begins, and what it logs."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

from kpi.kernels.threads import one_thread
from kpi.progress import on_compiling

Send = Callable[[dict[str, Any]], None]

TIME_LIMIT, COMPILING = "time limit", "compiling"
_COMPILING_EVENT = {COMPILING: True, "level": logging.INFO, "line": "compiling for its processor."}
_MOST_LOG_LINES = 200
_send: ContextVar[Send] = ContextVar("send")


@contextmanager
def sending_events(send: Send) -> Iterator[None]:
    """Run a job, on one thread, with its events going to `send`."""
    _send.set(send)
    forwarder = _LogForwarder(send)
    logging.getLogger().addHandler(forwarder)
    try:
        with one_thread(), on_compiling(cache(partial(send, _COMPILING_EVENT))):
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
        self._send, self._thread = send, threading.get_ident()
        # By level, so that chatter does not crowd a warning out.
        self._lines: Counter[int] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread != self._thread:
            return
        self._lines[record.levelno] += 1
        if (count := self._lines[record.levelno]) <= _MOST_LOG_LINES:
            rest = f" (This job's further lines of level {record.levelname} are left out.)"
            line = self.format(record) + rest * (count == _MOST_LOG_LINES)
            self._send({"level": record.levelno, "line": line})
