"""A study under way. Each stage computes what the store lacks, so running it again resumes it."""

import logging
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import dask.config
from distributed import Future, KilledWorker

from kpi.errors import InputError, RunError
from kpi.sharded import hardware
from kpi.sharded.cluster import open_cluster
from kpi.store.folder import StoreError
from kpi.store.units import Kind, Unit
from kpi.store.writing import Writer
from kpi.study import jobs
from kpi.study.errors import RunTimedOut, StudyStopped, UnitsFailed
from kpi.study.judging.conclusions import conclude
from kpi.study.planning.cost_estimate import is_predictable
from kpi.study.planning.plan import Plan
from kpi.study.running.checkpoints import Checkpoints
from kpi.study.running.large_fronts import is_large, on_shards
from kpi.study.running.progress import Progress
from kpi.study.running.run_queue import RunQueue
from kpi.study.running.store_buffer import StoreBuffer
from kpi.study.running.workers import Job, Log, Notify, Workers

TRIES = 3
_MOST_FAILURES_NAMED = 50
# By default each Dask process checks on itself 60 times a second, and the runs pay for that.
_SLOW_CHECKS = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.worker.memory.monitor-interval": "500ms",
}


class Study:
    """A stage in which units fail finishes the others, and then raises `UnitsFailed`."""

    def __init__(
        self, plan: Plan, store: Writer, workers: Workers, log: Log, notify: Notify
    ) -> None:
        self.plan, self.store, self.workers = plan, store, workers
        self.progress = Progress(plan, store)
        # Each unit's latest error, by its key, and how often each of its seeds has failed.
        self.errors: dict[str, BaseException] = {}
        self._tries: dict[tuple[str, int], int] = {}
        self._log, self._notify = log, notify
        self._checkpoints = Checkpoints(store.folder)
        self._front_units = {unit.instance: unit for unit in plan.units if unit.kind == "front"}
        self._loaded_fronts: dict[str, Future] = {}
        self.hardware = hardware.describe(workers.client)
        self.gpus = {worker.address: worker.gpu for worker in hardware.workers_of(workers.client)}
        large = any(is_large(self._front_units[u.instance]) for u in self._to_do("identification"))
        if warning := hardware.idle_gpus(workers.client, large):
            notify(warning)

    def generate_fronts(self) -> None:
        """Store each instance's front and true knees. The front stays on its worker."""
        self._on_fronts("front", jobs.describe_front)

    def search(self) -> None:
        """Find each method's knees on each front."""
        self._on_fronts("identification", jobs.identify)

    def evolve(self) -> None:
        """Run each algorithm's seeds on each instance."""
        runs = RunQueue(self.plan, self.progress, self.workers.health)
        for unit in self._to_do("evolution"):
            seeds = self.store.to_do(unit)
            runs.add(unit, seeds, self._checkpoints.load(unit, seeds, self._notify))
        with StoreBuffer(self.store, self._checkpoints, self.workers.stop) as buffer:
            for job, outcome in self.workers.run(runs.next_job):
                if isinstance(outcome, BaseException):
                    runs.retry(job, self._seeds_to_retry(job, outcome))
                    continue
                buffer.add(job.unit, outcome.finished, outcome.tables)
                if outcome.paused:
                    buffer.pause(job.unit, outcome.paused)
                runs.advance(job, outcome)
                self._log_if_done(job)
        self.raise_failures("evolution")

    def compare(self) -> None:
        """Judge the runs, and test the algorithms against each other."""
        self.progress.activity = "comparing"
        try:
            self.workers.wait_for(partial(conclude, self.plan, self.store, self.workers.client))
        except RunError:
            # The study ends with this error, and would never name its failed units.
            if failures := self.failures():
                self._notify(_listed(failures))
            raise

    def status(self) -> tuple[float, str]:
        """The percentage of the work that is done, and a line that says so."""
        running = [(job.unit, job.seeds[0], job.seconds) for job in self.workers.running]
        return self.progress.describe(self.workers.health.threads, running)

    def failures(self, kind: Kind | None = None) -> dict[str, BaseException]:
        """The error of each unit that has one and is not done, by the unit in words."""
        return {
            unit.describe(seeds): self.errors[unit.key]
            for unit in self.plan.units
            if kind in (None, unit.kind) and unit.key in self.errors
            if (seeds := [s for s in self.store.to_do(unit) if (unit.key, s) in self._tries])
        }

    def raise_failures(self, kind: Kind | None = None) -> None:
        if failures := self.failures(kind):
            raise UnitsFailed(
                f"{_listed(failures)}\nThe others are in {self.store}. `kpi ui` has the "
                "tracebacks, and the same command tries again."
            ) from next(iter(failures.values()))

    def _to_do(self, kind: Kind) -> list[Unit]:
        return [unit for unit in self.plan.units if unit.kind == kind and self.store.to_do(unit)]

    def _on_fronts(self, kind: Kind, function: Callable[..., jobs.Tables]) -> None:
        units = self._to_do(kind)
        large = [unit for unit in units if is_large(self._front_units[unit.instance])]
        waiting = deque(unit for unit in units if not is_large(self._front_units[unit.instance]))

        def next_job() -> Job | None:
            if not waiting:
                return None
            unit = waiting.popleft()
            return Job(unit, [1], function, (unit, self._front(unit.instance)))

        with StoreBuffer(self.store, self._checkpoints, self.workers.stop) as buffer:
            for job, outcome in self.workers.run(next_job):
                if not isinstance(outcome, BaseException):
                    self.progress.finish(job.unit, [1], _own_seconds(outcome))
                    buffer.add(job.unit, [1], outcome)
                    self._log_if_done(job)
                elif self._may_retry(job.unit, 1, outcome):
                    waiting.append(job.unit)
        for instance in self._loaded_fronts.keys() - {
            unit.instance for unit in self._to_do("identification") if kind == "front"
        }:
            del self._loaded_fronts[instance]
        for instance in dict.fromkeys(unit.instance for unit in large):
            self._on_shards([unit for unit in large if unit.instance == instance])
        self.raise_failures(kind)

    def _front(self, instance: str) -> Future:
        loaded = self._loaded_fronts.get(instance)
        if loaded is None or loaded.status in ("error", "cancelled"):
            given = self.plan.given_fronts.get(instance), self.plan.given_knees.get(instance)
            loaded = self.workers.keep(jobs.load_front, self._front_units[instance], *given)
        self._loaded_fronts[instance] = loaded
        return loaded

    def _on_shards(self, units: list[Unit]) -> None:
        front = self._front_units[units[0].instance]
        knees = jobs.true_knees(front, self.plan.given_knees.get(front.instance))
        self._log(logging.INFO, f"{front.instance}: {front.settings['points']:,} rows, in shards")
        started = time.monotonic()

        def thread_seconds() -> float:
            return (time.monotonic() - started) * self.workers.health.threads

        def report(unit: Unit, activity: str, share: float) -> None:
            self.progress.note(unit, activity, share, thread_seconds())

        while units:
            try:
                on_gpus = self.workers.wait_for(partial(hardware.has_gpus, self.workers.client))
                results = on_shards(front, list(units), knees, self.workers.client, on_gpus, report)
                while result := self.workers.wait_for(partial(next, results, None), on_gpus):
                    self.store.add(result[0], [1], result[1])
                    self.progress.finish(result[0], [1], thread_seconds())
                    started = time.monotonic()
                    units.remove(result[0])
            except (StudyStopped, StoreError):
                raise
            except Exception as error:
                if not self._may_retry(units[0], 1, error):
                    units.pop(0)

    def _seeds_to_retry(self, job: Job, error: BaseException) -> list[int]:
        """A failure counts against one seed. If it is not known which, all go again, each alone."""
        culprit = job.seeds[0] if len(job.seeds) == 1 else None
        if isinstance(error, RunTimedOut):
            culprit = job.seed
            self._notify(f"{job.unit.describe([culprit or 1])}: {error}.")
        return [s for s in job.seeds if s != culprit or self._may_retry(job.unit, s, error)]

    def _may_retry(self, unit: Unit, seed: int, error: BaseException) -> bool:
        self.errors[unit.key] = error
        tries = self._tries[unit.key, seed] = self._tries.get((unit.key, seed), 0) + 1
        story = "".join(traceback.format_exception(error))
        self._log(logging.ERROR, f"{unit.describe([seed])} failed, in try {tries}.\n{story}")
        if last := tries == TRIES or isinstance(error, RunTimedOut):
            self.progress.give_up(unit, seed)
        return not last

    def _log_if_done(self, job: Job) -> None:
        if (pace := self.progress.paces[job.unit.key]).left == 0:
            self._log(logging.INFO, f"{job.unit.describe(pace.seeds)} took {pace.seconds:.2f} s.")


