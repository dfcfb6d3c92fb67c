"""Fronts too large for one worker: each worker generates and searches its own shards."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from distributed import Client

from kpi.arrays import Floats
from kpi.block import Shard
from kpi.problems import get_instance
from kpi.problems.shards import front_shards
from kpi.search.steps import search
from kpi.sharded.hardware import has_gpus
from kpi.sharded.shards import DaskShards
from kpi.store.schemas import Tables
from kpi.store.units import FrontUnit, IdentificationUnit
from kpi.study import jobs
from kpi.study.planning.plan import Plan
from kpi.study.running.progress import Progress
from kpi.study.running.workers import Job, UnitJob, Workers

_SAMPLE_ROWS = 100_000


def job_for(
    unit: FrontUnit | IdentificationUnit, plan: Plan, workers: Workers, progress: Progress
) -> UnitJob:
    """Return the job that takes a sample of the front to store, or that searches the front."""
    name, knees = unit.describe(), jobs.true_knees(unit, plan.given_knees.get(unit.instance))
    if isinstance(unit, FrontUnit):
        return UnitJob(name, _sample, (unit, knees), unit=unit, seeds=[1])
    on_gpus = workers.call(Job(name, has_gpus, (workers.client,), is_local=True))
    device, code, started = "cuda" if on_gpus else "cpu", plan.user_code(unit), time.monotonic()

    def report(activity: str, share: float) -> None:
        progress.note(unit, activity, share, (time.monotonic() - started) * workers.health.threads)

    def user_method(z: Floats, count: int | None) -> Any:
        # The rows are gathered on this machine, so that is where the method's process is.
        call = Job(name, jobs.call_user_method, (unit, z, count), code=code, is_local=True)
        rows = workers.call(call)
        job.files |= call.files
        return rows

    def identify() -> Tables:
        shards = front_shards(
            get_instance(unit.problem, **unit.problem_parameters), unit.source.points, device
        )
        method = {"method": user_method} if code else {}
        return search_shards(unit, shards, knees, workers.client, device, report, **method)

    user_method.__name__ = unit.method
    job = UnitJob(name, identify, needs_gpu=on_gpus, is_local=True, unit=unit, seeds=[1])
    return job


def search_shards(
    unit: IdentificationUnit,
    shards: Sequence[Shard],
    true_knees: Floats,
    client: Client,
    device: str,
    report: Callable[[str, float], None],
    **options: Any,
) -> Tables:
    """Find the unit's knees. `report` hears what is being done, and the share that is done."""
    points, objectives = unit.source.points or 0, true_knees.shape[1]

    def report_round(number: int, done: int, total: int) -> None:
        rounds = number - 1 + done / total
        # How many rounds cleaning takes is not known, but the first take the longest.
        share = min(rounds / 2, 0.99) if unit.keep_dominated else rounds / (rounds + 2)
        report(f"searching {points:,} rows: round {number}, {done:,} of {total:,} shards", share)

    start = time.perf_counter()
    held = DaskShards.of(shards, client, report_round).on(device).held(points * objectives)
    knees = search(held, replace(jobs.options_for(unit, objectives, **options), device=device))
    span, seconds = knees.worst - knees.best, time.perf_counter() - start
    found = jobs.Found(knees.rows, knees.values, knees.scores, points, span, seconds)
    return jobs.judge_knees(unit, found, true_knees)


def _sample(unit: FrontUnit, knees: Floats) -> Tables:
    """The first rows. They come from Halton points, so they spread over the whole front."""
    first = front_shards(get_instance(unit.problem, **unit.problem_parameters), unit.source.points)[
        0
    ]
    return jobs.describe_front(unit, jobs.KnownFront(first.load().points[:_SAMPLE_ROWS], knees))
