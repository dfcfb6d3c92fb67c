"""KnEA (Zhang, Tian and Jin, 2015), with the details of PlatEMO's version.

Its sorting and variation are NSGA-II's, so it runs in that loop, as a step that selects the rows.
"""

import math

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.algorithms.chim import chim_cut
from kpi.evolution.algorithms.own_survival import Nsga2
from kpi.evolution.parameters import Parameter
from kpi.evolution.rows import ascending, take
from kpi.evolution.sorting import UNRANKED, keep_only, last_front
from kpi.evolution.survivals import Survival
from kpi.kernels.jit import kernel

# A row this close to the plane, for the plane's distance from the origin, lies on it.
_ON_PLANE = 1e-12


@kernel
def knea_select(f: Floats, ranks: Ints, size: int, state: Floats) -> Floats:
    """Keep `size` rows, and return their weighted distances.

    A rank k becomes 2k for a knee and 2k + 1 for any other row, so that NSGA-II's tournament is
    KnEA's. `state` holds T, and then the ratio r and the share of knees t of each rank.
    """
    is_knee = np.full(len(f), False)
    # The first population has no knees yet.
    if len(f) > size:
        last, room = last_front(ranks, size)
        members, distances = np.empty(len(f), np.int64), np.empty(0)
        for rank in range(ranks[last[0]] + 1):
            found = 0
            for row in range(len(f)):
                members[found] = row
                found += ranks[row] == rank
            distances = _mark_knees(f, members[:found], state[0], state[1 + 2 * rank :], is_knee)
        order, kept, found = ascending(-distances), np.empty(len(last), np.int64), 0
        for knees in (True, False):
            for position in order:
                if is_knee[last[position]] == knees:
                    kept[found] = position
                    found += 1
        keep_only(last, kept[:room], ranks)
    for row in range(len(f)):
        if ranks[row] < UNRANKED:
            ranks[row] = 2 * ranks[row] + (not is_knee[row])
    return _weighted_distances(f, ranks, size)


@kernel
def _mark_knees(f: Floats, rows: Ints, target: float, memory: Floats, is_knee: Ints) -> Floats:
    """Mark one front's knees, renew its r and t in `memory`, and return its rows' distances."""
    size, m = len(rows), f.shape[1]
    if size <= m:
        for row in rows:
            is_knee[row] = True
        return np.full(size, 0.0)
    columns = _columns(f, rows)
    low, high = np.empty(m), np.empty(m)
    for i in range(m):
        low[i], high[i] = columns[i].min(), columns[i].max()
    distances = _below_plane(take(f, rows), low, high)
    ratio, share = memory[0], memory[1]
    ratio = 1.0 if share == 0.0 else ratio * math.exp(-(1.0 - share / target) / m)

    covered, near = np.full(size, False), np.empty(size, np.bool_)
    knees = latest = 0
    for knee in ascending(-distances):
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
    memory[0], memory[1] = ratio, knees / size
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
    normal = _solve_for_ones(take(front, extremes))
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
def _solve_for_ones(a: Floats) -> Floats:
    """Solve a · x = 1 by Gauss–Jordan elimination. If `a` is singular, x is not finite."""
    m = len(a)
    x = np.full(m, 1.0)
    for i in range(m):
        pivot = i
        for row in range(i + 1, m):
            if abs(a[row, i]) > abs(a[pivot, i]):
                pivot = row
        x[i], x[pivot] = x[pivot], x[i]
        for j in range(m):
            a[i, j], a[pivot, j] = a[pivot, j], a[i, j]
        for row in range(m):
            if row != i:
                factor = a[row, i] / a[i, i]
                x[row] -= factor * x[i]
                for j in range(i, m):
                    a[row, j] -= factor * a[i, j]
    for i in range(m):
        x[i] /= a[i, i]
    return x


@kernel
def _weighted_distances(f: Floats, ranks: Ints, size: int) -> Floats:
    """3d₁ + 2d₂ + d₃, over the distances from each kept row to its three nearest."""
    kept, found = np.empty(size, np.int64), 0
    for row in range(len(f)):
        if ranks[row] < UNRANKED:
            kept[found] = row
            found += 1
    columns, squares = _columns(f, kept), np.empty(size)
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
    weighted = np.full(len(f), 0.0)
    for place in range(size):
        nearest = math.sqrt(first[place]), math.sqrt(second[place]), math.sqrt(third[place])
        weighted[kept[place]] = 3 * nearest[0] + 2 * nearest[1] + nearest[2]
    return weighted


@kernel
def _columns(f: Floats, rows: Ints) -> Floats:
    """These rows, with one array row for each objective, so that loops over them vectorise."""
    columns = np.empty((f.shape[1], len(rows)))
    for place in range(len(rows)):
        for i in range(f.shape[1]):
            columns[i, place] = f[rows[place], i]
    return columns


# Its selection leaves nothing to cut.
_SELECTION = Survival(
    "KnEA: knees by their distance from the plane of the extremes",
    chim_cut,
    select=knea_select,
    parameters={"rate": Parameter(0.5, 0.01, 1)},
)
KNEA = Nsga2(_SELECTION, "knea")
