"""The knees that a problem has by construction: where every position sits in a dip."""

from collections.abc import Sequence
from functools import cache
from itertools import product
from math import ceil

import numpy as np

from kpi.arrays import Floats
from kpi.problems.definition import Benchmark, surface
from kpi.problems.fronts import grid_nodes

_LEAST_SCAN_STEPS, _SCAN_STEPS_PER_WAVE = 500, 100
_SLOPE_STEP = 1e-6
# Finding a minimum from differences leaves an error of about 1e-10.
_DECIMALS = 9


@cache
def knee_positions(problem: Benchmark, dips: int | None) -> tuple[float, ...]:
    """The profile's local minima strictly inside (0, 1), ascending: the `dips` deepest, or all."""
    x = scanned_positions(problem)
    values = [problem.profile(position) for position in x]
    minima = [
        _minimum_between(problem, x[i - 1], x[i + 1])
        for i in range(1, len(x) - 1)
        if values[i - 1] > values[i] <= values[i + 1]
    ]
    return tuple(sorted(sorted(minima, key=problem.profile)[:dips]))


def scanned_positions(problem: Benchmark) -> list[float]:
    """Positions that show every dip. The profile's waves are evenly spaced in x^B."""
    steps = max(_LEAST_SCAN_STEPS, _SCAN_STEPS_PER_WAVE * ceil(problem.frequency))
    return [(step / steps) ** (1 / problem.bias) for step in range(steps + 1)]


def _minimum_between(problem: Benchmark, low: float, high: float) -> float:
    """Bisect on the slope, in x^B."""

    def profile(biased: float) -> float:
        return problem.profile(max(biased, 0.0) ** (1 / problem.bias))

    low, high = low**problem.bias, high**problem.bias
    while high - low > 10.0 ** -(_DECIMALS + 3):
        middle = (low + high) / 2
        if profile(middle - _SLOPE_STEP) < profile(middle + _SLOPE_STEP):
            high = middle
        else:
            low = middle
    return float(round(low, _DECIMALS) ** (1 / problem.bias))


def on_grid(problem: Benchmark, position: float, tie: int) -> float:
    """The lower in profile of the two grid nodes round a position; `tie` picks among equals."""
    nodes = grid_nodes(problem.objectives)
    second = int(np.searchsorted(nodes, position))
    pair = float(nodes[second - 1]), float(nodes[second])
    if abs(problem.profile(pair[0]) - problem.profile(pair[1])) < 1e-12:
        return pair[tie]
    return min(pair, key=problem.profile)


def knees_at(problem: Benchmark, positions: Sequence[float], line_points: int) -> Floats:
    """The surface at every combination of the positions or, if degenerate, along a line of each."""
    m = problem.objectives
    if problem.degenerate:
        line = np.arange(line_points) / (line_points - 1)
        rows = [(*[position] * (m - 2), free) for position in positions for free in line]
    else:
        rows = list(product(positions, repeat=m - 1))
    return surface(problem, np.array(rows))
