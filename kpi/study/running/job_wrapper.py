"""What surrounds every job on its worker: its events and, for a user's code, a process."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce
from math import inf
from operator import or_
from typing import Any

import dask.config
from distributed import Worker, get_worker

from kpi.study.planning.plugin_code import UserCode
from kpi.study.running.file_watch import FileUse
from kpi.study.running.fork_server import start_fork_server
from kpi.study.running.job_events import sending_events
from kpi.study.running.process_guard import guard_this_process
from kpi.study.running.user_process import Limits, call_in_user_process, end_processes


@dataclass(frozen=True)
class JobContext:
    # The topic of the job's events, and its number in them.
    topic: str
    number: int | None
    # Only jobs of the same pool share a process.
    pool: str
    code: UserCode | None
    makes_own_calls: bool = False


@dataclass(frozen=True)
class Done:
    """A job's result, and the files that a user's code used for it."""

    value: Any
    files: FileUse = field(default_factory=FileUse)


def run_job(context: JobContext, function: Callable[..., Any], *arguments: Any) -> Done:
    """An argument may be an earlier job's `Done`. This job then depends on its files too."""
    worker = get_worker()

    def send(event: dict[str, Any]) -> None:
        origin = {"job": context.number, "address": worker.address, "worker": str(worker.name)}
        worker.log_event(context.topic, origin | event)

    send({"step": None})
    used = [one.files for one in arguments if isinstance(one, Done)]
    given = [one.value if isinstance(one, Done) else one for one in arguments]
    if (code := context.code) is None:
        with sending_events(send):
            return Done(function(*given))

    def in_user_process(work: Callable[[], Any]) -> Any:
        value, files = call_in_user_process(context.pool, code, work, send, _limits(worker))
        used.append(files)
        return value

    guard_this_process()
    if context.makes_own_calls:
        value = function(in_user_process, *given)
    else:
        value = in_user_process(partial(function, *given))
    return Done(value, reduce(or_, used, FileUse()))


def prepare_for_user_code() -> None:
    guard_this_process()
    start_fork_server()


async def end_pool(pool: str) -> dict[str, float]:
    return await asyncio.to_thread(end_processes, pool)


def _limits(worker: Worker) -> Limits:
    memory = worker.memory_manager
    shares = memory.memory_pause_fraction, dask.config.get("distributed.worker.memory.terminate")
    return Limits(
        worker.state.nthreads, *((s or inf) * (memory.memory_limit or inf) for s in shares)
    )
