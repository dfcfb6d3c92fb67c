"""How large a run is unless the user says."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from kpi.problems.instance import STANDARD
from kpi.problems.problem import as_problem

# Sorting takes population² / 2 bytes: 200 MB at this limit.
MOST_POPULATION = 20_000

# The paper's, by the largest number of objectives that each serves.
_POPULATIONS = {2: 100, 3: 120, 5: 160, 8: 200}
_LARGEST_POPULATION = 600

# For an instance that has not converged by then. They keep the whole paper to about a core-hour.
GENERATION_CAPS = {2: 3200, 3: 3200, 5: 1600, 8: 800, 10: 600}
_OWN_PROBLEM_GENERATIONS = 250

# For a `kpi.Problem`, whose evaluations are slow. Most small numbers of workers divide the first.
NAMED_POPULATION = 24
NAMED_EVALUATIONS = 400


def default_population(objectives: int) -> int:
    return next((size for m, size in _POPULATIONS.items() if objectives <= m), _LARGEST_POPULATION)


def default_generations(problem: Any) -> int:
    """For an instance, the count that benchmarks/convergence.py measured."""
    instance = as_problem(problem).instance
    if instance is None:
        return _OWN_PROBLEM_GENERATIONS
    # Any other number of objectives counts as the paper's next larger one, or as its largest.
    m = min((m for m in GENERATION_CAPS if m >= instance.objectives), default=max(GENERATION_CAPS))
    group, name, _ = instance.name.split("-")
    # The distance function decides it, so a standard instance counts as the paper's of its problem.
    groups = ("local", "degenerate2") if group == STANDARD else (group,)
    counts = (_converged().get(f"{group}-{name}-m{m}") for group in groups)
    return next(filter(None, counts), GENERATION_CAPS[m])


@cache
def _converged() -> dict[str, int]:
    return tomllib.loads((files("kpi.evolution") / "generations.toml").read_text(encoding="utf-8"))
