"""The one way to hand work to Dask: submit jobs, take results as they finish, watch the cluster."""

import contextvars
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from itertools import count
from typing import Any, TypeVar
from uuid import uuid4

from distributed import Client, Future, KilledWorker

from kpi.progress import note_compiling
from kpi.sharded.hardware import ON_GPU
from kpi.store.units import Unit
from kpi.study.errors import RunTimedOut
from kpi.study.planning.plugin_code import UserCode
from kpi.study.running.cluster_health import ClusterHealth
from kpi.study.running.file_watch import FileUse
from kpi.study.running.job_events import COMPILING
from kpi.study.running.job_wrapper import Done, JobContext, end_pool, prepare_for_user_code, run_job
from kpi.study.running.user_process import Limits, PickledError, call_in_user_process, end_processes

Log = Callable[[int, str], None]

_SECONDS_BETWEEN_CHECKS = 1.0
_SECONDS_TO_ANSWER = 10
_SECONDS_TO_PREPARE = 60


@dataclass(eq=False)
class Job:
    """A call to make on a worker. `name` says in words what it computes."""

    name: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()
    _: KW_ONLY
    # The user's code that it runs. If there is any, it gets a process of its own.
    code: UserCode | None = None
    # Whether the function stays on the worker, and is first given a way to call into that process.
    makes_own_calls: bool = False
    needs_gpu: bool = False
    # A local job runs on this machine instead. It may hand out jobs or shards itself.
    is_local: bool = False
    # The most seconds for each step that it announces, and those that its first has had already.
    timeout: float = math.inf
    spent: float = 0.0

    # Where and when it began, the step that it announced last, and when that must end.
    worker: str | None = field(default=None, init=False)
    started: float = field(default=math.inf, init=False)
    step: int | None = field(default=None, init=False)
    deadline: float = field(default=math.inf, init=False)
    # Once it is done, what a user's code has read and written for it.
    files: FileUse = field(default_factory=FileUse, init=False)

    @property
    def seconds(self) -> float:
        return max(time.monotonic() - self.started, 0.0)

    def forget_start(self) -> None:
        self.worker, self.started, self.deadline = None, math.inf, math.inf


@dataclass(eq=False, kw_only=True)
class UnitJob(Job):
    """A job that computes these seeds of a unit."""

    unit: Unit
    seeds: list[int]


SomeJob = TypeVar("SomeJob", bound=Job)


