"""How large a run is unless the user says, and roughly what it costs."""

from typing import Any

from kpi.evolution.problem import as_problem

# The paper's, by the largest number of objectives that each serves.
_POPULATIONS = {2: 100, 3: 120, 5: 160, 8: 200}
_LARGEST_POPULATION = 600
_OWN_PROBLEM_GENERATIONS = 250


def default_population(objectives: int) -> int:
    return next((size for m, size in _POPULATIONS.items() if objectives <= m), _LARGEST_POPULATION)


def default_generations(problem: Any) -> int:
    as_problem(problem)
    return _OWN_PROBLEM_GENERATIONS


def estimated_seconds(
    problem: Any, survival: Any, generations: int | None = None, population: int | None = None
) -> float:
    problem = as_problem(problem)
    generations = generations or default_generations(problem)
    population = population or default_population(problem.objectives)
    return 3e-7 * problem.objectives * population * generations
