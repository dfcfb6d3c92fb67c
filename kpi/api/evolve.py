"""`evolve`: check the request, run NSGA-II, and return its best rows."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.evolution.defaults import MOST_POPULATION, default_generations, default_population
from kpi.evolution.engine import Run
from kpi.evolution.population import Population
from kpi.evolution.survivals import get_survival
from kpi.problems.problem import as_problem


def evolve(
    problem: Any,
    *,
    survival: str | Callable[[Floats, int], Any] = "prominent",
    seed: int,
    generations: int | None = None,
    population: int | None = None,
) -> Population:
    """Minimise a problem with NSGA-II, steered towards the knees by its survival.

    The same arguments give the same rows, bit for bit, on any thread or worker. An argument that
    cannot be used, or such an answer from a user's problem or survival, raises `InputError`.

    Parameters
    ----------
    problem : Instance, str, pymoo problem or object
        An instance or its name, a pymoo problem, an object with `lower`, `upper`, `evaluate(x)`
        and optionally `constraints(x)`, or "package.module:name" for one of those.
    survival : str or callable, default "prominent"
        A name from `kpi list`, or a function ``(front, count)`` that returns the positions of the
        `count` rows to keep, given as such or as "package.module:name".
    seed : int
        A whole number from 0.
    generations : int, optional
        By default an instance's own, from measured convergence, and otherwise 250.
    population : int, optional
        By default 100, 120, 160, 200 or 600, for up to 2, 3, 5, 8 or more objectives.

    Returns
    -------
    Population
        The final non-dominated rows.

    Examples
    --------
    >>> import kpi
    >>> kpi.evolve("global-DEB2DK-m2", seed=1).f.shape[1]
    2
    """
    seed = _whole_number("seed", seed, 0)
    if generations is not None:
        generations = _whole_number("generations", generations, 1)
    if population is not None:
        population = _whole_number("population", population, 2, MOST_POPULATION)
    chosen, problem = get_survival(survival), as_problem(problem)
    if problem.variable_kind != "real":
        raise InputError(
            f'The problem "{problem.name}" has variables that are not real numbers. Use pymoo\'s '
            "own NSGA-II with kpi.pymoo.KpituSurvival, which works with any operators."
        )

    run = Run(problem, chosen, seed, population or default_population(problem.objectives))
    run.advance(generations or default_generations(problem))
    final = run.best()
    if final.violation > 0:
        warnings.warn(
            f'No feasible row of "{problem.name}" was found, so the least infeasible are returned. '
            "Run more generations, or check the constraints: at most 0 means feasible.",
            RuntimeWarning,
            stacklevel=2,
        )
    return final


def _whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if whole and least <= value <= (most or value):
        return int(value)
    span = f"from {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name}={value!r} cannot be used. Give a whole number {span}.")
