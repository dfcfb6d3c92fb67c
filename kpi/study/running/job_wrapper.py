"""What surrounds every job on its worker: the user's code, one thread, and events for the study."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from distributed import get_worker

from kpi.errors import RunError
from kpi.kernels.threads import one_thread
from kpi.study.planning.plugin_code import Code, install
from kpi.study.running.process_guard import guard_this_process

_MOST_LOG_LINES = 200
_job: ContextVar[tuple[str, int | None]] = ContextVar("job")


@dataclass(frozen=True)
class JobSetting:
    # Under which a study hears from its jobs.
    topic: str
    code: Sequence[Code]
    has_own_parts: bool


def run_job(
    setting: JobSetting, number: int | None, function: Callable[..., Any], *arguments: Any
) -> Any:
    _job.set((setting.topic, number))
    announce(None)
    if setting.has_own_parts:
        guard_this_process()
    forwarder = _LogForwarder()
    logging.getLogger().addHandler(forwarder)
    try:
        install(setting.code)
        with one_thread():
            return function(*arguments)
    except SystemExit as error:  # Dask would close the worker.
        raise RunError(f"SystemExit: {error}") from error
    finally:
        logging.getLogger().removeHandler(forwarder)


def announce(seed: int | None) -> None:
    """Tell the study that this thread's job begins, or that its run of this seed does."""
    (topic, number), worker = _job.get(), get_worker()
    worker.log_event(topic, {"job": number, "address": worker.address, "seed": seed})


class _LogForwarder(logging.Handler):
    """Sends the study what this thread logs, which is what its job logs."""

    def __init__(self) -> None:
        super().__init__()
        self._thread, self._room = threading.get_ident(), _MOST_LOG_LINES

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and self._room:
            self._room -= 1
            worker = get_worker()
            line = f"Worker {worker.name}: {self.format(record)}"
            worker.log_event(_job.get()[0], {"level": record.levelno, "line": line})
