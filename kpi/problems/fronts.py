"""A problem's front: the paper's grid, or any number of rows from Halton points."""

from functools import lru_cache
from itertools import product
from numbers import Integral

import numpy as np

from kpi.arrays import Floats
from kpi.errors import InputError
from kpi.problems.definition import Benchmark, surface
from kpi.problems.halton import LAST_NUMBER
from kpi.problems.pool import non_dominated_rows
from kpi.problems.sample import sample

# Filtering needs all surviving rows in one place, and is not linear. Larger fronts go unfiltered.
MOST_FILTERED_POINTS = 1_000_000
UNFILTERED_NOTE = (
    f"Above {MOST_FILTERED_POINTS:,} points the optimal surface is sampled without filtering, so "
    "some rows may be dominated."
)
_PAPER_POINTS = {2: 201, 3: 676, 5: 5_000, 8: 8_000, 10: 10_000}
_filtered = lru_cache(maxsize=4)(non_dominated_rows)


def check_points(points: object) -> None:
    whole = isinstance(points, Integral) and not isinstance(points, bool)
    if points is not None and not (whole and 1 <= points <= LAST_NUMBER):  # type: ignore[operator]
        raise InputError(
            f"A front cannot have {points!r} points. Give a whole number from 1 to "
            f"{LAST_NUMBER:,}, or none for the paper's size."
        )


def size(objectives: int, points: int | None) -> int:
    """The number of rows that a request for `points` gives."""
    check_points(points)
    return points or next((n for m, n in _PAPER_POINTS.items() if m >= objectives), 10_000)


def is_unfiltered_sample(points: int | None) -> bool:
    return points is not None and points > MOST_FILTERED_POINTS


def grid_nodes(objectives: int) -> Floats:
    steps = 200 if objectives == 2 else 25
    return np.arange(steps + 1) / steps


def front(problem: Benchmark, points: int | None) -> Floats:
    m = problem.objectives
    if points is None and m <= 3:
        return surface(problem, np.array(list(product(grid_nodes(m), repeat=m - 1))))
    points = size(m, points)
    if is_unfiltered_sample(points):
        return sample(problem, 0, points)
    return _filtered(problem, points).copy()
