"""A study under way. Each stage computes what the store lacks, so running it again resumes it."""

import logging
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial

import pyarrow as pa
from distributed import Future, KilledWorker

from kpi.analysis.run_indicators import IndicatorJob
from kpi.errors import RunError
from kpi.evolution.design_evaluator import AllFailed
from kpi.problems.simulator import UnknownResult
from kpi.progress import Notify
from kpi.sharded import hardware
from kpi.store.folder import StoreError
from kpi.store.input_records import Digests
from kpi.store.layout import FAILURES
from kpi.store.schemas import Tables
from kpi.store.units import EvolutionUnit, FrontUnit, IdentificationUnit, SomeUnit, Unit
from kpi.store.writing import Writer
from kpi.study import jobs
from kpi.study.conclusions import conclude
from kpi.study.errors import ProcessFailed, RunTimedOut, UnitsFailed
from kpi.study.planning.input_files import changed_meanwhile, check_declared, present_digests
from kpi.study.planning.plan import Plan, is_large_front, user_plugins
from kpi.study.running.checkpoints import Checkpoints
from kpi.study.running.cluster_health import ClusterHealth
from kpi.study.running.failures import Failures, in_words, listed
from kpi.study.running.inputs import MOST_EDITS, Inputs
from kpi.study.running.large_fronts import LargeFronts
from kpi.study.running.progress import Progress
from kpi.study.running.run_queue import RunQueue
from kpi.study.running.spread_runs import FilesChanged, SpreadRuns
from kpi.study.running.store_buffer import StoreBuffer
from kpi.study.running.study_cluster import study_cluster
from kpi.study.running.workers import Job, Log, UnitJob, Workers
from kpi.wording import quote_all


@contextmanager
def open_study(
    plan: Plan,
    store: Writer,
    cluster: str,
    workers: int | None,
    log: Log,
    notify: Notify,
    dashboard: bool = False,
) -> Iterator["Study"]:
    with study_cluster(cluster, workers, dashboard) as client:
        on_cluster = Workers(client, ClusterHealth(client, notify), log)
        with closing(Study(plan, store, on_cluster, log, notify)) as study:
            yield study