class Workers:
    """A cluster's workers. Waiting for them raises `StudyStopped` once they cannot finish."""

    def __init__(self, client: Client, health: ClusterHealth, log: Log) -> None:
        self.client, self.health = client, health
        # Jobs send their events to the topic, and share the pool of processes for a user's code.
        self._topic, self._pool = f"kpi-{uuid4().hex}", ""
        self._naming_pool = threading.Lock()
        self._jobs: dict[int, Job] = {}
        self._numbers = count()
        self._stop: Exception | None = None
        self._checked, self._checking = -math.inf, threading.Lock()
        # Events arrive on Dask's thread, and the log may depend on the caller's context.
        self._log, self._log_context = log, contextvars.copy_context()
        client.subscribe_topic(self._topic, self._hear)

    @property
    def running(self) -> list[Job]:
        return [job for job in list(self._jobs.values()) if job.worker]

    def run(
        self, next_job: Callable[[], SomeJob | None], most: Callable[[], int] | None = None
    ) -> Iterator[tuple[SomeJob, Any]]:
        """Yield each job with its result or its exception, as they finish.

        Only two jobs for each thread, or `most`, are out at a time, so `next_job` can learn from
        the results. The end comes when it has no job, and none is out.
        """
        pending: dict[futures.Future[Done], tuple[int, SomeJob]] = {}
        # Dask blames a worker's death on all its jobs, so these go again at the end, each alone.
        suspects: list[SomeJob] = []
        alone = None

        def submit(job: SomeJob) -> None:
            self._jobs[number := next(self._numbers)] = job
            pending[self._submit(number, job)] = number, job

        try:
            while True:
                self.check()
                room = most() if most else 2 * self.health.threads + 1
                while not alone and len(pending) < room and (new := next_job()):
                    submit(new)
                if not pending:
                    if not suspects:
                        return
                    submit(alone := suspects.pop(0))
                futures.wait(pending, _SECONDS_BETWEEN_CHECKS, futures.FIRST_COMPLETED)
                for future, (number, job) in list(pending.items()):
                    if future.done() or time.monotonic() > job.deadline:
                        outcome = self._outcome(future, job)
                        del pending[future], self._jobs[number]
                        if isinstance(outcome, KilledWorker) and job is not alone:
                            job.forget_start()
                            suspects.append(job)
                        else:
                            alone = None
                            yield job, outcome
        finally:
            for future, (number, _) in pending.items():
                del self._jobs[number]
                if self.client.status == "running":
                    future.cancel()

    def call(self, job: Job) -> Any:
        """Run one job, and return its result or raise its exception."""
        [(_, outcome)] = self.run(partial(next, iter([job]), None))
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome

    def keep(self, job: Job) -> Future:
        """Start a job whose result stays on the workers, as an argument for later jobs."""
        call = self._context(None, job), job.function, *job.arguments
        return self.client.submit(run_job, *call, pure=False, resources=_resources(job))

    def stop(self, reason: Exception) -> None:
        """From any thread: have the study raise this within a second."""
        self._stop = reason

    def raise_if_stopped(self) -> None:
        if self._stop is not None:
            raise self._stop

    def check(self, now: bool = False) -> None:
        """Raise if the study cannot go on."""
        self.raise_if_stopped()
        with self._checking:
            if now or time.monotonic() - self._checked > _SECONDS_BETWEEN_CHECKS:
                self.health.check(any(job.needs_gpu for job in list(self._jobs.values())))
                self._checked = time.monotonic()
                for job in self.running:
                    if job.worker not in self.health.workers:  # Dask starts it again elsewhere.
                        job.forget_start()

    def prepare_user_processes(self) -> None:
        """On all workers at once. Otherwise all but one wait until the fronts are done."""
        with suppress(Exception):  # A job would meet the same fault, and name it.
            self.client.run(
                prepare_for_user_code, on_error="ignore", callback_timeout=_SECONDS_TO_PREPARE
            )

    def end_user_processes(self) -> dict[str, float]:
        """End them, and return the files that they wrote as they ended. Later jobs get new ones."""
        pool, self._pool = self._pool, ""
        written = end_processes(pool) if pool else {}
        if pool and self.client.status == "running":
            options: dict[str, Any] = {"on_error": "ignore", "callback_timeout": _SECONDS_TO_ANSWER}
            with suppress(Exception):  # The cluster may be what ended the study.
                for files in self.client.run(end_pool, pool, **options).values():
                    written |= files
        return written

    def _submit(self, number: int, job: Job) -> futures.Future[Done]:
        context = self._context(number, job)
        if job.is_local:
            return _in_a_thread(partial(self._run_locally, job, context.pool))
        executor = self.client.get_executor(pure=False, resources=_resources(job))
        return executor.submit(run_job, context, job.function, *job.arguments)

    def _run_locally(self, job: Job, pool: str) -> Done:
        work = partial(job.function, *job.arguments)
        if job.code is None:
            return Done(work())

        def log(event: dict[str, Any]) -> None:
            if COMPILING in event:
                note_compiling()
            self._log(event["level"], event["line"])

        return Done(*call_in_user_process(pool, job.code, work, log, Limits()))

    def _context(self, number: int | None, job: Job) -> JobContext:
        if job.code is not None:
            with self._naming_pool:
                self._pool = self._pool or uuid4().hex
        return JobContext(self._topic, number, self._pool, job.code, job.makes_own_calls)

    def _outcome(self, future: futures.Future[Done], job: Job) -> Any:
        if future.cancelled():
            self.check(now=True)
            # A client that has connected again has lost its subscription too.
            self.client.subscribe_topic(self._topic, self._hear)
            return ConnectionError("the scheduler dropped its job")
        if future.cancel():  # It is past its deadline.
            self.health.restart(job.worker or "")
            return RunTimedOut(job.timeout)
        if error := future.exception():
            self.check(now=job.is_local)  # A lost cluster is no fault of the job's.
            return error.original() if isinstance(error, PickledError) else error
        job.files |= future.result().files
        return future.result().value

    def _hear(self, event: tuple[float, dict[str, Any]]) -> None:
        message, now = event[1], time.monotonic()
        if COMPILING in message:
            note_compiling()
        if "line" in message:
            line = f"Worker {message['worker']}: {message['line']}"
            self._log_context.run(self._log, message["level"], line)
        elif job := self._jobs.get(message["job"]):
            if message["step"] is None:
                job.started, job.deadline = now, math.inf
                self.health.last_job[message["address"]] = job.name
            else:
                job.deadline = now + job.timeout - (job.spent if job.step is None else 0.0)
            job.worker, job.step = message["address"], message["step"]


def _resources(job: Job) -> dict[str, int] | None:
    return ON_GPU if job.needs_gpu else None


def _in_a_thread(call: Callable[[], Done]) -> futures.Future[Done]:
    """Unlike an executor's, this thread lets the command end while it still waits for Dask."""
    future: futures.Future[Done] = futures.Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
    return future
