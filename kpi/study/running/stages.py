"""A study under way. Each stage computes what the store lacks, so running it again resumes it."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

import dask.config
import pyarrow as pa
from distributed import Future

from kpi.arrays import Floats
from kpi.errors import RunError
from kpi.methods.catalogue import RowMethod
from kpi.sharded import hardware
from kpi.sharded.cluster import open_cluster
from kpi.store.folder import StoreError
from kpi.store.units import Kind, Unit
from kpi.store.writing import Writer
from kpi.study import jobs
from kpi.study.conclusions import conclude
from kpi.study.errors import RunTimedOut, StudyStopped, UnitsFailed
from kpi.study.planning.input_files import changed_meanwhile, check_declared, present_digests
from kpi.study.planning.plan import Plan
from kpi.study.running.checkpoints import Checkpoints
from kpi.study.running.failures import TRIES, Failures, listed
from kpi.study.running.inputs import Inputs
from kpi.study.running.large_fronts import is_large, on_shards
from kpi.study.running.own_process import OwnError
from kpi.study.running.progress import Progress
from kpi.study.running.run_queue import RunQueue
from kpi.study.running.store_buffer import StoreBuffer
from kpi.study.running.workers import Job, Log, Notify, Workers
from kpi.wording import quote_all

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
        self._failures, self._inputs = Failures(store, log), Inputs(plan, store, notify)
        self._inputs.review(self._look)
        # By the unit's key, the files that one of its jobs found otherwise than the others did.
        self._unsettled: dict[str, list[str]] = {}
        self.progress = Progress(plan, self._seeds_to_do)
        self._log, self._notify = log, notify
        self._checkpoints = Checkpoints(store.folder, notify)
        self._front_units = {unit.instance: unit for unit in plan.units if unit.kind == "front"}
        self._loaded_fronts: dict[str, Future] = {}
        self.hardware = hardware.describe(workers.client)
        self.gpus = {worker.address: worker.gpu for worker in hardware.workers_of(workers.client)}
        large = any(is_large(self._front_units[u.instance]) for u in self._to_do("identification"))
        if warning := hardware.idle_gpus(workers.client, large):
            notify(warning)

    def generate_fronts(self) -> None:
        """Store each instance's front and true knees. The front stays on its worker."""
        self._complete(["front"])

    def search(self) -> None:
        """Find each method's knees on each front."""
        self._complete(["front", "identification"])

    def evolve(self) -> None:
        """Run each algorithm's seeds on each instance."""
        self._complete(["front", "identification", "evolution"])

    def compare(self) -> None:
        """Judge the runs, and test the algorithms against each other."""
        self.progress.activity = "comparing"
        try:
            check_declared(self.plan.spec.folder, self.plan.spec.inputs or [], self.plan.inputs)
            work = partial(conclude, self.plan, self.store)
            self.workers.wait_for(work)
        except RunError:
            # The study ends with this error, and would never name its failed units.
            if failures := self.failures():
                self._notify(listed(failures))
            raise

    def status(self) -> tuple[float, str]:
        """The percentage of the work that is done, and a line that says so."""
        running = [(job.unit, job.seeds[0], job.seconds) for job in self.workers.running]
        return self.progress.describe(self.workers.health.threads, running)

    def failures(self, kind: Kind | None = None) -> dict[str, BaseException]:
        """The error of each unit that has one and is not done, by the unit in words."""
        return self._failures.by_unit(kind)

    def raise_failures(self, kind: Kind | None = None) -> None:
        if failures := self.failures(kind):
            raise UnitsFailed(
                f"{listed(failures)}\nThe others are in {self.store}. `kpi ui` has the "
                "tracebacks, and the same command tries again."
            ) from next(iter(failures.values()))

    def close(self) -> None:
        written = self.workers.end_own_processes()
        self.workers.health.finish_restarts()
        with suppress(StoreError):  # The store may be what ended the study.
            self._inputs.add_outputs(written)
            self._inputs.keep_outputs()

    def _complete(self, kinds: list[Kind]) -> None:
        """Compute the last kind of unit. If a file changes meanwhile, the others may be due too."""
        due = kinds[-1:]
        for _ in range(TRIES):
            self._unsettled.clear()
            for kind in due:
                if kind == "evolution":
                    self._run_seeds()
                else:
                    self._on_fronts(kind)
            if not (self._unsettled or self._inputs.are_outdated(self._look)):
                break
            # They may hold what the files were.
            self._inputs.add_outputs(self.workers.end_own_processes())
            self._inputs.review(self._look)
            self._loaded_fronts.clear()
            self.progress, due = Progress(self.plan, self._seeds_to_do), kinds
        else:
            for unit in (unit for kind in kinds for unit in self._to_do(kind)):
                files = quote_all(self._unsettled.get(unit.key, [])) or "a file that it reads"
                error = RunError(f"{files} keeps changing, or differs between the workers")
                for seed in self._seeds_to_do(unit):
                    self._may_retry(unit, seed, error, is_final=True)
        self.raise_failures(kinds[-1])

    def _look(self, names: list[str]) -> dict[str, str]:
        """The inputs' digests, as the workers see them."""
        seen = self.workers.keep(None, partial(present_digests, self.plan.spec.folder, names))
        return dict(self.workers.wait_for(seen.result).value)

    def _is_sound(self, job: Job) -> bool:
        """Whether a result is of the same files as its unit's others. If not, the unit waits."""
        if job.own and (differing := self._inputs.add(job.unit, job.files)):
            self._unsettled[job.unit.key] = differing
        return job.unit.key not in self._unsettled

    def _seeds_to_do(self, unit: Unit) -> list[int]:
        return [s for s in self.store.to_do(unit) if not self._failures.is_given_up(unit, s)]

    def _to_do(self, kind: Kind) -> list[Unit]:
        return [unit for unit in self.plan.units if unit.kind == kind and self._seeds_to_do(unit)]

    def _run_seeds(self) -> None:
        runs = RunQueue(self.plan, self.progress, self.workers.health)
        for unit in self._to_do("evolution"):
            seeds = self._seeds_to_do(unit)
            runs.add(unit, seeds, self._checkpoints.load(unit, seeds))
        with StoreBuffer(self.store, self._checkpoints, self.workers.stop) as buffer:
            for job, outcome in self.workers.run(runs.next_job):
                if isinstance(outcome, BaseException):
                    runs.retry(job, self._seeds_to_retry(job, outcome))
                    continue
                if not self._is_sound(job):
                    runs.drop(job.unit)
                    continue
                buffer.add(job.unit, outcome.finished, outcome.tables)
                if outcome.paused:
                    buffer.pause(job.unit, outcome.paused)
                    # A long run may outlast many wall times, each of which ends its process.
                    self._failures.forgive(job.unit, outcome.paused.seed)
                runs.advance(job, outcome)
                self._log_if_done(job)

    def _submit_own(self, name: str, job: Callable[[], pa.Table]) -> Callable[[], pa.Table]:
        future = self.workers.keep(self.plan.own_code(name), job)

        def rows() -> pa.Table:
            try:
                done = future.result()
            except OwnError as error:
                raise error.original() from None
            except RunError as error:
                raise RunError(f'The indicator "{name}" failed: {error}.') from None
            if differing := self._inputs.add(name, done.files):
                raise changed_meanwhile(differing)
            return done.value

        return rows

    def _own_method(self, unit: Unit) -> RowMethod:
        """A large front's rows are gathered here, so that is where the method's process is."""

        def method(z: Floats, count: int | None) -> Any:
            own = self.plan.own_code(unit)
            assert own is not None
            rows, files = self.workers.call_here(own, partial(jobs.call_own_method, unit, z, count))
            self._inputs.add(unit, files)
            return rows

        method.__name__ = unit.part
        return method

    def _on_fronts(self, kind: Kind) -> None:
        function = jobs.describe_front if kind == "front" else jobs.identify
        units = self._to_do(kind)
        large = [unit for unit in units if is_large(self._front_units[unit.instance])]
        waiting = deque(unit for unit in units if not is_large(self._front_units[unit.instance]))

        def next_job() -> Job | None:
            if not waiting:
                return None
            unit = waiting.popleft()
            arguments = unit, self._front(unit.instance)
            return Job(unit, [1], function, arguments, self.plan.own_code(unit))

        with StoreBuffer(self.store, self._checkpoints, self.workers.stop) as buffer:
            for job, outcome in self.workers.run(next_job):
                if isinstance(outcome, BaseException):
                    if self._may_retry(job.unit, 1, outcome):
                        waiting.append(job.unit)
                elif self._is_sound(job):
                    self.progress.finish(job.unit, [1], _own_seconds(outcome))
                    buffer.add(job.unit, [1], outcome)
                    self._log_if_done(job)
        for instance in self._loaded_fronts.keys() - {
            unit.instance for unit in self._to_do("identification") if kind == "front"
        }:
            del self._loaded_fronts[instance]
        for instance in dict.fromkeys(unit.instance for unit in large):
            self._on_shards([unit for unit in large if unit.instance == instance])

    def _front(self, instance: str) -> Future:
        loaded = self._loaded_fronts.get(instance)
        if loaded is None or loaded.status in ("error", "cancelled"):
            given = self.plan.given_fronts.get(instance), self.plan.given_knees.get(instance)
            unit = self._front_units[instance]
            loaded = self.workers.keep(self.plan.own_code(unit), jobs.load_front, unit, *given)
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
                results = on_shards(
                    front,
                    list(units),
                    knees,
                    self.workers.client,
                    on_gpus,
                    report,
                    self._own_method,
                )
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

    def _may_retry(
        self, unit: Unit, seed: int, error: BaseException, is_final: bool = False
    ) -> bool:
        if not (may_retry := self._failures.count(unit, seed, error, is_final)):
            self.progress.give_up(unit, seed)
        return may_retry

    def _log_if_done(self, job: Job) -> None:
        if (pace := self.progress.paces[job.unit.key]).left == 0:
            self._log(logging.INFO, f"{job.unit.describe(pace.seeds)} took {pace.seconds:.2f} s.")


def _own_seconds(tables: jobs.Tables) -> float:
    """A search's time, without the compiling that a worker's first jobs include."""
    return tables["identification"]["seconds"][0].as_py() if "identification" in tables else 0.0


@contextmanager
def open_study(
    plan: Plan,
    store: Writer,
    cluster: str,
    workers: int | None,
    log: Log,
    notify: Notify,
    dashboard: bool = False,
) -> Iterator[Study]:
    with (
        dask.config.set(_SLOW_CHECKS),
        open_cluster(cluster, workers, dashboard=dashboard) as client,
        closing(Study(plan, store, Workers(client, log, notify), log, notify)) as study,
    ):
        yield study
