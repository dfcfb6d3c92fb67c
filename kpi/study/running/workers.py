"""Handing jobs to Dask, and taking their results as they finish."""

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
from kpi.study.errors import RunTimedOut
from kpi.study.planning.plugin_code import Code
from kpi.study.running.cluster_health import ClusterHealth
from kpi.study.running.job_wrapper import JobSetting, run_job
from kpi.study.running.process_guard import has_started_programs

Log = Callable[[int, str], None]
Notify = Callable[[str], None]
Result = TypeVar("Result")

_SECONDS_BETWEEN_CHECKS = 1.0
_SECONDS_TO_ANSWER = 5


@dataclass(eq=False)
class Job:
    """A call on a worker that computes these seeds of a unit."""

    unit: Unit
    seeds: list[int]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    # The most seconds for a run, and those that the first seed's run has had in earlier jobs.
    timeout: float = math.inf
    spent: float = 0.0
    # Where and when it began, and the run that it has announced last.
    worker: str | None = None
    started: float = math.inf
    seed: int | None = None
    seed_started: float = math.inf

    @property
    def seconds(self) -> float:
        return max(time.monotonic() - self.started, 0.0)

    @property
    def is_overdue(self) -> bool:
        earlier = self.spent if self.seed == self.seeds[0] else 0.0
        return time.monotonic() - self.seed_started + earlier > self.timeout


class Workers:
    def __init__(
        self, client: Client, code: Sequence[Code], has_own_parts: bool, log: Log, notify: Notify
    ) -> None:
        self.client, self.health = client, ClusterHealth(client, notify)
        self._setting = JobSetting(f"kpi-{uuid4().hex}", code, has_own_parts)
        self._jobs: dict[int, Job] = {}
        self._pending: dict[futures.Future[Any], int] = {}
        self._numbers = count()
        self._stop: Exception | None = None
        self._checked = -math.inf
        # Events arrive on Dask's thread, and the log may depend on the caller's context.
        self._log, self._context = log, contextvars.copy_context()
        client.subscribe_topic(self._setting.topic, self._hear)

    @property
    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if job.worker]

    def run(self, next_job: Callable[[], Job | None]) -> Iterator[tuple[Job, Any]]:
        """Give each job with its result or its exception, as they finish.

        Only two jobs for each thread are out at a time, so `next_job` can learn from the results.
        """
        executor, pending = self.client.get_executor(pure=False), self._pending
        while True:
            self.check()
            while len(pending) <= 2 * self.health.threads and (job := next_job()):
                self._jobs[number := next(self._numbers)] = job
                call = self._setting, number, job.function, *job.arguments
                pending[executor.submit(run_job, *call)] = number
            if not pending:
                return
            done, _ = futures.wait(pending, _SECONDS_BETWEEN_CHECKS, futures.FIRST_COMPLETED)
            for future, number in list(pending.items()):
                if future in done or self._jobs[number].is_overdue:
                    outcome = self._outcome(future, self._jobs[number])
                    yield self._jobs.pop(pending.pop(future)), outcome

    def keep(self, function: Callable[..., Any], *arguments: Any) -> Future:
        """Compute a value that stays on the workers, as an argument for later jobs."""
        call = self._setting, None, function, *arguments
        return self.client.submit(run_job, *call, key=f"{function.__name__}-{uuid4().hex}")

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
                    job.worker, job.started, job.seed_started = None, math.inf, math.inf

    def leave(self) -> None:
        """On a cluster that outlives the study, restart the workers where own code is left over."""
        if not self._setting.has_own_parts or self.client.status != "running":
            return
        busy = {job.worker for job in self.running if job.worker}
        with suppress(Exception):  # The cluster may be what ended the study.
            for future in self._pending:
                future.cancel()
            with suppress(TimeoutError):  # A worker that hangs is among the busy ones.
                answers = self.client.run(
                    has_started_programs, on_error="ignore", callback_timeout=_SECONDS_TO_ANSWER
                )
                busy |= {address for address, has in answers.items() if has}
            for address in busy:
                if self.health.workers.get(address, {}).get("nanny"):
                    self.health.restart(address)
            self.health.finish_restarts()

    def _outcome(self, future: futures.Future[Any], job: Job) -> Any:
        if future.cancelled():
            self.check(now=True)
            # A client that has connected again has lost its subscription too.
            self.client.subscribe_topic(self._setting.topic, self._hear)
            return ConnectionError("the scheduler dropped its job")
        if future.cancel():  # It is still running.
            self.health.restart(job.worker or "")
            return RunTimedOut(job.timeout)
        return future.exception() or future.result()

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        message, now = event[1], time.monotonic()
        if "line" in message:
            self._context.run(self._log, message["level"], message["line"])
        elif job := self._jobs.get(message["job"]):
            job.worker, job.seed = message["address"], message["seed"]
            if job.seed is None:
                job.started, job.seed_started = now, math.inf
                self.health.last_work[message["address"]] = job.unit.describe(job.seeds)
            else:
                job.seed_started = now
