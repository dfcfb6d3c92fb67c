"""The compiled NSGA-II, with any survival."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from math import comb
from typing import Any

from kpi.errors import InputError, unknown_name
from kpi.evolution import engine as loop
from kpi.evolution.algorithm import (
    Algorithm,
    Budget,
    Outcome,
    Settings,
    require_real_variables,
    snapshot_marks,
)
from kpi.evolution.evaluator import Evaluations
from kpi.evolution.parameters import checked
from kpi.evolution.survivals import Survival, get_survival
from kpi.evolution.variation import OPERATORS
from kpi.plugins import check_parameters
from kpi.problems.problem import Problem, as_problem

# KPITU's survival keeps a table of them, and clears it for every round of knees.
_MOST_SUBREGIONS = 100_000


class Nsga2(Algorithm):
    """`name` is for an algorithm that is more than a survival, and so needs this loop only."""

    def __init__(self, survival: Survival, name: str | None = None) -> None:
        self.survival, self.name = survival, name
        self.summary, self.version = survival.summary, survival.version

    def settings(self, problem: Problem, budget: Budget, parameters: Mapping[str, Any]) -> Settings:
        require_real_variables(problem)
        known = {**OPERATORS, **self.survival.parameters}
        values = checked(known, parameters).items()
        # A default that is spelled out names the same run.
        tuned: dict[str, Any] = {name: v for name, v in values if v != known[name].default}
        m = problem.objectives
        if comb(tuned.get("divisions", 0) + m - 1, m - 1) > _MOST_SUBREGIONS:
            raise InputError(
                f'{tuned["divisions"]} "divisions" make over {_MOST_SUBREGIONS:,} subregions of '
                f"{m} objectives. Choose fewer."
            )
        others = {n: v for n, v in parameters.items() if n != "population" and n not in known}
        self._check_own(others, ["population", *known])
        population, generations = budget.sizes(problem, parameters)
        optional = {"parameters": tuned | others, "algorithm": self.name}
        sizes = {"generations": generations, "population": population}
        return sizes | {key: value for key, value in optional.items() if value}

    def start(self, problem: Problem, settings: Settings, seed: int) -> "_Run":
        return _Run(problem, self.survival, settings, seed)

    def warm_up(self, problem: Problem, settings: Settings) -> None:
        _warm_up(*self.shared_parts()[1:], compiled=problem.instance is not None)

    def shared_parts(self) -> list[Any]:
        survival = self.survival if self.survival.compiled else get_survival("chim")
        return [self.survival, survival.sort, survival.select, survival.cut]

    def _check_own(self, parameters: dict[str, Any], known: list[str]) -> None:
        for name in parameters:
            raise unknown_name("parameter", name, known)


class OwnSurvival(Nsga2):
    """NSGA-II with a user's function `(front, count, **parameters)`."""

    def __init__(self, name: str, function: Any, parameters: Mapping[str, Any]) -> None:
        own = {n: v for n, v in parameters.items() if n != "population" and n not in OPERATORS}
        if own:
            check_parameters(name, function, None, None, **own)
        tuned: Any = partial(function, **own) if callable(function) else function
        super().__init__(get_survival(tuned, name))

    def _check_own(self, parameters: dict[str, Any], known: list[str]) -> None:
        """The function's signature has done so."""


class _Run:
    def __init__(self, problem: Problem, survival: Survival, settings: Settings, seed: int) -> None:
        size, self._generations = settings["population"], settings["generations"]
        due = [mark - 1 for mark in snapshot_marks(self._generations + 1, settings)]
        self._evaluations = Evaluations(problem, size)
        parameters = settings.get("parameters", {})
        self._run = loop.Run(problem, survival, seed, size, parameters, due, self._evaluations)

    @property
    def share(self) -> float:
        return float((self._run.generations + 1) / (self._generations + 1))

    def advance(self, deadline: float) -> None:
        self._run.advance(self._generations - self._run.generations, deadline)

    def outcome(self) -> Outcome:
        final, size = self._run.best(), self._run.size
        snapshots = {size * (after + 1): f for after, f in self._run.snapshots().items()}
        counts = final.generations, size * (final.generations + 1), self._evaluations.failed
        return Outcome(final.x, final.f, final.violation, *counts, snapshots)


@cache
def _warm_up(sort: Any, select: Any, cut: Any, compiled: bool) -> None:
    problem = as_problem("global-DEB2DK-m2")
    for instance in {None, problem.instance if compiled else None}:
        survival = Survival("", cut, sort, select)
        run = loop.Run(replace(problem, instance=instance), survival, 0, 100, {}, [0])
        run.advance(2)
        run.best()
