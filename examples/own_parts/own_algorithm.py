"""An algorithm of your own."""

from typing import Any

import numpy as np
from moocore import pareto_rank
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def search(
    problem: Any, *, seed: int, evaluations: int, rate: float = 0.5, population: int = 100
) -> tuple[Floats, Floats]:
    """Differential evolution that prefers feasible rows, then low ranks, then low sums."""
    random = np.random.default_rng(seed)
    x = random.uniform(problem.lower, problem.upper, (population, len(problem.lower)))
    f, violation = problem.evaluate(x), problem.constraints(x)
    while problem.spent + population <= evaluations:
        a, b, c = (random.permutation(x) for _ in range(3))
        children = np.where(random.random(x.shape) < rate, a + 0.5 * (b - c), x)
        children = children.clip(problem.lower, problem.upper)
        x = np.vstack([x, children])
        f = np.vstack([f, problem.evaluate(children)])
        violation = np.vstack([violation, problem.constraints(children)])
        sums = (f / np.ptp(f, axis=0).clip(1e-12)).sum(axis=1)
        kept = np.lexsort([sums, pareto_rank(f), violation[:, 0]])[:population]
        x, f, violation = x[kept], f[kept], violation[kept]
        problem.record(f)
    return x, f
