"""`evolve`: run one algorithm on one problem, as a study does for each seed."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Integral
from typing import Any

from kpi.api.problem import starting_from
from kpi.errors import InputError
from kpi.evolution.algorithm import Algorithm, Budget, Settings, run_settings
from kpi.evolution.algorithms.catalogue import get_algorithm
from kpi.evolution.defaults import MOST_POPULATION
from kpi.evolution.design_evaluator import DesignEvaluator
from kpi.evolution.driver import run_designs, run_seed
from kpi.evolution.executors import evaluating, spread_over
from kpi.evolution.population import Population
from kpi.problems.problem import NumericProblem, as_problem


def evolve(
    problem: Any,
    *,
    algorithm: Any = None,
    seed: int,
    evaluations: int | None = None,
    generations: int | None = None,
    population: int | None = None,
    initial: Any = None,
    executor: Executor | None = None,
    survival: Any = None,
) -> Population:
    """Minimise a problem with an evolutionary algorithm, by default one that seeks the knees.

    The same arguments give the same rows, bit for bit, here and in a study. A design whose
    evaluation raises an error or gives NaN counts as infeasible, and the run goes on.

    Parameters
    ----------
    problem : Problem, Instance, str, pymoo problem or object
        Your own `Problem`, an instance or its name, a pymoo problem, an object with `lower`,
        `upper`, `evaluate(x)` and optionally `constraints(x)`, or "package.module:name" for one
        of those.
    algorithm : str, dict, callable or pymoo algorithm, optional
        By default "surrogate" for a `Problem`, and otherwise "prominent".
        A name from `kpi list algorithms`, or your own, given as such or as "package.module:name":
        a survival ``(front, count)``, a function ``(problem, *, seed, evaluations)``, or a pymoo
        algorithm. A dict adds parameters, as in a spec: ``{"algorithm": "knea", "rate": 0.3}``.
    seed : int
        A whole number from 0.
    evaluations : int, optional
        The most designs to evaluate. A `Problem` gets 400 by default. On any other, a run ends
        with the last whole generation that fits.
    generations : int, optional
        The generations of children, in place of `evaluations`. Without either, an instance gets
        its own number, from `kpi list instances`, and a problem in arrays 250.
    population : int, optional
        By default 100, 120, 160, 200 or 600, for up to 2, 3, 5, 8 or more objectives. For a
        `Problem`, and for "surrogate", it is 24: the designs that can be evaluated at once.
    initial : array-like, optional
        Designs to start from, one a row. For a `Problem` it takes what `Problem` takes, such as
        an earlier result's `evaluated`, and replaces the problem's own.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        It evaluates each design as a call of its own. The result does not depend on it.
    survival : str or callable, optional
        The survival with which to run NSGA-II. It is another way to give `algorithm`.

    Returns
    -------
    Population
        The final non-dominated rows and, for a `Problem`, the table of all designs evaluated.

    Raises
    ------
    InputError
        If an argument cannot be used, or your problem or algorithm returns something that cannot.
        If the whole first population fails, the problem's own error is raised.
    KeyboardInterrupt
        For a `Problem`, whatever ends a run early has the table so far as its `evaluated`.

    See Also
    --------
    find_knees : Find the knees of the final rows.

    Examples
    --------
    >>> import kpi
    >>> final = kpi.evolve("global-DEB2DK-m2", algorithm="knea", seed=1, evaluations=2_000)
    >>> final.f.shape[1], final.generations, final.evaluations
    (2, 19, 2000)
    """
    if algorithm is not None and survival is not None:
        raise InputError("`survival` is another way to give `algorithm`. Keep one of them.")
    if evaluations is not None and generations is not None:
        raise InputError("`evaluations` stands in place of `generations`. Keep one of them.")
    seed = _whole_number("seed", seed, 0)
    budget = Budget(
        None if population is None else _whole_number("population", population, 2, MOST_POPULATION),
        None if generations is None else _whole_number("generations", generations, 1),
        None if evaluations is None else _whole_number("evaluations", evaluations, 1),
    )
    if executor is not None and hasattr(executor, "get_executor"):  # A Dask client.
        executor = executor.get_executor(pure=False)
    if not (executor is None or hasattr(executor, "submit")):
        raise InputError(
            f"executor={executor!r:.60} cannot be used. Give a concurrent.futures one."
        )
    problem = as_problem(problem)
    if initial is not None and problem.simulator:
        problem = replace(as_problem(starting_from(problem.simulator, initial)), name=problem.name)
    elif initial is not None:
        problem = problem.starting_from(initial)
    if algorithm is None:
        algorithm = (
            ("surrogate" if problem.simulator else "prominent") if survival is None else survival
        )
    named, parameters = _with_parameters(algorithm)
    chosen = get_algorithm(named, parameters)
    settings = run_settings(chosen, problem, budget, parameters)

    if problem.simulator:
        final = _evolve_designs(chosen, problem, settings, seed, executor)
    else:
        final = run_seed(chosen, problem, settings, seed, spread_over(executor, problem))
    if final.violation > 0:
        warnings.warn(
            f'No feasible row of "{problem.name}" was found, so the least infeasible are returned. '
            "Run for longer, or check the constraints"
            + ("." if problem.simulator else ": at most 0 means feasible."),
            RuntimeWarning,
            stacklevel=2,
        )
    return final


def _evolve_designs(
    algorithm: Algorithm,
    problem: NumericProblem,
    settings: Settings,
    seed: int,
    executor: Executor | None,
) -> Population:
    assert problem.simulator is not None
    with evaluating(problem.simulator, executor) as evaluate:
        evaluator = DesignEvaluator(problem, settings, evaluate)
        try:
            final = run_designs(algorithm, settings, seed, evaluator)
        except BaseException as error:
            error.evaluated = evaluator.evaluated()  # type: ignore[attr-defined]
            raise
    return replace(final, evaluated=evaluator.evaluated())


def _with_parameters(algorithm: Any) -> tuple[Any, dict[str, Any]]:
    if not isinstance(algorithm, Mapping):
        return algorithm, {}
    if "algorithm" not in algorithm:
        raise InputError(
            f'{algorithm!r:.80} names no algorithm. Write it as {{"algorithm": "NAME", …}}.'
        )
    # A spec's label names stored runs, and means nothing here.
    parameters = {name: v for name, v in algorithm.items() if name not in ("algorithm", "label")}
    return algorithm["algorithm"], parameters


def _whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if whole and least <= value <= (most or value):
        return int(value)
    span = f"from {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name}={value!r} cannot be used. Give a whole number {span}.")
