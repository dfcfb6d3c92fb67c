"""Dividing a study's runs into jobs of a few seconds."""

from collections import deque
from collections.abc import Iterator
from functools import partial

from kpi.store.units import Unit
from kpi.store.writing import Writer
from kpi.study import jobs
from kpi.study.progress import Progress
from kpi.study.workers import Job, Workers

# A Dask task costs some milliseconds, so short runs go in batches of about this much work.
_BATCH_SECONDS = 1.0
# Batches are longer on a cluster that would otherwise finish more than this many a second.
_MOST_JOBS_A_SECOND = 50


class RunQueue:
    def __init__(
        self, units: list[Unit], store: Writer, progress: Progress, workers: Workers
    ) -> None:
        self._progress, self._workers = progress, workers
        self._begun: deque[tuple[Unit, list[int]]] = deque()
        self._fresh = self._batches([(unit, deque(store.to_do(unit))) for unit in units])

    def next_job(self) -> Job | None:
        batch = self._begun.popleft() if self._begun else next(self._fresh, None)
        if batch is None:
            return None
        return Job(*batch, partial(jobs.run_seeds), batch)

    def advance(self, job: Job, batch: jobs.Batch) -> None:
        """Count the job's finished runs, and queue the others again."""
        seconds = sum(batch.tables["runs"]["seconds"].to_pylist()) if batch.finished else 0.0
        self._progress.finish(job.unit, len(batch.finished), seconds)
        if rest := job.seeds[len(batch.finished) :]:
            self._begun.append((job.unit, rest))

    def retry(self, job: Job) -> None:
        self._begun.extend((job.unit, [seed]) for seed in job.seeds)

    @property
    def _batch_seconds(self) -> float:
        return max(_BATCH_SECONDS, self._workers.threads / _MOST_JOBS_A_SECOND)

    def _batches(self, to_do: list[tuple[Unit, deque[int]]]) -> Iterator[tuple[Unit, list[int]]]:
        """One batch of every unit comes first, so that each one's speed is soon known."""
        for unit, seeds in to_do:
            if seeds:
                yield unit, self._take(unit, seeds)
        for unit, seeds in to_do:
            while seeds:
                yield unit, self._take(unit, seeds)

    def _take(self, unit: Unit, seeds: deque[int]) -> list[int]:
        expected = self._progress.paces[unit.key].seconds_each
        size = max(int(self._batch_seconds / expected), 1) if expected else 1
        return [seeds.popleft() for _ in range(min(size, len(seeds)))]
