"""Fronts too large for one worker: each worker generates and searches its own shards."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from distributed import Client

from kpi.arrays import Floats
from kpi.problems import get_instance
from kpi.problems.instance import Instance
from kpi.problems.shards import front_shards, unfiltered_rows
from kpi.progress import Notify
from kpi.search.shards import Shards
from kpi.search.steps import search
from kpi.sharded.hardware import has_gpus
from kpi.sharded.shards import DaskShards
from kpi.sharded.shared_rounds import SharedRounds
from kpi.store.schemas import Tables
from kpi.store.units import FrontUnit, IdentificationUnit
from kpi.study import jobs
from kpi.study.planning.plan import Plan
from kpi.study.running.progress import Progress
from kpi.study.running.workers import Job, UnitJob, Workers
from kpi.wording import counted

_SAMPLE_ROWS = 100_000
# From this size on, a front takes CPUs so long that the user should hear of it.
_ROWS_FOR_GPUS = 100_000_000


class ShardedFront:
    """A front on the workers, for one search after another. They share what rounds they can."""

    def __init__(self, shards: Shards, device: str) -> None:
        self._shards, self._device = shards, device
        shards.shared = self._shared = SharedRounds()

    @classmethod
    def generated(
        cls, instance: Instance, points: int, client: Client, device: str
    ) -> "ShardedFront":
        shards = DaskShards.of(front_shards(instance, points, device), client)
        shards.generate = partial(unfiltered_rows, instance)
        return cls(shards.on(device).held(points * instance.objectives), device)

    def identify(
        self,
        unit: IdentificationUnit,
        true_knees: Floats,
        report: Callable[[str, float], None],
        **options: Any,
    ) -> Tables:
        """Find the unit's knees. `report` hears what is being done, and the share that is done.

        The stored time includes the shared rounds, so it does not depend on the order of methods.
        """
        points, objectives = unit.source.points or 0, true_knees.shape[1]

        def report_round(number: int, done: int, total: int) -> None:
            rounds = number - 1 + done / total
            # How many rounds cleaning takes is not known, but the first take the longest.
            share = min(rounds / 2, 0.99) if unit.keep_dominated else rounds / (rounds + 2)
            words = f"searching {points:,} rows: round {number}, {done:,} of {total:,} shards"
            report(words, share)

        self._shards.count_rounds_anew(report_round)
        self._shared.begin_search()
        chosen = replace(jobs.options_for(unit, objectives, **options), device=self._device)
        start = time.perf_counter()
        knees = search(self._shards, chosen)
        seconds = time.perf_counter() - start + self._shared.seconds_saved
        span = knees.worst - knees.best
        found = jobs.Found(knees.rows, knees.values, knees.scores, points, span, seconds)
        return jobs.judge_knees(unit, found, true_knees)

    def close(self) -> None:
        self._shared.forget()


class LargeFronts:
    """A study's jobs on large fronts. The latest front stays on the workers until `release`."""

    def __init__(self, plan: Plan, workers: Workers, notify: Notify) -> None:
        self._plan, self._workers, self._notify = plan, workers, notify
        # By its instance, its device and the workers that there were for it.
        self._held: dict[tuple[str, str, frozenset[str]], ShardedFront] = {}
        self._has_warned = False

    def job_for(self, unit: FrontUnit | IdentificationUnit, progress: Progress) -> UnitJob:
        """Return the job that takes a sample of the front to store, or that searches the front."""
        name, workers = unit.describe(), self._workers
        knees = jobs.true_knees(unit, self._plan.given_knees.get(unit.instance))
        if isinstance(unit, FrontUnit):
            return UnitJob(name, _sample, (unit, knees), unit=unit, seeds=[1])
        device, code, started = self._device(unit), self._plan.user_code(unit), time.monotonic()

        def report(activity: str, share: float) -> None:
            seconds = time.monotonic() - started
            progress.note(unit, activity, share, seconds * workers.health.threads)

        def user_method(z: Floats, count: int | None) -> Any:
            # The rows are gathered on this machine, so that is where the method's process is.
            call = Job(name, jobs.call_user_method, (unit, z, count), code=code, is_local=True)
            rows = workers.call(call)
            job.files |= call.files
            return rows

        def identify() -> Tables:
            method = {"method": user_method} if code else {}
            try:
                return self._front(unit, device).identify(unit, knees, report, **method)
            except BaseException:
                self.release()  # The scheduler may have lost its shards.
                raise

        user_method.__name__ = unit.method
        job = UnitJob(
            name, identify, needs_gpu=device == "cuda", is_local=True, unit=unit, seeds=[1]
        )
        return job

    def release(self) -> None:
        while self._held:
            self._held.popitem()[1].close()

    def _device(self, unit: IdentificationUnit) -> str:
        """Asked for each search, so that a GPU that joins late serves the next one."""
        workers, points = self._workers, unit.source.points or 0
        if workers.call(Job(unit.describe(), has_gpus, (workers.client,), is_local=True)):
            return "cuda"
        if points >= _ROWS_FOR_GPUS and not self._has_warned:
            self._has_warned = True
            self._notify(
                f"No worker has a GPU, so the {points:,} rows of {unit.instance} are searched on "
                f"{counted(workers.health.threads, 'CPU core')}. If a GPU worker joins, it serves "
                "from the next search on."
            )
        return "cpu"

    def _front(self, unit: IdentificationUnit, device: str) -> ShardedFront:
        key = unit.instance, device, frozenset(self._workers.health.workers)
        if key not in self._held:
            self.release()
            size = _instance_of(unit), unit.source.points or 0
            self._held[key] = ShardedFront.generated(*size, self._workers.client, device)
        return self._held[key]


def _instance_of(unit: FrontUnit | IdentificationUnit) -> Instance:
    return get_instance(unit.problem, **unit.problem_parameters)


def _sample(unit: FrontUnit, knees: Floats) -> Tables:
    """The first rows. They come from Halton points, so they spread over the whole front."""
    rows = np.arange(min(_SAMPLE_ROWS, unit.source.points or 0))
    return jobs.describe_front(
        unit, jobs.KnownFront(unfiltered_rows(_instance_of(unit), rows), knees)
    )
