"""Dividing runs into jobs of some seconds: short runs together, and long ones in turns."""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from functools import partial

from kpi.evolution.driver import Checkpoint
from kpi.store.units import EvolutionUnit, Unit
from kpi.study import jobs
from kpi.study.planning.plan import Plan
from kpi.study.planning.plugin_code import is_user_plugin
from kpi.study.running.cluster_health import ClusterHealth
from kpi.study.running.job_events import announce
from kpi.study.running.progress import Progress
from kpi.study.running.spread_runs import SpreadRuns
from kpi.study.running.workers import UnitJob

# A Dask task costs some milliseconds, so short runs go in batches of about this much work.
_BATCH_SECONDS = 1.0
# At the end of a study, batches are up to this many times shorter.
_SHORTER_AT_END = 5
# Batches are longer on a cluster that would otherwise finish more than this many a second.
_MOST_JOBS_A_SECOND = 50
# A unit's turn has a batch for so many threads. Consecutive seeds that end together share a file.
_THREADS_A_BATCH = 8
# A long run pauses after this long, at the end of its generation. No more than that is ever lost.
_LONGEST_TURN_SECONDS = 20.0
# From this cost of an evaluation, a Dask task is a small price for sharing out a generation.
_SLOW_ROW_SECONDS = 0.02


class RunQueue:
    def __init__(
        self, plan: Plan, progress: Progress, cluster: ClusterHealth, spread: SpreadRuns
    ) -> None:
        self._plan, self._progress, self._cluster, self._spread = plan, progress, cluster, spread
        # By instance, what an evaluation has last been seen to cost.
        self._seconds_a_row = {name: one.probe_seconds for name, one in plan.problems.items()}
        self._timeout = (plan.spec.evolution and plan.spec.evolution.timeout) or math.inf
        self._checkpoints: dict[tuple[str, int], Checkpoint] = {}
        self._begun: deque[tuple[EvolutionUnit, list[int]]] = deque()
        self._waiting: list[tuple[EvolutionUnit, deque[int]]] = []
        self._seeds_waiting = 0
        self._units = {unit.key: unit for unit in plan.units_of(EvolutionUnit)}
        self._dropped: set[str] = set()
        self._batches = self._waiting_batches()

    def add(self, unit: EvolutionUnit, seeds: list[int], checkpoints: list[Checkpoint]) -> None:
        for checkpoint in checkpoints:
            self._pause(unit, checkpoint)
        paused = {checkpoint.seed for checkpoint in checkpoints}
        self._waiting.append((unit, deque(seed for seed in seeds if seed not in paused)))
        self._seeds_waiting += len(self._waiting[-1][1])

    def next_job(self) -> UnitJob | None:
        while batch := self._begun.popleft() if self._begun else next(self._batches, None):
            if batch[0].key not in self._dropped:
                break
        else:
            return None
        unit, seeds = batch
        if unit.roles:
            return self._spread.designs_job(unit, seeds[0])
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
        job = UnitJob(
            unit.describe(seeds),
            call,
            (unit, seeds),
            code=self._plan.user_code(unit),
            timeout=self._timeout,
            spent=spent,
            unit=unit,
            seeds=seeds,
        )
        width = self._width(unit) if len(seeds) == 1 else 1
        return self._spread.rows_job(job, width) if width > 1 else job

    def _width(self, unit: EvolutionUnit) -> int:
        """Over how many workers to spread a run's rows: those that the other runs leave idle."""
        if (
            self._seconds_a_row[unit.instance] < _SLOW_ROW_SECONDS
            or unit.key in self._plan.imported
        ):
            return 1
        # Only on a worker can a run be stopped in time, and a user's algorithm be watched.
        if self._timeout < math.inf or is_user_plugin(unit.algorithm):
            return 1
        runs = sum(work.left for work in self._progress.units.values())
        return math.ceil(self._cluster.threads / max(runs, 1))

    def advance(self, job: UnitJob, batch: jobs.Batch) -> None:
        """Count what the job has done, and queue the rest of its seeds again."""
        unit, rest = self._units[job.unit.key], job.seeds[len(batch.finished) :]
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
        self._begun.extend((self._units[job.unit.key], [seed]) for seed in seeds)

    def drop(self, unit: Unit) -> None:
        """Give out no more jobs of this unit."""
        self._dropped.add(unit.key)

    def _pause(self, unit: EvolutionUnit, checkpoint: Checkpoint) -> None:
        self._checkpoints[unit.key, checkpoint.seed] = checkpoint
        self._seconds_a_row[unit.instance] = checkpoint.seconds_a_row
        self._progress.pause(unit, checkpoint.seed, checkpoint.share, checkpoint.seconds)
        self._begun.append((unit, [checkpoint.seed]))

    @property
    def _batch_seconds(self) -> float:
        return max(_BATCH_SECONDS, self._cluster.threads / _MOST_JOBS_A_SECOND)

    def _waiting_batches(self) -> Iterator[tuple[EvolutionUnit, list[int]]]:
        """The unit that is fewest seeds along goes next, so that the standings so far are fair."""
        behind = [(seeds[0], place) for place, (_, seeds) in enumerate(self._waiting) if seeds]
        heapq.heapify(behind)
        while behind:
            seed, place = heapq.heappop(behind)
            unit, seeds = self._waiting[place]
            # The first turn is one batch, so that every unit's speed is soon known.
            for _ in range(min(seed, math.ceil(self._cluster.threads / _THREADS_A_BATCH)) or 1):
                if seeds:
                    yield unit, self._take(unit, seeds)
            if seeds:
                heapq.heappush(behind, (seeds[0], place))

    def _take(self, unit: EvolutionUnit, seeds: deque[int]) -> list[int]:
        expected = self._progress.units[unit.key].seconds_each
        size = 1
        if expected and not unit.roles:
            full = self._batch_seconds / expected
            # The last batches are shorter, so that the workers end together.
            fair = self._seeds_waiting / (2 * max(self._cluster.threads, 1))
            size = max(int(min(full, max(fair, full / _SHORTER_AT_END))), 1)
        batch = [seeds.popleft() for _ in range(min(size, len(seeds)))]
        self._seeds_waiting -= len(batch)
        return batch
