"""What a study asks of an algorithm, and how its runs pause and resume."""

import io
import logging
import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, Protocol

import cloudpickle

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.evolution.defaults import MOST_POPULATION, default_generations, default_population
from kpi.evolution.parameters import Parameter
from kpi.problems.problem import Problem

POPULATION = Parameter(None, 2, MOST_POPULATION, whole=True)

# All that decides an algorithm's results on a problem, as JSON values.
Settings = Mapping[str, Any]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Budget:
    """What a spec allows a run. None stands for the problem's default."""

    population: int | None = None
    generations: int | None = None
    evaluations: int | None = None

    def sizes(self, problem: Problem, parameters: Mapping[str, Any]) -> tuple[int, int]:
        """Return the population, and the generations of children that follow the first one."""
        population = self.population or default_population(problem.objectives)
        population = int(POPULATION.checked("population", parameters.get("population", population)))
        if self.evaluations is None:
            return population, self.generations or default_generations(problem)
        if self.evaluations < population:
            raise InputError(
                f"{self.evaluations:,} evaluations do not cover a first population of "
                f'{population:,}. Raise "evaluations", or lower "population".'
            )
        return population, self.evaluations // population - 1


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished run. What is not known of an imported one is None."""

    x: Floats
    f: Floats
    violation: float
    generations: int | None
    evaluations: int | None
    failed_evaluations: int | None
    # The objectives of the feasible non-dominated rows, by the evaluations spent until then.
    snapshots: dict[int, Floats]


@dataclass(frozen=True)
class Checkpoint:
    """A paused run: its state, the share of it that is done, and the time that took."""

    seed: int
    state: bytes
    share: float
    seconds: float


class Run(Protocol):
    """A run that has started. To pause it is to pickle it."""

    @property
    def share(self) -> float:
        """How much of it is done: 1 once it has finished."""

    def advance(self, deadline: float) -> None:
        """Go on until the end, or until a generation ends after the deadline."""

    def outcome(self) -> Outcome: ...


class Algorithm(ABC):
    summary = "your own"
    # Raise it when the results change, so that a study computes its stored ones afresh.
    version = 1

    @abstractmethod
    def settings(self, problem: Problem, budget: Budget, parameters: Mapping[str, Any]) -> Settings:
        """Check that it can run like this, or raise `InputError`."""

    @abstractmethod
    def start(self, problem: Problem, settings: Settings, seed: int) -> Run:
        """Make and evaluate the first population."""

    def warm_up(self, problem: Problem, settings: Settings) -> None:  # noqa: B027
        """Compile or load what the runs need, so that their times leave that out."""

    def shared_parts(self) -> list[object]:
        """What its runs refer to and never change. A checkpoint leaves these out."""
        return []

    def run_seeds(
        self,
        problem: Problem,
        settings: Settings,
        seeds: Sequence[int],
        *,
        resume: bytes | None = None,
        seconds: float = inf,
        on_start: Callable[[int], None] | None = None,
    ) -> Iterator[tuple[Outcome, float] | Checkpoint]:
        """Yield each seed's outcome and time, until `seconds` are used up.

        A checkpoint may come last. Its state, given as `resume`, continues the first seed. An
        engine that runs many seeds at once overrides this.
        """
        self.warm_up(problem, settings)
        shared = [problem, problem.source or problem, *self.shared_parts()]
        deadline = time.perf_counter() + seconds
        for seed in seeds:
            if on_start:
                on_start(seed)
            start = time.perf_counter()
            run, earlier = _restored(resume, seed, shared) if resume else (None, 0.0)
            resume = None
            if run is None:
                run = self.start(problem, settings, seed)
            elif run.share < 1:
                run.advance(deadline)
            if run.share < 1 and time.perf_counter() < deadline:
                run.advance(deadline)
            if run.share < 1:
                spent = earlier + time.perf_counter() - start
                if state := _saved((seed, run, spent), shared):
                    yield Checkpoint(seed, state, run.share, spent)
                    return
                run.advance(inf)
            yield run.outcome(), earlier + time.perf_counter() - start
            if time.perf_counter() > deadline:
                return


def _saved(content: object, shared: list[object]) -> bytes | None:
    positions = {id(part): position for position, part in enumerate(shared)}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: object) -> int | None:
            return positions.get(id(part))

    with io.BytesIO() as file:
        try:
            Pickler(file).dump(content)
        except Exception as error:
            _log.warning("The run cannot be pickled, so it goes on without checkpoints: %r", error)
            return None
        return file.getvalue()


def _restored(state: bytes, seed: int, shared: list[object]) -> tuple[Run | None, float]:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: int) -> object:
            return shared[position]

    try:
        saved_seed, run, seconds = Unpickler(io.BytesIO(state)).load()
    except Exception as error:
        _log.warning("A checkpoint cannot be read, so its run starts again: %r", error)
        return None, 0.0
    return (run, seconds) if saved_seed == seed else (None, 0.0)


def snapshot_marks(total: int, settings: Settings) -> list[int]:
    """Return the distinct counts, up to `total`, that divide it into the history's equal steps."""
    steps = settings.get("history", 0)
    return sorted({-(-total * step // steps) for step in range(1, steps + 1)})


def require_real_variables(problem: Problem) -> None:
    if problem.variable_kind != "real":
        raise InputError(
            f"The problem has {problem.variable_kind} variables, and this algorithm takes real "
            'ones. Use one of pymoo\'s, such as "pymoo:nsga2".'
        )
