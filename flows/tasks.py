"""A study as Prefect tasks: one for each instance's front, and one for each survival on it.

The tasks run on threads of the flow's process and hand their work to Dask, so workers need no
route to the Prefect server, and each seed costs a Dask task's share instead of a Prefect task.
"""

import queue
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby
from typing import Any

from prefect import get_client, get_run_logger, task
from prefect.artifacts import (
    create_link_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.client.schemas.sorting import TaskRunSort
from prefect.events.worker import EventsWorker
from prefect.futures import PrefectFuture
from prefect.logging.handlers import APILogWorker
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from kpi.errors import RunError
from kpi.store.units import Unit
from kpi.study.conclusions import conclude
from kpi.study.errors import JobError
from kpi.study.progress import tell
from kpi.study.stages import Study
from kpi.study.summary import as_cell, result_tables

RETRIES = 2
_MOST_TASKS_AT_ONCE = 256
_SECONDS_BETWEEN_UPDATES = 5
_MOST_FAILURES_NAMED = 50

TASK_RUNNER: Any = ThreadPoolTaskRunner(max_workers=_MOST_TASKS_AT_ONCE)


def _is_the_units_fault(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.data, JobError)


# The store is the only record of what is done, so Prefect caches nothing.
_OPTIONS: dict[str, Any] = {
    "retries": RETRIES,
    "retry_delay_seconds": 1,
    "retry_condition_fn": _is_the_units_fault,
    "cache_policy": NO_CACHE,
    "persist_result": False,
}


@task(task_run_name="{title}", **_OPTIONS)
def identify(title: str, study: Study, units: list[Unit]) -> None:
    study.identify(units, get_run_logger().log)


@task(task_run_name="{title}", **_OPTIONS)
def evolve(title: str, study: Study, unit: Unit) -> None:
    study.evolve(unit, get_run_logger().log)


def run_study(study: Study) -> None:
    """The body of a study's flow. It raises if a unit failed, once all the others are done."""
    for note in study.plan.notes:
        get_run_logger().warning("%s", note)
    link_dashboard(study.workers.client)
    _run_tasks(study, _tasks_to_run(study))
    conclude(study.plan, study.store)
    for name, rows in result_tables(study.store).items():
        # As text, because JSON has no infinity. The UI would draw a hyphen as a list's bullet.
        cells = [{column: as_cell(value, "–") for column, value in row.items()} for row in rows]
        create_table_artifact(cells, key=name, description=f"From the store's {name} table")
    get_run_logger().info("The results are in %s", study.store)
    if failures := study.failures():
        more = len(failures) - _MOST_FAILURES_NAMED
        lines = failures[:_MOST_FAILURES_NAMED] + [f"and {more:,} more"] * (more > 0)
        raise JobError(
            f"These units failed {RETRIES + 1} times:\n  " + "\n  ".join(lines) + "\nThe others "
            f"are in {study.store}. `kpi ui` has the tracebacks, and the same command tries again."
        )


def link_dashboard(client: Any) -> None:
    if link := client.dashboard_link:
        create_link_artifact(link, "Dask dashboard", "dask-dashboard", "While the cluster is up")


def wait_until_recorded(flow_run_id: Any, seconds: float = 15) -> None:
    """Give a server that is about to stop the time to record how the run's tasks ended."""
    deadline = time.monotonic() + seconds
    of_run = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    with suppress(Exception), get_client(sync_client=True) as client:
        for worker in (EventsWorker, APILogWorker):
            worker.drain_all(timeout=seconds)
        while time.monotonic() < deadline:
            time.sleep(0.1)
            latest = client.read_task_runs(flow_run_filter=of_run, sort=TaskRunSort.ID_DESC)
            if all(run.state and run.state.is_final() for run in latest):
                return


def _tasks_to_run(study: Study) -> deque[Callable[[], PrefectFuture[None]]]:
    """Fronts first: they are quick, and a study that is cut short then has a whole stage."""

    def call(step: Any, title: str, units: Any) -> Callable[[], PrefectFuture[None]]:
        return lambda: step.submit(title, study, quote(units))

    units, to_do = study.plan.units, study.store.to_do
    tasks: deque[Callable[[], PrefectFuture[None]]] = deque()
    for instance, group in groupby(units, lambda unit: unit.instance):
        on_front = [unit for unit in group if unit.kind != "evolution"]
        if any(map(to_do, on_front)):
            tasks.append(call(identify, f"{instance} front", on_front))
    for unit in units:
        if unit.kind == "evolution" and to_do(unit):
            tasks.append(call(evolve, f"{unit.instance} {unit.name}", unit))
    return tasks


def _run_tasks(study: Study, waiting: deque[Callable[[], PrefectFuture[None]]]) -> None:
    """Keep a few more tasks going than the workers have threads, so that none of them idles."""
    artifact = create_progress_artifact(0.0, key="progress", description="Work done")
    finished: queue.SimpleQueue[PrefectFuture[None]] = queue.SimpleQueue()
    running, room, updated = 0, 0, -float("inf")
    try:
        while waiting or running:
            if time.monotonic() - updated > _SECONDS_BETWEEN_UPDATES:
                room = min(study.workers.threads(tell) + 4, _MOST_TASKS_AT_ONCE)
                _publish(artifact, study)
                updated = time.monotonic()
            while waiting and running < room:
                waiting.popleft()().add_done_callback(finished.put)
                running += 1
            with suppress(queue.Empty):
                error = finished.get(timeout=0.5).result(raise_on_failure=False)
                running -= 1
                if isinstance(error, RunError) and not isinstance(error, JobError):
                    raise error
            study.progress.show()
    finally:
        study.workers.stop()
    tell(str(study.progress))
    _publish(artifact, study)


def _publish(artifact: Any, study: Study) -> None:
    # The display is not worth failing a study for.
    with suppress(Exception):
        update_progress_artifact(artifact, study.progress.percent, str(study.progress))
