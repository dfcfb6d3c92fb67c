"""Plain NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002): keep the least crowded rows."""

from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.engine import Evolutionary
from kpi.evolution.generation import Generation
from kpi.evolution.rows import argsort, column, largest, take
from kpi.evolution.selection import rows_of_rank, sort_fronts, survivors, tournaments
from kpi.kernels.jit import kernel
from kpi.problems.problem import NumericProblem


class CrowdingState(NamedTuple):
    """Each parent's rank, and its crowding distance within its front."""

    ranks: Ints
    distances: Floats


def _new_state(problem: NumericProblem, size: int) -> CrowdingState:
    return CrowdingState(np.zeros(size, np.int64), np.zeros(size))


@kernel
def _mate(generation: Generation, state: CrowdingState) -> Ints:
    return tournaments(generation.stream, state.ranks, state.distances)


@kernel
def _select(generation: Generation, state: CrowdingState) -> Ints:
    f = generation.f
    fronts = sort_fronts(f, generation.violation, generation.size)
    distances, of_front = np.empty(len(f)), np.empty(0)
    for rank in range(fronts.ranks[fronts.last[0]] + 1):
        members = rows_of_rank(fronts.ranks, rank)
        of_front = crowding_distances(take(f, members))
        for place in range(len(members)):
            distances[members[place]] = of_front[place]
    rows = survivors(fronts, largest(of_front, fronts.room), state.ranks)
    for place in range(len(rows)):
        state.distances[place] = distances[rows[place]]
    return rows


@kernel
def crowding_distances(front: Floats) -> Floats:
    """The sum, over the objectives that vary, of the gap between a row's two neighbours.

    A gap is a share of the front's range, and infinite at either end. A lone row is an end.
    """
    rows = len(front)
    distances = np.full(rows, 0.0 if rows > 1 else np.inf)
    for objective in range(front.shape[1]):
        values = column(front, objective)
        order = argsort(values)
        span = values[order[-1]] - values[order[0]]
        if 0.0 < span < np.inf:
            for place in range(1, rows - 1):
                gap = values[order[place + 1]] - values[order[place - 1]]
                distances[order[place]] += gap / span
            distances[order[0]] = distances[order[-1]] = np.inf
    return distances


CROWDING = Evolutionary("plain NSGA-II: the least crowded rows", _new_state, _mate, _select)
