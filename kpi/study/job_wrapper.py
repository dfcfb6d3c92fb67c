"""What surrounds every job on its worker: the user's code, one thread, and events for the study."""

import logging
import threading
from collections.abc import Callable, Sequence
from typing import Any

from distributed import get_worker

from kpi.errors import RunError
from kpi.kernels.threads import one_thread
from kpi.study.plugin_code import Code, install

_MOST_LOG_LINES = 200


def run_job(
    topic: str, number: int, code: Sequence[Code], function: Callable[..., Any], *arguments: Any
) -> Any:
    worker = get_worker()
    worker.log_event(topic, {"job": number, "address": worker.address})
    forwarder = _LogForwarder(topic)
    logging.getLogger().addHandler(forwarder)
    try:
        install(code)
        with one_thread():
            return function(*arguments)
    except SystemExit as error:  # Dask would close the worker.
        raise RunError(f"SystemExit: {error}") from error
    finally:
        logging.getLogger().removeHandler(forwarder)


class _LogForwarder(logging.Handler):
    """Sends the study what this thread logs, which is what its job logs."""

    def __init__(self, topic: str) -> None:
        super().__init__()
        self._topic, self._thread, self._room = topic, threading.get_ident(), _MOST_LOG_LINES

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and self._room:
            self._room -= 1
            worker = get_worker()
            line = f"Worker {worker.name}: {self.format(record)}"
            worker.log_event(self._topic, {"level": record.levelno, "line": line})
