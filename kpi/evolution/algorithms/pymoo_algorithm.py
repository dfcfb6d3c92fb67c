"""pymoo's algorithms, stepped as `minimize` steps them. Importing this file needs pymoo."""

import time
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from importlib.metadata import version
from inspect import signature
from typing import Any

import numpy as np
import pymoo.core.evaluator
import pymoo.core.population
import pymoo.core.problem
from pymoo.algorithms.moo import nsga3, unsga3
from pymoo.core.mixed import (
    MixedVariableDuplicateElimination,
    MixedVariableMating,
    MixedVariableSampling,
)
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import BinaryRandomSampling, IntegerRandomSampling

from kpi.arrays import Bools, Floats
from kpi.errors import InputError, unknown_name
from kpi.evolution.algorithm import Algorithm, Budget, Run, Settings, snapshot_marks
from kpi.evolution.evaluator import FAILED, Evaluator, OverBudget, have_failed
from kpi.evolution.parameters import checked
from kpi.evolution.population import Population, best_rows, feasible_front_of
from kpi.evolution.variation import OPERATORS
from kpi.problems.problem import NumericProblem, violation_of
from kpi.problems.pymoo_problems import as_numbers, from_numbers, reference_directions

# Our name for a parameter: pymoo's operator, and its attribute there.
_ATTRIBUTES = {
    "crossover_probability": ("crossover", "prob"),
    "crossover_eta": ("crossover", "eta"),
    "mutation_probability": ("mutation", "prob_var"),
    "mutation_eta": ("mutation", "eta"),
}
# These tournaments break ties in violation with a random stream that no seed reaches.
_UNSEEDED_TOURNAMENTS = (nsga3.comp_by_cv_then_random, unsga3.comp_by_rank_and_ref_line_dist)


class PymooProblem(pymoo.core.problem.Problem):
    """One of our problems, as pymoo takes it. Its constraints count as one: their violation."""

    def __init__(self, problem: NumericProblem) -> None:
        sizes = {"n_var": len(problem.lower), "n_obj": problem.objectives}
        super().__init__(
            **sizes, n_ieq_constr=int(problem.constrained), xl=problem.lower, xu=problem.upper
        )
        self._problem = problem

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        returned = self._problem.raw(np.array(x, dtype=np.float64))
        out["F"], constraints = self._problem.as_arrays(returned, len(x))
        if self._problem.constrained:
            out["G"] = violation_of(constraints)

    def _calc_pareto_front(self, n_points: int | None = None) -> Floats | None:
        return self._problem.front(n_points) if self._problem.front else None


class PymooAlgorithm(Algorithm):
    """`template` is a class, made to fit the population, or an algorithm that is used as it is."""

    def __init__(self, template: Any) -> None:
        self._template = template

    def settings(
        self, problem: NumericProblem, budget: Budget, parameters: Mapping[str, Any]
    ) -> Settings:
        own, is_pymoos = self._keywords(), self._template.__module__.startswith("pymoo.")
        for name in parameters.keys() - {*OPERATORS, *own}:
            raise unknown_name("parameter", name, [*OPERATORS, *own])
        for name, value in parameters.items():
            default = own.get(name)
            if default is not None and _kind(value) != _kind(default):
                raise InputError(f'"{name}" is {value!r:.60}. Give a value like {default!r}.')
            is_open = is_pymoos and default is None and name not in ("population", *OPERATORS)
            if is_open and isinstance(value, str | list | dict):
                raise InputError(
                    f'"{name}" is {value!r:.60}, and pymoo takes no text or list there. To give it '
                    "an object or an array, make the algorithm in your own module, and name that."
                )
        size = getattr(self._template, "pop_size", None)
        population, generations = budget.sizes(
            problem, {"population": size} if size else parameters
        )
        tuned = {name: value for name, value in parameters.items() if name != "population"}
        settings = {
            "algorithm": f"pymoo {version('pymoo')}",
            "population": population,
            "generations": generations,
            "evaluations": budget.evaluations,
            "parameters": tuned | checked(OPERATORS, parameters),
        }
        try:
            trial = self._set_up(problem, settings, 1)
        except Exception as error:
            raise InputError(
                f"pymoo cannot set it up ({error}). Correct its parameters, or leave it out."
            ) from error
        if problem.variable_kind != "real" and is_pymoos and isinstance(self._template, type):
            _try_mating(trial, problem)
        return settings

    def start(self, problem: NumericProblem, settings: Settings, seed: int) -> Run:
        return _PymooRun(self._set_up(problem, settings, seed), problem, settings)

    def _keywords(self) -> dict[str, Any]:
        """The constructor's arguments that a spec can give, with their defaults."""
        if not isinstance(self._template, type):
            return {}
        defaults = {
            name: None if parameter.default is parameter.empty else parameter.default
            for name, parameter in signature(self._template).parameters.items()
            if name not in ("pop_size", "ref_dirs", "args", "kwargs")
        }
        plain = {n: v for n, v in defaults.items() if isinstance(v, int | float | str | None)}
        return {"population": None, **plain}

    def _set_up(self, problem: NumericProblem, settings: Settings, seed: int) -> Any:
        algorithm, parameters = self._template, settings["parameters"]
        if isinstance(algorithm, type):
            taken, population = signature(algorithm).parameters, settings["population"]
            options = _operators(problem.variable_kind)
            if "ref_dirs" in taken:
                options["ref_dirs"] = reference_directions(problem.objectives, population)
                if len(options["ref_dirs"]) > population:
                    raise ValueError("the population is smaller than the number of objectives")
            if "pop_size" in taken or "ref_dirs" not in taken:
                options["pop_size"] = population
            options |= {name: v for name, v in parameters.items() if name not in OPERATORS}
            algorithm = algorithm(**options)
        # pymoo's algorithms share their default operators, some of which keep state.
        algorithm = deepcopy(algorithm)
        selection: Any = getattr(getattr(algorithm, "mating", None), "selection", None)
        if getattr(selection, "func_comp", None) in _UNSEEDED_TOURNAMENTS:
            selection.func_comp = partial(_with_seeded_ties, selection.func_comp)
        for name in OPERATORS.keys() & parameters.keys():
            kind, attribute = _ATTRIBUTES[name]
            operator = getattr(algorithm.mating, kind, None)
            if not hasattr(operator, attribute):
                raise ValueError(f'its operators have no "{name}"')
            setattr(operator, attribute, parameters[name])
        # pymoo counts the first population as a generation.
        budget, generations = settings["evaluations"], settings["generations"] + 1
        termination = ("n_eval", budget) if budget else ("n_gen", generations)
        algorithm.setup(problem.source or PymooProblem(problem), termination=termination, seed=seed)
        if problem.initial is not None:
            start = algorithm.initialization
            start.sampling = partial(_starting_from, problem, start.sampling)
        return algorithm


