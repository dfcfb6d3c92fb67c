"""What every algorithm and every run offers, whether it is ours, pymoo's or a user's."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from kpi.errors import InputError
from kpi.evolution.defaults import (
    MOST_POPULATION,
    NAMED_EVALUATIONS,
    NAMED_POPULATION,
    default_generations,
    default_population,
)
from kpi.evolution.evaluator import Evaluator
from kpi.evolution.parameters import Parameter
from kpi.evolution.population import Population
from kpi.problems.problem import NumericProblem

POPULATION = Parameter(None, 2, MOST_POPULATION, whole=True)

# All that decides an algorithm's results on a problem, as JSON values. A store names runs by it.
Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Budget:
    """How large a run may be. None stands for the problem's default."""

    population: int | None = None
    generations: int | None = None
    evaluations: int | None = None

    def sizes(self, problem: NumericProblem, parameters: Mapping[str, Any]) -> tuple[int, int]:
        """Return the population, and the generations of children that follow the first one."""
        usual = NAMED_POPULATION if problem.simulator else default_population(problem.objectives)
        population = self.population or usual
        population = int(POPULATION.checked("population", parameters.get("population", population)))
        if self.evaluations is None:
            return population, self.generations or default_generations(problem)
        if problem.simulator:  # Its evaluator ends the run, also within a generation.
            return population, -(-self.evaluations // population)
        first = max(population, 0 if problem.initial is None else len(problem.initial))
        if self.evaluations < first:
            raise InputError(
                f"{self.evaluations:,} evaluations do not cover a first population of "
                f'{first:,}. Raise "evaluations", or lower "population".'
            )
        return population, (self.evaluations - first) // population

    def in_evaluations(self, problem: NumericProblem, parameters: Mapping[str, Any]) -> int:
        """Return the evaluations given, or else those that the generations take."""
        if self.evaluations is not None:
            return self.evaluations
        population, generations = self.sizes(problem, parameters)
        return population * (generations + 1)


class Run(ABC):
    """One seed of an algorithm on a problem. It evaluates nothing itself, and can be pickled."""

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share of the run that is done: 0 at first, and 1 once it has finished."""

    @abstractmethod
    def advance(self, evaluator: Evaluator, deadline: float) -> None:
        """Run to the end, or until a generation ends after this `time.perf_counter()`."""

    @abstractmethod
    def result(self) -> Population:
        """Return the final rows of a finished run."""


class Algorithm(ABC):
    summary = "your own"
    # Raise it when the results change, so that a study computes its stored ones afresh.
    version = 1

    @abstractmethod
    def settings(
        self, problem: NumericProblem, budget: Budget, parameters: Mapping[str, Any]
    ) -> Settings:
        """Return the settings of such a run, or raise `InputError` if it cannot be made."""

    @abstractmethod
    def start(self, problem: NumericProblem, settings: Settings, seed: int) -> Run:
        """Return a run that has evaluated nothing yet."""

    def warm_up(self, problem: NumericProblem, settings: Settings) -> None:  # noqa: B027
        """Compile or load what the runs need, so that their times leave that out."""


def run_settings(
    algorithm: Algorithm, problem: NumericProblem, budget: Budget, parameters: Mapping[str, Any]
) -> Settings:
    """Return the algorithm's settings and, for a `kpi.Problem`, its budget and its columns."""
    if (simulator := problem.simulator) is None:
        return algorithm.settings(problem, budget, parameters)
    is_given = budget.evaluations or budget.generations
    evaluations = budget.in_evaluations(problem, parameters) if is_given else NAMED_EVALUATIONS
    budget = replace(budget, generations=None, evaluations=evaluations)
    settings = {"evaluations": evaluations, "roles": simulator.roles}
    if problem.initial is not None:
        given = repr((simulator.known, simulator.untried)).encode()
        settings["initial"] = hashlib.sha256(given).hexdigest()[:20]
    return {**algorithm.settings(problem, budget, parameters), **settings}


def snapshot_marks(total: int, settings: Settings) -> list[int]:
    """Return the distinct counts, up to `total`, that divide it into the history's equal steps."""
    steps = settings.get("history", 0)
    return sorted({-(-total * step // steps) for step in range(1, steps + 1)})


def require_real_variables(problem: NumericProblem) -> None:
    if problem.variable_kind != "real":
        raise InputError(
            f"The problem has {problem.variable_kind} variables, and this algorithm takes real "
            'ones. Use a built-in algorithm, or one of pymoo\'s, such as "pymoo:nsga2".'
        )
