"""Handing jobs to Dask, and bringing back their results and logs."""

import itertools
import logging
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import uuid4

from distributed import Client, Future, KilledWorker, get_worker

from kpi.errors import InputError
from kpi.kernels.threads import one_thread
from kpi.study.errors import JobError, StudyStopped
from kpi.study.plugin_code import Code, install

Result = TypeVar("Result")
_MOST_LOG_LINES = 200
_MOST_MINUTES_WITHOUT_WORKERS = 10


@dataclass(frozen=True)
class _Outcome:
    result: Any
    error: str | None
    log: list[tuple[int, str]]


class Workers:
    def __init__(self, client: Client, code: Sequence[Code]) -> None:
        self.client = client
        self._code = code
        self._stopped = threading.Event()
        self._order = itertools.count()
        self._none_since: float | None = None

    def threads(self, notify: Callable[[str], None]) -> int:
        """How many jobs can run now. Dask itself would wait for ever for workers that are gone."""
        count = sum(self.wait_for(self.client.nthreads).values())
        if count:
            self._none_since = None
        elif self._none_since is None:
            self._none_since = time.monotonic()
            notify("The cluster has no workers. Waiting for one to join.")
        elif time.monotonic() - self._none_since >= 60 * _MOST_MINUTES_WITHOUT_WORKERS:
            raise StudyStopped(
                f"The cluster has had no workers for {_MOST_MINUTES_WITHOUT_WORKERS} minutes. "
                "Start some and run the same command again: finished work is kept."
            )
        return count

    def next_priority(self) -> int:
        """Earlier units go first, so that they finish and are stored one after another."""
        return -next(self._order)

    def submit(self, title: str, priority: int, job: Callable[..., Any], *arguments: Any) -> Future:
        """Queue a job. An argument that is another job's future arrives as its result."""
        self._check()
        key = f"{job.__name__}-{uuid4().hex}"
        return self.client.submit(
            _run, title, self._code, job, *arguments, key=key, priority=priority
        )

    def result(self, future: Future, log: Callable[[int, str], None]) -> Any:
        try:
            outcome = self.wait_for(future.result)
        except KilledWorker:
            raise JobError("it crashed its workers, or took too much of their memory") from None
        for level, line in outcome.log:
            log(level, line)
        if outcome.error is not None:
            raise JobError(outcome.error)
        return outcome.result

    def wait_for(self, call: Callable[[], Result]) -> Result:
        """Make a call that blocks on the cluster, but give up on it once the study stops."""
        answer: futures.Future[Result] = futures.Future()

        def work() -> None:
            try:
                answer.set_result(call())
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        while not futures.wait([answer], timeout=0.25).done:
            self._check()
        if answer.exception() is not None:
            self._check()
        return answer.result()

    def stop(self) -> None:
        self._stopped.set()

    def _check(self) -> None:
        if self._stopped.is_set():
            raise StudyStopped("The study was stopped.")
        if self.client.status != "running":
            raise StudyStopped(
                "The Dask scheduler no longer answers. Start it and run the same command again: "
                "finished work is kept."
            )


def _run(title: str, code: Sequence[Code], job: Callable[..., Any], *arguments: Any) -> _Outcome:
    """On the worker. A failure goes back as text, which unlike an exception always unpickles."""
    for argument in arguments:
        if isinstance(argument, _Outcome) and argument.error is not None:
            return argument
    worker, start = f"Worker {get_worker().name}", time.perf_counter()
    recorder = _Recorder(worker)
    logging.getLogger().addHandler(recorder)
    try:
        install(code)
        with one_thread():
            result = job(*(a.result if isinstance(a, _Outcome) else a for a in arguments))
    except (Exception, SystemExit) as error:
        last = (logging.ERROR, f"{worker}: {title} failed.\n{traceback.format_exc()}")
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return _Outcome(None, f"{kind}{error}", [*recorder.lines, last])
    finally:
        logging.getLogger().removeHandler(recorder)
    last = (logging.INFO, f"{worker}: {title} took {time.perf_counter() - start:.2f} s.")
    return _Outcome(result, None, [*recorder.lines, last])


class _Recorder(logging.Handler):
    """Keeps what this thread logs, which is what its job logs."""

    def __init__(self, worker: str) -> None:
        super().__init__()
        self.lines: list[tuple[int, str]] = []
        self._worker = worker
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and len(self.lines) < _MOST_LOG_LINES:
            self.lines.append((record.levelno, f"{self._worker}: {self.format(record)}"))
