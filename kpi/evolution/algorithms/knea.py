"""KnEA (Zhang, Tian and Jin, 2015), with the details of PlatEMO's version."""

import math
from typing import NamedTuple

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.parameters import Parameter
from kpi.evolution.rows import largest, solve_for_ones, take, transposed
from kpi.evolution.selection import rows_of_rank, sort_fronts, survivors, tournaments
from kpi.kernels.jit import kernel
from kpi.problems.problem import NumericProblem

# A row this close to the plane, for the plane's distance from the origin, lies on it.
_ON_PLANE = 1e-12


class KneaState(NamedTuple):
    # The paper's T: the share of knees to aim for.
    rate: float
    # For each parent.
    ranks: Ints
    is_knee: Bools
    # For each rank, the paper's r and t: the size of a knee's neighbourhood and the share of knees.
    ratios: Floats
    knee_shares: Floats


def _new_state(problem: NumericProblem, size: int, rate: float) -> KneaState:
    ranks, is_knee = np.zeros(size, np.int64), np.zeros(size, np.bool_)
    return KneaState(float(rate), ranks, is_knee, np.zeros(size), np.zeros(size))


@kernel
def _mate(generation: Generation, state: KneaState) -> Ints:
    """Tournaments go to the lower rank, then to a knee, then to the larger weighted distance."""
    order = np.empty(generation.size, np.int64)
    for row in range(generation.size):
        order[row] = 2 * state.ranks[row] + (not state.is_knee[row])
    distances = _weighted_distances(generation.f, generation.size)
    return tournaments(generation.stream, order, distances)


@kernel
def _select(generation: Generation, state: KneaState) -> Ints:
    """Keep the earlier fronts, then the last front's knees, then its other rows, by distance."""
    f = generation.f
    fronts = sort_fronts(f, generation.violation, generation.size)
    last, is_knee = fronts.last, np.full(len(f), False)
    distances = np.full(len(last), 0.0)
    if generation.number > 0:  # The first population has no knees.
        for rank in range(fronts.ranks[last[0]] + 1):
            distances = _mark_knees(f, rows_of_rank(fronts.ranks, rank), rank, state, is_knee)
    by_distance, kept, found = largest(distances, len(last)), np.empty(len(last), np.int64), 0
    for knees in (True, False):
        for position in by_distance:
            if is_knee[last[position]] == knees:
                kept[found] = position
                found += 1
    rows = survivors(fronts, kept[: fronts.room], state.ranks)
    for place in range(len(rows)):
        state.is_knee[place] = is_knee[rows[place]]
    return rows


@kernel
def _mark_knees(f: Floats, rows: Ints, rank: int, state: KneaState, is_knee: Bools) -> Floats:
    """Mark one front's knees, update its r and t, and return its rows' distances from the plane."""
    size, m = len(rows), f.shape[1]
    if size <= m:
        for row in rows:
            is_knee[row] = True
        return np.full(size, 0.0)
    front = take(f, rows)
    columns = transposed(front)
    low, high = np.empty(m), np.empty(m)
    for i in range(m):
        low[i], high[i] = columns[i].min(), columns[i].max()
    distances = _below_plane(front, low, high)
    ratio, share = state.ratios[rank], state.knee_shares[rank]
    ratio = 1.0 if share == 0.0 else ratio * math.exp(-(1.0 - share / state.rate) / m)

    covered, near = np.full(size, False), np.empty(size, np.bool_)
    knees = latest = 0
    for knee in largest(distances, size):
        if covered[knee]:
            continue
        knees, latest, is_knee[rows[knee]] = knees + 1, knee, True
        near[:] = True
        for i in range(m):
            here, reach = columns[i, knee], ratio * (high[i] - low[i])
            for other in range(size):
                near[other] &= abs(columns[i, other] - here) <= reach
        for other in range(size):
            covered[other] |= near[other]
    is_knee[rows[latest]] = False
    state.ratios[rank], state.knee_shares[rank] = ratio, knees / size
    return distances


@kernel
def _below_plane(front: Floats, low: Floats, high: Floats) -> Floats:
    """How far each row lies below the plane through the extremes, up to a common factor.

    Below is the origin's side, so negative objectives are first moved to start at 0. Where the
    extremes fix no plane, that of equal normalised sums stands in.
    """
    rows, m = front.shape
    for row in range(rows):
        for i in range(m):
            front[row, i] -= min(low[i], 0.0)
    extremes, taken = np.empty(m, np.int64), np.full(rows, False)
    for i in range(m):
        worst = -1
        for row in range(rows):
            if not taken[row] and (worst < 0 or front[row, i] > front[worst, i]):
                worst = row
        extremes[i], taken[worst] = worst, True
    normal = solve_for_ones(take(front, extremes))
    if not np.isfinite(normal.sum()):
        for i in range(m):
            normal[i] = 1.0 / (high[i] - low[i]) if high[i] > low[i] else 0.0
    distances = np.empty(rows)
    for row in range(rows):
        below = 1.0
        for i in range(m):
            below -= normal[i] * front[row, i]
        distances[row] = below if abs(below) > _ON_PLANE else 0.0
    return distances


@kernel
def _weighted_distances(f: Floats, size: int) -> Floats:
    """3d₁ + 2d₂ + d₃, over the distances from each of the first rows to its three nearest."""
    columns, squares = transposed(f[:size]), np.empty(size)
    first, second, third = np.full(size, np.inf), np.full(size, np.inf), np.full(size, np.inf)
    # Each row offers its distance to all others at once, which needs no branch.
    for place in range(size):
        squares[:] = 0.0
        for i in range(len(columns)):
            here = columns[i, place]
            for other in range(size):
                squares[other] += (columns[i, other] - here) ** 2
        squares[place] = np.inf
        for other in range(size):
            square = squares[other]
            third[other] = min(third[other], max(second[other], square))
            second[other] = min(second[other], max(first[other], square))
            first[other] = min(first[other], square)
    weighted = np.empty(size)
    for place in range(size):
        nearest = math.sqrt(first[place]), math.sqrt(second[place]), math.sqrt(third[place])
        weighted[place] = 3 * nearest[0] + 2 * nearest[1] + nearest[2]
    return weighted


KNEA = Evolutionary(
    "KnEA: knees by their distance from the plane of the extremes",
    _new_state,
    _mate,
    _select,
    parameters={"rate": Parameter(0.5, 0.01, 1)},
    key={"algorithm": "knea"},
)
