"""Runs whose evaluations are spread over the workers.

Such a run is a thread of the command. It holds no worker while it waits, so any number of runs
share a cluster without deadlock.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from distributed import KilledWorker

from kpi.errors import RunError
from kpi.evolution.algorithms.catalogue import get_algorithm
from kpi.evolution.design_evaluator import DesignEvaluator, as_rows, from_rows, is_hopeless
from kpi.evolution.driver import run_designs
from kpi.evolution.evaluator import Spread
from kpi.problems.simulator import Cells, Evaluation
from kpi.store.segments import Segment, segment_of
from kpi.store.units import EvolutionUnit
from kpi.store.writing import Writer
from kpi.study import jobs
from kpi.study.errors import StudyStopped
from kpi.study.planning.plan import Plan
from kpi.study.running import design_jobs
from kpi.study.running.failures import in_words
from kpi.study.running.progress import Progress
from kpi.study.running.workers import UnitJob, Workers

# A Dask task costs some milliseconds, so quick designs share one, up to about this much work.
_JOB_SECONDS = 0.05


class FilesChanged(RunError):
    """A file that the problem reads has changed under its run."""


@dataclass
class SpreadRuns:
    """`is_sound` says whether a job's result may be stored, and raises if none may."""

    plan: Plan
    store: Writer
    workers: Workers
    progress: Progress
    is_sound: Callable[[UnitJob], bool]

    def __post_init__(self) -> None:
        self._lock, self._is_closed = threading.RLock(), False

    def designs_job(self, unit: EvolutionUnit, seed: int) -> UnitJob:
        """Return the job that makes a whole run on a `kpi.Problem`."""
        run = _DesignRun(self, unit, seed)
        return UnitJob(unit.describe([seed]), run.finish, is_local=True, unit=unit, seeds=[seed])

    def rows_job(self, turn: UnitJob, width: int) -> UnitJob:
        """Return the same turn of a run on a slow problem in arrays, with its rows spread."""

        def each(evaluate: Callable[..., Any], batches: list[Any]) -> list[Any]:
            calls = [
                replace(
                    turn, function=design_jobs.evaluate_rows, arguments=(turn.unit, evaluate, x)
                )
                for x in batches
            ]
            waiting, outcomes = deque(calls), {}
            for call, outcome in self.workers.run(lambda: waiting.popleft() if waiting else None):
                self.raise_if_closed()
                job.files |= call.files
                if isinstance(outcome, ConnectionError):
                    waiting.append(call)
                elif isinstance(outcome, BaseException):
                    raise outcome
                outcomes[call] = outcome
            return [outcomes[call] for call in calls]

        problem = self.plan.problems[turn.unit.instance]
        work = partial(turn.function, spread=Spread(each, width), problem=problem)
        job = replace(turn, function=work, code=None, is_local=True)
        return job

    def close(self) -> None:
        """After this, no run stores anything. Its workers' processes may be killed under it."""
        with self._lock:
            self._is_closed = True

    def raise_if_closed(self) -> None:
        if self._is_closed:
            raise StudyStopped("The study has ended.")

    @contextmanager
    def alone(self) -> Iterator[None]:
        with self._lock:
            self.raise_if_closed()
            yield