class Study:
    """The stages of a study. One in which units fail finishes the others, and raises `UnitsFailed`.

    Every result takes one road: `workers` runs its job, `_is_sound` checks the files that it was
    made from, and a `StoreBuffer` stores it.
    """

    def __init__(
        self, plan: Plan, store: Writer, workers: Workers, log: Log, notify: Notify
    ) -> None:
        self.plan, self.store, self.workers = plan, store, workers
        self._log, self._notify = log, notify
        self._failures, self._inputs = Failures(store, log), Inputs(plan, store, notify)
        self._inputs.review(self._present_digests())
        # By the unit's key, the files that one of its jobs found otherwise than the others did.
        self._unsettled: dict[str, list[str]] = {}
        self._recording = threading.Lock()
        self.progress = Progress(plan, self._seeds_to_do)
        self._checkpoints = Checkpoints(store.folder, notify)
        self._front_units = {unit.instance: unit for unit in plan.units_of(FrontUnit)}
        # By instance, the fronts that are on the workers.
        self._loaded_fronts: dict[str, Future] = {}
        self._large_fronts = LargeFronts(plan, workers, notify)
        found = hardware.workers_of(workers.client)
        self.hardware, self.gpus = hardware.describe(found), {w.address: w.gpu for w in found}
        on_gpus = [u.instance for u in self._to_do(EvolutionUnit) if plan.needs_gpu(u)]
        if on_gpus:
            hardware.require_own_gpus(workers.client, on_gpus[0])
        if any(unit.roles for unit in self._to_do(EvolutionUnit)):
            workers.prepare_user_processes()
        has_large_fronts = any(map(is_large_front, self._to_do(IdentificationUnit)))
        if warning := hardware.idle_gpus(found, has_large_fronts or bool(on_gpus)):
            notify(warning)

    def generate_fronts(self) -> None:
        """Store each instance's front and true knees."""
        self._complete(FrontUnit)

    def search(self) -> None:
        """Find each method's knees on each front."""
        self._complete(FrontUnit, IdentificationUnit)

    def evolve(self) -> None:
        """Run each algorithm's seeds on each instance."""
        self._complete(FrontUnit, IdentificationUnit, EvolutionUnit)

    def compare(self) -> None:
        """Judge the runs, and test the algorithms against each other."""
        self.progress.activity = "comparing"
        try:
            self._check_declared_inputs()
            conclude(self.plan, self.store, self._compute_indicators)
        except RunError:
            # The study ends with this error, and would never name its failed units.
            if failures := self.failures():
                self._notify(listed(failures))
            raise

    def status(self) -> tuple[float, str]:
        """Return the percentage of the work that is done, and a line that says so."""
        running = [(job.unit, job.seeds[0], job.seconds) for job in self.running]
        return self.progress.describe(self.workers.health.threads, running)

    @property
    def running(self) -> list[UnitJob]:
        return [job for job in self.workers.running if isinstance(job, UnitJob)]

    def failures(self, kind: type[Unit] = Unit) -> dict[str, BaseException]:
        """Return the errors of what is not done, each by its unit and its seeds in words."""
        return self._failures.by_unit(kind)

    def raise_failures(self, kind: type[Unit] = Unit) -> None:
        if failures := self.failures(kind):
            raise UnitsFailed(
                f"{listed(failures)}\nThe others are in {self.store}, and the tracebacks in its "
                f"{FAILURES}. The same command tries again."
            ) from next(iter(failures.values()))

    def close(self) -> None:
        written = self.workers.end_user_processes()
        self.workers.health.finish_restarts()
        with suppress(StoreError):  # The store may be what ended the study.
            self._inputs.add_outputs(written)
            self._inputs.keep_outputs()
            self._failures.store()

    def _complete(self, *kinds: type[Unit]) -> None:
        """Compute the last kind of unit. If a file changes meanwhile, the others may be due too."""
        compute = {
            FrontUnit: self._compute_fronts,
            IdentificationUnit: self._compute_knees,
            EvolutionUnit: self._compute_runs,
        }
        due = kinds[-1:]
        for _ in range(MOST_EDITS + 2):
            self._unsettled.clear()
            with StoreBuffer(
                self.store, self._checkpoints, self._check_declared_inputs, self.workers.stop
            ) as buffer:
                for kind in due:
                    compute[kind](buffer)
            present = self._present_digests()
            if not (self._unsettled or self._inputs.are_outdated(present)):
                break
            # The processes and the loaded fronts may hold what the files were.
            self._inputs.add_outputs(self.workers.end_user_processes())
            self._loaded_fronts.clear()
            self._inputs.review(present)
            self.progress, due = Progress(self.plan, self._seeds_to_do), kinds
        else:
            for unit in (unit for kind in kinds for unit in self._to_do(kind)):
                files = quote_all(self._unsettled.get(unit.key, [])) or "a file that it reads"
                error = RunError(f"{files} keeps changing, or differs between the workers")
                for seed in self._seeds_to_do(unit):
                    self._may_retry(unit, seed, error, is_final=True)
        self._failures.store()
        self.raise_failures(kinds[-1])

    def _compute_fronts(self, buffer: StoreBuffer) -> None:
        self._compute_on_fronts(self._to_do(FrontUnit), buffer)
        to_search = {unit.instance for unit in self._to_do(IdentificationUnit)}
        for instance in self._loaded_fronts.keys() - to_search:
            del self._loaded_fronts[instance]

    def _compute_knees(self, buffer: StoreBuffer) -> None:
        units = self._to_do(IdentificationUnit)
        self._compute_on_fronts([unit for unit in units if not is_large_front(unit)], buffer)
        self._loaded_fronts.clear()
        for unit in filter(is_large_front, units):  # Each takes the whole cluster.
            self._log(logging.INFO, f"{unit.describe()}: {unit.source.points:,} rows, in shards")
            self._compute_on_fronts([unit], buffer)
        self._large_fronts.release()

    def _compute_on_fronts(
        self, units: Iterable[FrontUnit | IdentificationUnit], buffer: StoreBuffer
    ) -> None:
        waiting = {unit.key: unit for unit in units}
        keys = deque(waiting)
        for job, outcome in self.workers.run(
            lambda: self._job_on_front(waiting[keys.popleft()]) if keys else None
        ):
            if isinstance(outcome, BaseException):
                if self._may_retry(job.unit, 1, outcome):
                    keys.append(job.unit.key)
            elif self._is_sound(job):
                threads = self.workers.health.threads if job.is_local else 1
                self.progress.finish(job.unit, [1], threads * _search_seconds(outcome))
                buffer.add(job.unit, [1], outcome)
                self._log_if_done(job.unit)

    def _job_on_front(self, unit: FrontUnit | IdentificationUnit) -> UnitJob:
        if is_large_front(unit):
            return self._large_fronts.job_for(unit, self.progress)
        function = jobs.describe_front if isinstance(unit, FrontUnit) else jobs.identify
        arguments, code = (unit, self._loaded_front(unit.instance)), self.plan.user_code(unit)
        return UnitJob(unit.describe(), function, arguments, code=code, unit=unit, seeds=[1])

    def _loaded_front(self, instance: str) -> Future:
        loaded = self._loaded_fronts.get(instance)
        if loaded is None or loaded.status in ("error", "cancelled"):
            unit = self._front_units[instance]
            given = self.plan.given_fronts.get(instance), self.plan.given_knees.get(instance)
            code = self.plan.user_code(unit)
            job = Job(unit.describe(), jobs.load_front, (unit, *given), code=code)
            loaded = self._loaded_fronts[instance] = self.workers.keep(job)
        return loaded

    def _compute_runs(self, buffer: StoreBuffer) -> None:
        def may_store(job: UnitJob) -> bool:
            try:
                self._check_declared_inputs()
            except RunError as error:
                self.workers.stop(error)
                raise
            return self._is_sound(job)

        with closing(
            SpreadRuns(self.plan, self.store, self.workers, self.progress, may_store)
        ) as spread:
            self._take_runs(RunQueue(self.plan, self.progress, self.workers.health, spread), buffer)

    def _take_runs(self, runs: RunQueue, buffer: StoreBuffer) -> None:
        for unit in self._to_do(EvolutionUnit):
            seeds = self._seeds_to_do(unit)
            runs.add(unit, seeds, self._checkpoints.load(unit, seeds))
        for job, outcome in self.workers.run(runs.next_job):
            if isinstance(outcome, FilesChanged):
                runs.drop(job.unit)
            elif job.is_local and isinstance(outcome, UnknownResult | StoreError):
                raise outcome
            elif isinstance(outcome, AllFailed):
                self._may_retry(job.unit, job.seeds[0], outcome, is_final=True)
            elif isinstance(outcome, BaseException):
                runs.retry(job, self._seeds_to_retry(job, outcome))
            elif self._is_sound(job):
                buffer.add(job.unit, outcome.finished, outcome.tables)
                if outcome.paused:
                    buffer.pause(job.unit, outcome.paused)
                    # A long run may outlast many wall times, each of which ends its process.
                    self._failures.forgive(job.unit, outcome.paused.seed)
                runs.advance(job, outcome)
                self._log_if_done(job.unit)
            else:
                runs.drop(job.unit)

    def _compute_indicators(
        self, to_do: Iterator[IndicatorJob]
    ) -> Iterator[tuple[IndicatorJob, pa.Table]]:
        submitted: dict[Job, IndicatorJob] = {}

        def next_job() -> Job | None:
            if (call := next(to_do, None)) is None:
                return None
            code = self.plan.user_code(call.own_indicator) if call.own_indicator else None
            name = f'the indicator "{call.own_indicator}"' if code else "the indicators"
            # Dask would search a bare dataclass for futures, field by field.
            submitted[job := Job(name, partial(call), code=code)] = call
            return job

        for job, outcome in self.workers.run(next_job):
            call = submitted.pop(job)
            if isinstance(outcome, ProcessFailed | KilledWorker | ConnectionError):
                raise RunError(f"Computing {job.name} failed: {in_words(outcome)}.")
            if isinstance(outcome, BaseException):
                raise outcome
            if call.own_indicator:
                self._check_declared_inputs()
                if differing := self._inputs.add(call.own_indicator, job.files):
                    raise changed_meanwhile(differing)
            yield call, outcome

    def _is_sound(self, job: UnitJob) -> bool:
        """Whether a result is of the same files as its unit's others. If not, the unit waits."""
        with self._recording:  # Spread runs ask from their own threads.
            if user_plugins(job.unit) and (differing := self._inputs.add(job.unit, job.files)):
                self._unsettled[job.unit.key] = differing
        return job.unit.key not in self._unsettled

    def _present_digests(self) -> Digests:
        """Return the digests of the recorded inputs, as the workers see them."""
        if not (names := self._inputs.file_names):
            return {}
        look = partial(present_digests, self.plan.spec.folder, names)
        return dict(self.workers.call(Job("a look at the input files", look)))

    def _check_declared_inputs(self) -> None:
        check_declared(self.plan.spec.folder, self.plan.spec.inputs or [], self.plan.inputs)

    def _seeds_to_do(self, unit: Unit) -> list[int]:
        return [s for s in self.store.to_do(unit) if not self._failures.is_given_up(unit, s)]

    def _to_do(self, kind: type[SomeUnit]) -> list[SomeUnit]:
        return [unit for unit in self.plan.units_of(kind) if self._seeds_to_do(unit)]

    def _seeds_to_retry(self, job: UnitJob, error: BaseException) -> list[int]:
        """A failure counts against one seed. If it is not known which, all go again, each alone."""
        culprit = job.seeds[0] if len(job.seeds) == 1 else None
        if isinstance(error, RunTimedOut):
            culprit = job.step
            self._notify(f"{job.unit.describe([culprit or 1])}: {error}.")
        return [s for s in job.seeds if s != culprit or self._may_retry(job.unit, s, error)]

    def _may_retry(
        self, unit: Unit, seed: int, error: BaseException, is_final: bool = False
    ) -> bool:
        if not (may_retry := self._failures.count(unit, seed, error, is_final)):
            self.progress.give_up(unit, seed)
        return may_retry

    def _log_if_done(self, unit: Unit) -> None:
        if (work := self.progress.units[unit.key]).left == 0:
            is_slight = work.seconds < 1 and not isinstance(unit, EvolutionUnit)
            level = logging.DEBUG if is_slight else logging.INFO
            self._log(level, f"{unit.describe(work.seeds)} took {work.seconds:.2f} s.")


def _search_seconds(tables: Tables) -> float:
    """Return a search's time, without the compiling that a worker's first jobs include."""
    return tables["identification"]["seconds"][0].as_py() if "identification" in tables else 0.0
