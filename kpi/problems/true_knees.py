"""The knees that a problem has by construction: where every position sits in a dip."""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from kpi.arrays import Floats
from kpi.problems.definition import Benchmark, surface
from kpi.problems.fronts import grid_nodes

_SCAN_STEPS = 500
_SLOPE_STEP = 1e-6
# Finding a minimum from differences leaves an error of about 1e-10.
_DECIMALS = 9


@cache
def knee_positions(problem: Benchmark, dips: int) -> tuple[float, ...]:
    """The profile's deepest local minima strictly inside (0, 1), in ascending order."""
    x = [step / _SCAN_STEPS for step in range(_SCAN_STEPS + 1)]
    values = [problem.profile(position) for position in x]
    minima = [
        _minimum_between(problem, x[i - 1], x[i + 1])
        for i in range(1, _SCAN_STEPS)
        if values[i - 1] > values[i] <= values[i + 1]
    ]
    return tuple(sorted(sorted(minima, key=problem.profile)[:dips]))


def _minimum_between(problem: Benchmark, low: float, high: float) -> float:
    while high - low > 10.0 ** -(_DECIMALS + 3):
        middle = (low + high) / 2
        if problem.profile(middle - _SLOPE_STEP) < problem.profile(middle + _SLOPE_STEP):
            high = middle
        else:
            low = middle
    return round(low, _DECIMALS)


def on_grid(problem: Benchmark, position: float, tie: int) -> float:
    """The lower in profile of the two grid nodes round a position; `tie` picks among equals."""
    nodes = grid_nodes(problem.objectives)
    second = int(np.searchsorted(nodes, position))
    pair = float(nodes[second - 1]), float(nodes[second])
    if abs(problem.profile(pair[0]) - problem.profile(pair[1])) < 1e-12:
        return pair[tie]
    return min(pair, key=problem.profile)


def knees_at(problem: Benchmark, positions: Sequence[float]) -> Floats:
    """The surface at every combination of the positions or, if degenerate, along a line of each."""
    m = problem.objectives
    if problem.degenerate:
        rows = [(*[position] * (m - 2), free) for position in positions for free in grid_nodes(m)]
    else:
        rows = list(product(positions, repeat=m - 1))
    return surface(problem, np.array(rows))
