"""A study under way: its store, its workers, and the steps that fill the one from the other."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import dask.config
import numpy as np
import pyarrow as pa

from kpi.errors import InputError
from kpi.plugins import is_plugin
from kpi.sharded.cluster import open_cluster
from kpi.store.folder import StoreError
from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study import jobs
from kpi.study.cost_estimate import seconds_a_seed
from kpi.study.errors import JobError, StudyStopped
from kpi.study.large_fronts import is_large, on_shards
from kpi.study.plan import Plan
from kpi.study.progress import Progress
from kpi.study.workers import Workers

Log = Callable[[int, str], None]

# A Dask task costs some milliseconds, so seeds go to a worker in batches of about this much work.
_BATCH_SECONDS = 1.0
# Results are stored once they hold this much work: the most that a kill costs a unit.
_UNSTORED_SECONDS = 20.0
# By default each Dask process checks on itself 60 times a second, and the runs pay for that.
_SLOW_CHECKS = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.memory.monitor-interval": "500ms",
}


class Study:
    """Each step does what the store lacks of its units, so calling it again is the retry."""

    def __init__(self, plan: Plan, store: Writer, workers: Workers) -> None:
        self.plan = plan
        self.store = store
        self.workers = workers
        self.progress = Progress(plan, {unit.key: store.to_do(unit) for unit in plan.units})
        # The latest error of each unit that had one, by key.
        self.errors: dict[str, str] = {}

    def identify(self, units: list[Unit], log: Log) -> None:
        """One instance's front, which is the first unit, and each method's knees on it."""
        front = units[0]
        to_do = [unit for unit in units if self.store.to_do(unit)]
        steps = (self._on_shards if is_large(front) else self._on_one_worker)(front, to_do, log)
        for unit, step in zip(to_do, steps, strict=True):
            with self._noting_failure(unit):
                self.store.add(unit, [1], step())
                self.progress.advance(unit, [1])
        self._raise_if_unfinished(units)

    def evolve(self, unit: Unit, log: Log) -> None:
        """One survival's seeds on one instance."""
        priority = self.workers.next_priority()
        queued = [
            (
                seeds,
                self.workers.submit(unit.describe(seeds), priority, jobs.run_seeds, unit, seeds),
            )
            for seeds in self._batches(unit)
        ]
        unstored: list[jobs.Tables] = []
        try:
            while queued:
                seeds, future = queued.pop(0)
                with self._noting_failure(unit):
                    unstored.append(self.workers.result(future, log).tables)
                    self.progress.advance(unit, seeds)
                if sum(np.sum(t["runs"]["seconds"]) for t in unstored) > _UNSTORED_SECONDS:
                    self._store_runs(unit, unstored)
        finally:
            self._store_runs(unit, unstored)
        self._raise_if_unfinished([unit])

    def failures(self) -> list[str]:
        """Each unit that is not done, with its error."""
        return [
            f"{unit.describe(seeds)}: {self.errors.get(unit.key, 'it did not run')}"
            for unit in self.plan.units
            if (seeds := self.store.to_do(unit))
        ]

    def _batches(self, unit: Unit) -> list[list[int]]:
        seeds = self.store.to_do(unit)
        # Own code may take any time, and on a retry one bad seed must not hold back others.
        if is_plugin(unit.instance) or is_plugin(unit.name) or unit.key in self.errors:
            return [[seed] for seed in seeds]
        size = max(int(_BATCH_SECONDS / seconds_a_seed(unit, self.plan)), 1)
        return [seeds[start : start + size] for start in range(0, len(seeds), size)]

    def _store_runs(self, unit: Unit, batches: list[jobs.Tables]) -> None:
        if batches:
            tables = {name: pa.concat_tables(b[name] for b in batches) for name in batches[0]}
            self.store.add(unit, tables["runs"]["seed"].to_pylist(), tables)
            batches.clear()

    def _on_one_worker(
        self, front: Unit, units: list[Unit], log: Log
    ) -> list[Callable[[], jobs.Tables]]:
        submit, priority = self.workers.submit, self.workers.next_priority()
        given = (
            rows.get(front.instance) for rows in (self.plan.given_fronts, self.plan.given_knees)
        )
        loaded = submit(f"{front.instance}: loading", priority, jobs.load_front, front, *given)
        job_of = {"front": jobs.describe_front, "identification": jobs.identify}
        futures = [submit(u.describe(), priority, job_of[u.kind], u, loaded) for u in units]
        return [partial(self.workers.result, future, log) for future in futures]

    def _on_shards(
        self, front: Unit, units: list[Unit], log: Log
    ) -> list[Callable[[], jobs.Tables]]:
        knees = jobs.true_knees(front, self.plan.given_knees.get(front.instance))

        def compute(unit: Unit) -> jobs.Tables:
            def report(_unit: Unit, words: str, _share: float) -> None:
                log(logging.INFO, words)

            return next(on_shards(front, [unit], knees, self.workers.client, report))[1]

        return [partial(self.workers.wait_for, partial(compute, unit)) for unit in units]

    @contextmanager
    def _noting_failure(self, unit: Unit) -> Iterator[None]:
        """Let the other units and seeds go on, unless nothing can."""
        try:
            yield
        except (StoreError, StudyStopped):
            raise
        except Exception as error:
            plain = isinstance(error, JobError | InputError)
            self.errors[unit.key] = str(error) if plain else f"{type(error).__name__}: {error}"

    def _raise_if_unfinished(self, units: list[Unit]) -> None:
        for unit in units:
            if seeds := self.store.to_do(unit):
                raise JobError(f"{unit.describe(seeds)}: {self.errors[unit.key]}")


@contextmanager
def open_study(plan: Plan, store: Writer, cluster: str, workers: int | None) -> Iterator[Study]:
    with dask.config.set(_SLOW_CHECKS), open_cluster(cluster, workers, dashboard=True) as client:
        yield Study(plan, store, Workers(client, plan.code))
