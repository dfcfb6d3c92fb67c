"""Handing jobs to Dask, and taking their results as they finish."""

import contextvars
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Any, TypeVar
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from kpi.store.units import Unit
from kpi.study.errors import RunTimedOut
from kpi.study.planning.plugin_code import OwnCode
from kpi.study.running.cluster_health import ClusterHealth
from kpi.study.running.file_watch import FileUse
from kpi.study.running.job_wrapper import JobSetting, end_pool, run_job
from kpi.study.running.own_process import Limits, OwnError, call_in_own_process, end_processes

Log = Callable[[int, str], None]
Notify = Callable[[str], None]
Result = TypeVar("Result")

_SECONDS_BETWEEN_CHECKS = 1.0
_SECONDS_TO_ANSWER = 10


@dataclass(eq=False)
class Job:
    """A call on a worker that computes these seeds of a unit."""

    unit: Unit
    seeds: list[int]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    own: OwnCode | None = None
    # The most seconds for a run, and those that the first seed's run has had in earlier jobs.
    timeout: float = math.inf
    spent: float = 0.0
    # Where and when it began, and the run that it has announced last.
    worker: str | None = None
    started: float = math.inf
    seed: int | None = None
    seed_started: float = math.inf
    # Once it is done, what a user's code has read and written for it.
    files: FileUse = field(default_factory=FileUse)

    @property
    def seconds(self) -> float:
        return max(time.monotonic() - self.started, 0.0)

    @property
    def is_overdue(self) -> bool:
        earlier = self.spent if self.seed == self.seeds[0] else 0.0
        return time.monotonic() - self.seed_started + earlier > self.timeout

    def forget_start(self) -> None:
        self.worker, self.started, self.seed_started = None, math.inf, math.inf


class Workers:
    def __init__(self, client: Client, log: Log, notify: Notify) -> None:
        self.client, self.health = client, ClusterHealth(client, notify)
        self._topic, self._pool = f"kpi-{uuid4().hex}", ""
        self._jobs: dict[int, Job] = {}
        self._pending: dict[futures.Future[Any], int] = {}
        self._numbers = count()
        self._stop: Exception | None = None
        self._checked = -math.inf
        # Events arrive on Dask's thread, and the log may depend on the caller's context.
        self._log, self._context = log, contextvars.copy_context()
        client.subscribe_topic(self._topic, self._hear)

    @property
    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if job.worker]

    def run(self, next_job: Callable[[], Job | None]) -> Iterator[tuple[Job, Any]]:
        """Give each job with its result or its exception, as they finish.

        Only two jobs for each thread are out at a time, so `next_job` can learn from the results.
        """
        executor, pending = self.client.get_executor(pure=False), self._pending
        # Dask blames a worker's death on all its jobs, so these go again at the end, each alone.
        suspects: list[Job] = []
        alone = None

        def submit(job: Job) -> None:
            self._jobs[number := next(self._numbers)] = job
            call = self._setting(number, job.own), job.function, *job.arguments
            pending[executor.submit(run_job, *call)] = number

        while True:
            self.check()
            while not alone and len(pending) <= 2 * self.health.threads and (job := next_job()):
                submit(job)
            if not pending:
                if not suspects:
                    return
                submit(alone := suspects.pop(0))
            done, _ = futures.wait(pending, _SECONDS_BETWEEN_CHECKS, futures.FIRST_COMPLETED)
            for future, number in list(pending.items()):
                if future in done or self._jobs[number].is_overdue:
                    outcome = self._outcome(future, self._jobs[number])
                    job = self._jobs.pop(pending.pop(future))
                    if isinstance(outcome, KilledWorker) and job is not alone:
                        job.forget_start()
                        suspects.append(job)
                    else:
                        alone = None
                        yield job, outcome

    def keep(self, own: OwnCode | None, function: Callable[..., Any], *arguments: Any) -> Future:
        """Compute a `Done` that stays on the workers, as an argument for later jobs."""
        call = self._setting(None, own), function, *arguments
        return self.client.submit(run_job, *call, key=f"job-{uuid4().hex}")

    def call_here(self, own: OwnCode, work: Callable[[], Any]) -> tuple[Any, FileUse]:
        """Run a user's code on this machine, in a process that ends with the call."""
        pool = uuid4().hex

        def send(event: dict[str, Any]) -> None:
            self._context.copy().run(self._log, event["level"], event["line"])

        try:
            return call_in_own_process(pool, own, work, send, Limits())
        except OwnError as error:
            raise error.original() from None
        finally:
            end_processes(pool)

    def wait_for(self, call: Callable[[], Result], needs_gpu: bool = False) -> Result:
        """Make a long call that itself waits on Dask, while the cluster is still checked."""
        answer: futures.Future[Result] = futures.Future()

        def work() -> None:
            try:
                answer.set_result(call())
            except BaseException as error:
                answer.set_exception(error)

        threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
        self.health.needs_gpu = needs_gpu
        try:
            while not futures.wait([answer], _SECONDS_BETWEEN_CHECKS).done:
                self.check()
        finally:
            self.health.needs_gpu = False
        self.check(now=answer.exception() is not None)
        return answer.result()

    def stop(self, reason: Exception) -> None:
        """From any thread: have the study raise this within a second."""
        self._stop = reason

    def raise_if_stopped(self) -> None:
        if self._stop is not None:
            raise self._stop

    def check(self, now: bool = False) -> None:
        """Raise if the study cannot go on."""
        self.raise_if_stopped()
        if now or time.monotonic() - self._checked > _SECONDS_BETWEEN_CHECKS:
            self.health.check()
            self._checked = time.monotonic()
            for job in self.running:
                if job.worker not in self.health.workers:  # Dask will start it again elsewhere.
                    job.forget_start()

    def end_own_processes(self) -> dict[str, float]:
        """End those of a user's code, and return what they wrote then. Later jobs get new ones."""
        pool, self._pool = self._pool, ""
        written: dict[str, float] = {}
        if pool and self.client.status == "running":
            with suppress(Exception):  # The cluster may be what ended the study.
                for future in self._pending:
                    future.cancel()
                options: dict[str, Any] = {
                    "on_error": "ignore",
                    "callback_timeout": _SECONDS_TO_ANSWER,
                }
                for files in self.client.run(end_pool, pool, **options).values():
                    written |= files
        return written

    def _outcome(self, future: futures.Future[Any], job: Job) -> Any:
        if future.cancelled():
            self.check(now=True)
            # A client that has connected again has lost its subscription too.
            self.client.subscribe_topic(self._topic, self._hear)
            return ConnectionError("the scheduler dropped its job")
        if future.cancel():  # It is still running.
            self.health.restart(job.worker or "")
            return RunTimedOut(job.timeout)
        if error := future.exception():
            return error.original() if isinstance(error, OwnError) else error
        job.files = future.result().files
        return future.result().value

    def _setting(self, number: int | None, own: OwnCode | None) -> JobSetting:
        if own is not None:
            self._pool = self._pool or uuid4().hex
        return JobSetting(self._topic, self._pool, number, own)

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        message, now = event[1], time.monotonic()
        if "line" in message:
            line = f"Worker {message['worker']}: {message['line']}"
            self._context.run(self._log, message["level"], line)
        elif job := self._jobs.get(message["job"]):
            job.worker, job.seed = message["address"], message["seed"]
            if job.seed is None:
                job.started, job.seed_started = now, math.inf
                self.health.last_work[message["address"]] = job.unit.describe(job.seeds)
            else:
                job.seed_started = now
