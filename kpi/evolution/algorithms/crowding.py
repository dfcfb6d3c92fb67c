"""Plain NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002): keep the least crowded rows."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import ascending, column, take
from kpi.evolution.sorting import keep_only, last_front
from kpi.kernels.jit import kernel


@kernel
def crowding_cut(front: Floats, count: int, _: float = 0.0) -> Ints:
    return least_crowded(crowding_distances(front), np.arange(len(front)), count)


@kernel
def crowding_select(f: Floats, ranks: Ints, size: int, state: Floats) -> Floats:
    """The crowding distances for the tournament. They cut the last front at no further cost."""
    distances = crowding_by_front(f, ranks)
    last, room = last_front(ranks, size)
    if room < len(last):
        keep_only(last, least_crowded(distances, last, room), ranks)
    return distances


@kernel
def least_crowded(distances: Floats, rows: Ints, count: int) -> Ints:
    """The positions in `rows` of the `count` largest distances."""
    negated = np.empty(len(rows))
    for place in range(len(rows)):
        negated[place] = -distances[rows[place]]
    return ascending(negated)[:count]


@kernel
def crowding_by_front(f: Floats, ranks: Ints) -> Floats:
    """Each ranked row's crowding distance within its own front."""
    distances = np.full(len(f), 0.0)
    members = np.empty(len(f), np.int64)
    for rank in range(len(f)):
        found = 0
        for row in range(len(f)):
            if ranks[row] == rank:
                members[found] = row
                found += 1
        if found == 0:
            break
        within = crowding_distances(take(f, members[:found]))
        for place in range(found):
            distances[members[place]] = within[place]
    return distances


@kernel
def crowding_distances(front: Floats) -> Floats:
    """The sum, over the objectives that vary, of the gap between a row's two neighbours.

    A gap is a share of the front's range, and infinite at either end. A lone row is an end.
    """
    rows = len(front)
    distances = np.full(rows, 0.0 if rows > 1 else np.inf)
    for objective in range(front.shape[1]):
        values = column(front, objective)
        order = ascending(values)
        span = values[order[-1]] - values[order[0]]
        if 0.0 < span < np.inf:
            for place in range(1, rows - 1):
                gap = values[order[place + 1]] - values[order[place - 1]]
                distances[order[place]] += gap / span
            distances[order[0]] = distances[order[-1]] = np.inf
    return distances
