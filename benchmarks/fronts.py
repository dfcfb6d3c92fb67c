"""The rows that the speed benchmarks search."""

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
