"""Handing jobs to Dask, and noticing when the cluster cannot finish them."""

import contextvars
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar
from uuid import uuid4

from distributed import Client, Future

from kpi.store.units import Unit
from kpi.study.errors import StudyStopped
from kpi.study.job_wrapper import run_job
from kpi.study.plugin_code import Code

Log = Callable[[int, str], None]
Notify = Callable[[str], None]
Result = TypeVar("Result")

_SECONDS_BETWEEN_CHECKS = 1.0
_MOST_MINUTES_WITHOUT_WORKERS = 10


@dataclass(eq=False)
class Job:
    """A call on a worker that computes these seeds of a unit."""

    unit: Unit
    seeds: list[int]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    # Known once a worker has begun it.
    worker: str | None = None
    started: float = math.inf

    @property
    def seconds(self) -> float:
        return max(time.monotonic() - self.started, 0.0)


class Workers:
    def __init__(self, client: Client, code: Sequence[Code], log: Log, notify: Notify) -> None:
        self.client = client
        self.threads = 0
        self.jobs: dict[int, Job] = {}
        self._code, self._log, self._notify = code, log, notify
        self._numbers = count()
        self._stop: Exception | None = None
        self._checked, self._none_since = -math.inf, math.inf
        # Events arrive on Dask's thread, and the log may depend on the caller's context.
        self._topic, self._context = f"kpi-{uuid4().hex}", contextvars.copy_context()
        client.subscribe_topic(self._topic, self._hear)

    def run(self, next_job: Callable[[], Job | None]) -> Iterator[tuple[Job, Any]]:
        """Give each job with its result or its exception, as they finish.

        Only two jobs for each thread are out at a time, so `next_job` can learn from the results.
        """
        executor = self.client.get_executor(pure=False)
        pending: dict[futures.Future[Any], int] = {}
        while True:
            self.check()
            while len(pending) <= 2 * self.threads and (job := next_job()):
                self.jobs[number := next(self._numbers)] = job
                call = self._topic, number, self._code, job.function, *job.arguments
                pending[executor.submit(run_job, *call)] = number
            if not pending:
                return
            done, _ = futures.wait(pending, _SECONDS_BETWEEN_CHECKS, futures.FIRST_COMPLETED)
            for future in sorted(done, key=pending.__getitem__):
                if future.cancelled():
                    self.check(now=True)
                    outcome: Any = ConnectionError("the scheduler dropped its job")
                else:
                    outcome = future.exception() or future.result()
                yield self.jobs.pop(pending.pop(future)), outcome

    def keep(self, function: Callable[..., Any], *arguments: Any) -> Future:
        """Compute a value that stays on the workers, as an argument for later jobs."""
        call = self._topic, None, self._code, function, *arguments
        return self.client.submit(run_job, *call, key=f"{function.__name__}-{uuid4().hex}")

    def wait_for(self, search: Callable[[], Result]) -> Result:
        """Run a sharded search, which cannot be interrupted, while the cluster is still checked."""
        answer: futures.Future[Result] = futures.Future()

        def work() -> None:
            try:
                answer.set_result(search())
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
        while not futures.wait([answer], _SECONDS_BETWEEN_CHECKS).done:
            self.check()
        self.check(now=answer.exception() is not None)
        return answer.result()

    def stop(self, reason: Exception) -> None:
        """From any thread: have the study raise this within a second."""
        self._stop = reason

    def check(self, now: bool = False) -> None:
        """Raise if the study cannot go on. Dask itself would wait for ever."""
        if self._stop is not None:
            raise self._stop
        if not now and time.monotonic() - self._checked < _SECONDS_BETWEEN_CHECKS:
            return
        self._checked = time.monotonic()
        self.threads = sum(worker["nthreads"] for worker in self._workers().values())
        if self.threads:
            self._none_since = math.inf
        elif self._none_since == math.inf:
            self._none_since = self._checked
            self._notify("The cluster has no workers. Waiting for one to join.")
        elif self._checked - self._none_since >= 60 * _MOST_MINUTES_WITHOUT_WORKERS:
            raise StudyStopped(
                f"The cluster has had no workers for {_MOST_MINUTES_WITHOUT_WORKERS} minutes. "
                "Start some and run the same command again: finished work is kept."
            )

    def _workers(self) -> dict[str, dict[str, Any]]:
        while self.client.status in ("running", "connecting"):
            with suppress(OSError, RuntimeError, futures.CancelledError):
                if self.client.status == "running":
                    return self.client.scheduler_info(n_workers=-1)["workers"]
            time.sleep(0.1)
        raise StudyStopped(
            "The Dask scheduler no longer answers. Start it and run the same command again: "
            "finished work is kept."
        )

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        message = event[1]
        if "line" in message:
            self._context.run(self._log, message["level"], message["line"])
        elif job := self.jobs.get(message["job"]):
            job.worker, job.started = message["address"], time.monotonic()