def _own_seconds(tables: jobs.Tables) -> float:
    """A search's time, without the compiling that a worker's first jobs include."""
    return tables["identification"]["seconds"][0].as_py() if "identification" in tables else 0.0


def _listed(failures: dict[str, BaseException]) -> str:
    lines = [f"{unit}: {in_words(error)}" for unit, error in failures.items()]
    if len(lines) > _MOST_FAILURES_NAMED:
        lines[_MOST_FAILURES_NAMED:] = [f"and {len(lines) - _MOST_FAILURES_NAMED:,} more"]
    return "\n  ".join(["These units failed:", *lines])


def in_words(error: BaseException) -> str:
    if isinstance(error, KilledWorker):
        return "it crashed its workers, or took too much of their memory"
    plain = isinstance(error, InputError | RunError)
    return str(error) if plain else f"{type(error).__name__}: {error}"


@contextmanager
def open_study(
    plan: Plan, store: Writer, cluster: str, workers: int | None, log: Log, notify: Notify
) -> Iterator[Study]:
    with dask.config.set(_SLOW_CHECKS), open_cluster(cluster, workers, dashboard=True) as client:
        has_own_parts = not all(map(is_predictable, plan.units))
        dask_workers = Workers(client, plan.code, has_own_parts, log, notify)
        try:
            yield Study(plan, store, dask_workers, log, notify)
        finally:
            if cluster not in ("local", "cuda"):
                dask_workers.leave()
