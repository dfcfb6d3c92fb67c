"""The rows that the speed benchmarks search."""

from collections.abc import Callable

import numpy as np

from kpi.arrays import Floats


def bowl(rows: int, objectives: int, seed: int = 0) -> Floats:
    """1 − v for random unit vectors v ≥ 0: mutually non-dominated, with one knee."""
    points = np.abs(np.random.default_rng(seed).standard_normal((rows, objectives)))
    points /= -np.sqrt(np.einsum("ij,ij->i", points, points))[:, None]
    points += 1
    return points


def cloud(rows: int, objectives: int) -> Floats:
    """Uniformly random rows, nearly all of them dominated."""
    return np.random.default_rng(0).random((rows, objectives))


def two_quantities(rows: int, objectives: int, conflicting: bool = True) -> Floats:
    """Each objective measures one of two quantities, with 0.1% noise."""
    random = np.random.default_rng(0)
    quantities = bowl(rows, 2) if conflicting else cloud(rows, 2)
    points = quantities[:, np.arange(objectives) % 2]
    return np.ascontiguousarray(points + 1e-3 * random.standard_normal(points.shape))


def _noise(rows: int, objectives: int) -> Floats:
    return np.random.default_rng(1).standard_normal((rows, objectives))


def _plane(rows: int, objectives: int) -> Floats:
    return np.random.default_rng(0).dirichlet(np.ones(objectives), rows)


# Each takes the numbers of rows and of objectives.
KINDS: dict[str, Callable[[int, int], Floats]] = {
    "convex": bowl,
    "concave": lambda n, m: 1 - bowl(n, m),
    "flat": _plane,
    "a noisy front": lambda n, m: bowl(n, m) + 0.01 * _noise(n, m),
    "a sorted front": lambda n, m: (points := bowl(n, m))[points[:, 0].argsort()],
    "uniform, mostly dominated": cloud,
    "heavy-tailed": lambda n, m: np.exp(3 * _noise(n, m)),
    "correlated": lambda n, m: cloud(n, 1) + 0.05 * _noise(n, m),
    "two quantities": two_quantities,
    "two independent quantities": lambda n, m: two_quantities(n, m, conflicting=False),
    "integers from 0 to 9": lambda n, m: np.floor(10 * cloud(n, m)),
    "a front rounded to two decimals": lambda n, m: bowl(n, m).round(2),
    "each row a hundred times": lambda n, m: np.tile(bowl(n // 100, m), (100, 1)),
    "one objective of three values": lambda n, m: np.column_stack(
        [(points := bowl(n, m))[:, 1:], np.floor(3 * points[:, 0])]
    ),
}
