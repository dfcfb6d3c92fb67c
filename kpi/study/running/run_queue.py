"""Dividing runs into jobs of some seconds: short runs together, and long ones in turns."""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial

from kpi.evolution.driver import Checkpoint
from kpi.store.units import Unit
from kpi.study import jobs
from kpi.study.planning.plan import Plan
from kpi.study.running.cluster_health import ClusterHealth
from kpi.study.running.job_events import announce
from kpi.study.running.progress import Progress
from kpi.study.running.workers import UnitJob

# A Dask task costs some milliseconds, so short runs go in batches of about this much work.
_BATCH_SECONDS = 1.0
# Batches are longer on a cluster that would otherwise finish more than this many a second.
_MOST_JOBS_A_SECOND = 50
# A long run pauses after this long, at the end of its generation. No more than that is ever lost.
_LONGEST_TURN_SECONDS = 20.0


class RunQueue:
    def __init__(self, plan: Plan, progress: Progress, cluster: ClusterHealth) -> None:
        self._plan, self._progress, self._cluster = plan, progress, cluster
        self._timeout = (plan.spec.evolution and plan.spec.evolution.timeout) or math.inf
        self._checkpoints: dict[tuple[str, int], Checkpoint] = {}
        self._begun: deque[tuple[Unit, list[int]]] = deque()
        self._waiting: list[tuple[Unit, deque[int]]] = []
        self._dropped: set[str] = set()
        self._batches = self._waiting_batches()

    def add(self, unit: Unit, seeds: list[int], checkpoints: list[Checkpoint]) -> None:
        for checkpoint in checkpoints:
            self._pause(unit, checkpoint)
        paused = {checkpoint.seed for checkpoint in checkpoints}
        self._waiting.append((unit, deque(seed for seed in seeds if seed not in paused)))

    def next_job(self) -> UnitJob | None:
        while batch := self._begun.popleft() if self._begun else next(self._batches, None):
            if batch[0].key not in self._dropped:
                break
        else:
            return None
        unit, seeds = batch
        checkpoint = self._checkpoints.get((unit.key, seeds[0]))
        spent = checkpoint.seconds if checkpoint else 0.0
        call = partial(
            jobs.run_seeds,
            resume=checkpoint.state if checkpoint else None,
            # Turns begin short, so that the speed is soon known.
            seconds=min(max(spent, 3 * self._batch_seconds), _LONGEST_TURN_SECONDS),
            on_start=announce if self._timeout < math.inf else lambda seed: None,
            imported=self._plan.imported_runs(unit, seeds),
        )
        return UnitJob(
            unit.describe(seeds),
            call,
            (unit, seeds),
            code=self._plan.user_code(unit),
            timeout=self._timeout,
            spent=spent,
            unit=unit,
            seeds=seeds,
        )

    def advance(self, job: UnitJob, batch: jobs.Batch) -> None:
        """Count what the job has done, and queue the rest of its seeds again."""
        unit, rest = job.unit, job.seeds[len(batch.finished) :]
        if batch.finished:
            seconds = sum(filter(None, batch.tables["runs"]["seconds"].to_pylist()))
            self._progress.finish(unit, batch.finished, seconds)
            self._checkpoints.pop((unit.key, batch.finished[0]), None)
        if batch.paused:
            self._pause(unit, batch.paused)
            rest.remove(batch.paused.seed)
        if rest:
            self._begun.append((unit, rest))

    def retry(self, job: UnitJob, seeds: list[int]) -> None:
        self._begun.extend((job.unit, [seed]) for seed in seeds)

    def drop(self, unit: Unit) -> None:
        """Give out no more jobs of this unit."""
        self._dropped.add(unit.key)

    def _pause(self, unit: Unit, checkpoint: Checkpoint) -> None:
        self._checkpoints[unit.key, checkpoint.seed] = checkpoint
        self._progress.pause(unit, checkpoint.seed, checkpoint.share, checkpoint.seconds)
        self._begun.append((unit, [checkpoint.seed]))

    @property
    def _batch_seconds(self) -> float:
        return max(_BATCH_SECONDS, self._cluster.threads / _MOST_JOBS_A_SECOND)

    def _waiting_batches(self) -> Iterator[tuple[Unit, list[int]]]:
        """One batch of every unit comes first, so that each one's speed is soon known."""
        for unit, seeds in self._waiting:
            if seeds:
                yield unit, self._take(unit, seeds)
        for unit, seeds in self._waiting:
            while seeds:
                yield unit, self._take(unit, seeds)

    def _take(self, unit: Unit, seeds: deque[int]) -> list[int]:
        expected = self._progress.units[unit.key].seconds_each
        size = max(int(self._batch_seconds / expected), 1) if expected else 1
        return [seeds.popleft() for _ in range(min(size, len(seeds)))]