class _DesignRun:
    def __init__(self, runs: SpreadRuns, unit: EvolutionUnit, seed: int) -> None:
        self._runs, self._unit, self._seed = runs, unit, seed
        self._problem = runs.plan.problems[unit.instance]
        assert self._problem.simulator is not None
        self._simulator = self._problem.simulator
        self._code = runs.plan.user_code(unit)
        if self._code and self._simulator.gpus:
            self._code = replace(self._code, on_gpu=True)
        self._unwritten: set[Segment] = set()
        self._seconds = 0.0

    def finish(self) -> jobs.Batch:
        unit, seed = self._unit, self._seed
        stored = from_rows(self._runs.store.read_evaluations(unit, seed))
        if is_hopeless(stored, unit.settings["evaluations"]):
            # The cause may have been outside the code, such as a missing licence.
            with self._runs.alone():
                self._runs.store.drop_evaluations(unit, seed)
            stored = {}
        self._evaluator = DesignEvaluator(self._problem, unit.settings, self._evaluate, stored)
        self._seconds = sum(evaluation.seconds or 0.0 for evaluation in stored.values())
        for number in self._evaluator.table.keys() - stored.keys():
            self._unwritten.add(segment_of(unit.evaluations_key, seed, number))
        self._runs.progress.count_evaluations(unit, seed, self._paid, self._seconds)
        algorithm = get_algorithm(unit.algorithm, unit.parameters)
        final = run_designs(algorithm, unit.settings, seed, self._evaluator)
        self._write()
        tables = jobs.run_tables(unit, self._problem, [seed], [final], [self._seconds])
        return jobs.Batch(tables, [seed])

    def _evaluate(self, designs: Mapping[int, Cells]) -> Iterator[tuple[int, Evaluation]]:
        """A worker gets its next job only when the last is stored, so a kill loses no other."""
        waiting = deque(designs)
        shares_jobs = True

        def room() -> int:
            self._write()  # Here, since a cluster that has shrunk gets no next job for a while.
            return self._slots()

        def next_job() -> UnitJob | None:
            if not waiting:
                return None
            count = min(self._designs_a_job(len(designs)) if shares_jobs else 1, len(waiting))
            numbers = [waiting.popleft() for _ in range(count)]
            return self._job({number: designs[number] for number in numbers})

        try:
            for job, outcome in self._runs.workers.run(next_job, room):
                given = job.arguments[1]
                if isinstance(outcome, KilledWorker) and len(given) == 1:
                    cause = f"It failed: {in_words(outcome)}."
                    outcome = {n: Evaluation(one, {}, cause, 0.0) for n, one in given.items()}
                elif isinstance(outcome, KilledWorker | ConnectionError):
                    outcome, shares_jobs = {}, False
                elif isinstance(outcome, BaseException):
                    raise outcome
                self._check_files(job)
                waiting.extendleft(number for number in given if number not in outcome)
                for number, evaluation in outcome.items():
                    self._unwritten.add(segment_of(self._unit.evaluations_key, self._seed, number))
                    self._seconds += evaluation.seconds or 0.0
                    yield number, evaluation
        finally:
            self._write()

    def _job(self, designs: dict[int, Cells]) -> UnitJob:
        return UnitJob(
            f"{self._unit.describe([self._seed])}, design {min(designs)}",
            design_jobs.evaluate_designs,
            (self._unit, designs, self._simulator.takes_folder),
            code=self._code,
            makes_own_calls=True,
            needs_gpu=bool(self._simulator.gpus),
            unit=self._unit,
            seeds=[self._seed],
        )

    def _slots(self) -> int:
        """One job for each, since a second could wait behind a long one while others are free."""
        health = self._runs.workers.health
        return max(health.gpus if self._simulator.gpus else health.threads, 1)

    def _designs_a_job(self, batch: int) -> int:
        quick = int(_JOB_SECONDS * self._paid / self._seconds) if self._seconds else 1
        return max(min(quick, math.ceil(batch / self._slots())), 1)

    @property
    def _paid(self) -> int:
        return len(self._evaluator.table) - len(self._simulator.known)

    def _check_files(self, job: UnitJob) -> None:
        with self._runs.alone():
            if not self._runs.is_sound(job):
                raise FilesChanged

    def _write(self) -> None:
        if not self._unwritten:
            return
        unit, table = self._unit, self._evaluator.table
        labels = {"instance": unit.instance, "survival": unit.name, "seed": self._seed}
        segments = {
            one: as_rows(
                self._simulator, {n: table[n] for n in one.numbers if n in table}, **labels
            )
            for one in sorted(self._unwritten)
        }
        self._unwritten.clear()
        with self._runs.alone():
            self._runs.store.put_evaluations(segments)
        self._runs.progress.count_evaluations(unit, self._seed, self._paid, self._seconds)