def _starting_from(
    problem: NumericProblem, sampling: Any, target: Any, size: int, **more: Any
) -> Any:
    """Sample a first population, and put the initial designs in its first places."""
    assert problem.initial is not None
    x = from_numbers(problem.source, problem.initial) if problem.source else problem.initial
    first = pymoo.core.population.Population.new(X=x)
    return pymoo.core.population.Population.merge(first, sampling(target, size, **more)[len(x) :])


def _with_seeded_ties(tournament: Any, pop: Any, pairs: Any, random_state: Any, **more: Any) -> Any:
    """Draws only for a tie of two rows, so that a run without one stays as pymoo makes it."""
    winners = tournament(pop, pairs, random_state=random_state, **more)
    first, second = pop.get("CV")[pairs[:, :2], 0].T
    for tie in np.flatnonzero((first == second) & (first > 0) & (pairs[:, 0] != pairs[:, 1])):
        winners[tie] = random_state.choice(pairs[tie, :2])
    return winners


def _try_mating(algorithm: Any, problem: NumericProblem) -> None:
    """Make one generation of children from made-up values, which costs the problem nothing."""
    stream, source = np.random.default_rng(0), problem.source
    try:
        first = algorithm.ask()
        f = stream.random((len(first), source.n_obj))
        g, h = (np.zeros((len(first), n)) for n in (source.n_ieq_constr, source.n_eq_constr))
        first.set(F=f, G=g, H=h)
        algorithm.tell(infills=first)
        algorithm.ask()
    except Exception as error:
        raise InputError(
            f"It cannot vary {problem.variable_kind} variables ({type(error).__name__}: {error}). "
            'Leave it out, or use one that can, such as "pymoo:nsga2".'
        ) from error


def _kind(value: Any) -> type:
    return float if type(value) is int else type(value)


def _operators(variables: str) -> dict[str, Any]:
    """What pymoo's manual recommends for variables that are not real."""
    if variables == "mixed":
        duplicates = {"eliminate_duplicates": MixedVariableDuplicateElimination()}
        mating = MixedVariableMating(**duplicates)
        return {"sampling": MixedVariableSampling(), "mating": mating, **duplicates}
    names = ("sampling", "crossover", "mutation")
    rounded = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
    operators = {
        "integer": (IntegerRandomSampling(), SBX(**rounded), PM(**rounded)),
        "binary": (BinaryRandomSampling(), TwoPointCrossover(), BitflipMutation()),
    }
    return dict(zip(names, operators.get(variables, ()), strict=False))


