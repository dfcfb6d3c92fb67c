"""A small knee-driven algorithm: weighted sums tend to have their minima at knees."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def search(
    problem: Any, *, seed: int, evaluations: int, focus: float = 10, size: int = 50
) -> tuple[Floats, Floats]:
    """Each member minimises a weighted sum of its own. `focus` draws the weights together."""
    random = np.random.default_rng(seed)
    x = random.uniform(problem.lower, problem.upper, (size, len(problem.lower)))
    f = problem.evaluate(x)
    weights = random.dirichlet(np.full(f.shape[1], focus), size)
    for _ in range(evaluations // size - 1):
        a, b = x[random.integers(size, size=(2, size))]
        noise = random.normal(0, 0.1, x.shape) * (random.random(x.shape) < 0.1)
        children = np.clip(x + 0.5 * (a - b) + noise, problem.lower, problem.upper)
        x, f = np.vstack([x, children]), np.vstack([f, problem.evaluate(children)])
        best = (weights @ f.T).argmin(axis=1)
        x, f = x[best], f[best]
        problem.record(f)
    return x, f
