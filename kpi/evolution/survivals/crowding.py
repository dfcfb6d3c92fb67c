"""Plain NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002): keep the least crowded rows."""

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import ascending, column
from kpi.evolution.sorting import UNRANKED
from kpi.kernels.jit import kernel


@kernel
def crowding_cut(front: Floats, count: int) -> Ints:
    distances = crowding_distances(front, np.full(len(front), 0, np.int64))
    return least_crowded(distances, np.arange(len(front)), count)


@kernel
def least_crowded(distances: Floats, rows: Ints, count: int) -> Ints:
    """The positions in `rows` of the `count` largest distances."""
    negated = np.empty(len(rows))
    for place in range(len(rows)):
        negated[place] = -distances[rows[place]]
    return ascending(negated)[:count]


@kernel
def crowding_distances(f: Floats, ranks: Ints) -> Floats:
    """Each ranked row's distance within its front.

    That is the sum, over the objectives that vary there, of the gap between its two neighbours as
    a share of the front's range; infinite at either end.
    """
    rows = len(f)
    distances = np.full(rows, 0.0)
    lowest, highest = np.empty(rows, np.int64), np.empty(rows, np.int64)
    gaps = np.empty(rows)
    for objective in range(f.shape[1]):
        values = column(f, objective)
        for rank in range(rows):
            highest[rank] = -1
        for row in ascending(values):
            rank = ranks[row]
            if rank == UNRANKED:
                continue
            below = highest[rank]
            if below < 0:
                lowest[rank], gaps[row] = row, np.inf
            else:
                gaps[below] += values[row]
                gaps[row] = -values[below]
            highest[rank] = row
        for row in range(rows):
            rank = ranks[row]
            if rank == UNRANKED:
                continue
            span = values[highest[rank]] - values[lowest[rank]]
            if 0.0 < span < np.inf:
                distances[row] += np.inf if row == highest[rank] else gaps[row] / span
    return distances