class _PymooRun(Run):
    """Some of pymoo's algorithms evaluate between `ask` and `tell`, so they get the evaluator."""

    def __init__(self, algorithm: Any, problem: NumericProblem, settings: Settings) -> None:
        self._algorithm, self._problem, self._budget = algorithm, problem, settings["evaluations"]
        self._hook = algorithm.evaluator = _EvaluatorHook(algorithm.evaluator.evaluate_values_of)
        self._generations, self._evaluations, self._finished = 0, 0, False
        self._total = self._budget or settings["generations"] + 1
        self._marks = snapshot_marks(self._total, settings)
        self._has_history = bool(self._marks)
        self._snapshots: dict[int, Floats] = {}

    @property
    def progress(self) -> float:
        return 1.0 if self._finished else min(self._spent / self._total, 0.999)

    @property
    def _spent(self) -> int:
        """In the budget's unit: evaluations or generations."""
        return self._evaluations if self._budget else self._generations

    def advance(self, evaluator: Evaluator, deadline: float) -> None:
        self._hook.evaluator = evaluator
        while not self._finished:
            self._generation(evaluator)
            if time.perf_counter() > deadline:
                return

    def result(self) -> Population:
        best = self._algorithm.opt
        final = best_rows(
            as_numbers(self._problem.source, best.get("X")),
            *_values(best),
            generations=self._generations - 1,
            evaluations=self._evaluations,
            snapshots=self._snapshots,
        )
        if self._has_history:
            self._snapshots[self._evaluations] = final.f[: 0 if final.violation else None]
        return final

    def _has_next(self) -> bool:
        if self._problem.simulator:  # pymoo counts free designs too, so the evaluator ends the run.
            return not self._algorithm.termination.force_termination
        return bool(self._algorithm.has_next())

    def _generation(self, evaluator: Evaluator) -> None:
        algorithm = self._algorithm
        number, before = algorithm.n_iter, evaluator.count
        try:
            # MOEA/D takes a step for each child.
            while algorithm.n_iter == number and self._has_next():
                algorithm.next()
        except OverBudget:
            if not self._generations:
                raise
            self._finished = True
            return
        finally:
            self._evaluations = evaluator.count
        self._generations += 1
        # Without this, an algorithm like MOEA/D would start a generation that it cannot end.
        stepwise = hasattr(algorithm, "generator") and self._budget
        is_spent = stepwise and 2 * evaluator.count - before > self._budget
        self._finished = bool(is_spent and not self._problem.simulator) or not self._has_next()
        if self._marks and self._spent >= self._marks[0]:
            self._marks = [mark for mark in self._marks if mark > self._spent]
            self._snapshots[evaluator.count] = feasible_front_of(*_values(algorithm.opt))


def _values(population: Any) -> tuple[Floats, Floats]:
    f, violation = (np.array(a, dtype=np.float64) for a in population.get("F", "CV"))
    return f, np.where(violation[:, 0] < FAILED, np.maximum(violation[:, 0], 0), np.inf)


class _EvaluatorHook(pymoo.core.evaluator.Evaluator):
    """pymoo's evaluator, but ours counts the rows, and a row that fails becomes infeasible."""

    evaluator: Evaluator

    def __init__(self, values: list[str]) -> None:
        super().__init__(evaluate_values_of=values)
        self._replaced = 0

    def _eval(self, problem: Any, pop: Any, values: list[str], **kwargs: Any) -> None:
        if self.evaluator.problem.source is None:
            f, violation = self.evaluator(np.array(pop.get("X"), dtype=np.float64))
            g = np.tile(violation[:, None], problem.n_ieq_constr)
            pop.set(F=f, G=g, H=g[:, :0])
            unusable = np.isinf(violation)
        else:
            # A worker cannot be sent the algorithm, which few problems look at.
            unusable = self._evaluate(problem, pop, values, {} if self.evaluator.spread else kwargs)
        for row in pop:
            row.evaluated.update(values)
        if unusable.any():
            sizes = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
            for row in pop[unusable]:
                for name, size in sizes.items():
                    row.set(name, np.full(size, FAILED))
                # All different, because pymoo breaks ties in violation without the run's seed.
                row.CV = np.array([FAILED * (2 + self._replaced)])
                self._replaced += 1
            if not problem.has_constraints() and "algorithm" in kwargs:
                kwargs["algorithm"].problem = _Constrained(problem)

    def _evaluate(self, problem: Any, pop: Any, values: list[str], kwargs: Any) -> Bools:
        """Set the values of a pymoo problem, and return the rows that are not finite."""
        failed, unusable = np.ones((2, len(pop)), bool)
        for rows, out in self.evaluator.attempt(pop.get("X"), partial(_outputs, values, kwargs)):
            pop[rows].set(**{name: value for name, value in out.items() if value is not None})
            names = ["F"] + ["G"] * bool(problem.n_ieq_constr) + ["H"] * bool(problem.n_eq_constr)
            numbers = np.column_stack([pop[rows].get(name) for name in names])
            unusable[rows] = ~np.isfinite(numbers).all(axis=1)
            failed[rows] = have_failed(numbers[:, : problem.n_obj], numbers[:, problem.n_obj :])
        self.evaluator.record(pop.get("X") if failed.any() else None, failed)
        return np.asarray(unusable)


def _outputs(values: list[str], kwargs: Any, problem: NumericProblem, x: Any) -> Any:
    options = {"return_values_of": values, "return_as_dictionary": True}
    return problem.source.evaluate(x, **options, **kwargs)


class _Constrained:
    """The same problem, but pymoo's survivals now put its infeasible rows last."""

    def __init__(self, problem: Any) -> None:
        self._problem = problem

    def has_constraints(self) -> bool:
        return True

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "_problem":
            raise AttributeError(name)
        return getattr(self._problem, name)
