"""The selection that NSGA-II and its variants share: whole fronts first, and binary tournaments."""

from typing import NamedTuple

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.evolution.generation import Generation
from kpi.evolution.sorting import UNRANKED, constrained_ranks
from kpi.evolution.stream import Stream, uniform
from kpi.kernels.jit import kernel
from kpi.problems.problem import NumericProblem


class Fronts(NamedTuple):
    """Rows sorted into fronts, as far as a population needs them."""

    ranks: Ints
    # The rows of the last front that is needed, and how many of them fit.
    last: Ints
    room: int


class RankState(NamedTuple):
    """The state of an algorithm that remembers only each parent's rank."""

    ranks: Ints


def rank_state(problem: NumericProblem, size: int) -> RankState:
    return RankState(np.zeros(size, np.int64))


@kernel
def sort_fronts(f: Floats, violation: Floats, size: int) -> Fronts:
    ranks = constrained_ranks(f, violation, size)
    last_rank = ranked = found = 0
    for rank in ranks:
        ranked += rank < UNRANKED
        last_rank = max(last_rank, rank * (rank < UNRANKED))
    last = np.empty(len(ranks), np.int64)
    for row in range(len(ranks)):
        last[found] = row
        found += ranks[row] == last_rank
    return Fronts(ranks, last[:found], size - (ranked - found))


@kernel
def rows_of_rank(ranks: Ints, rank: int) -> Ints:
    rows, found = np.empty(len(ranks), np.int64), 0
    for row in range(len(ranks)):
        rows[found] = row
        found += ranks[row] == rank
    return rows[:found]


@kernel
def survivors(fronts: Fronts, kept: Ints, ranks_out: Ints) -> Ints:
    """Return the earlier fronts' rows and those at the `kept` positions of the last, in row order.

    Their ranks are written to `ranks_out`.
    """
    ranks, last_rank = fronts.ranks, fronts.ranks[fronts.last[0]]
    survives = np.empty(len(ranks), np.bool_)
    for row in range(len(ranks)):
        survives[row] = ranks[row] < last_rank
    for position in kept:
        survives[fronts.last[position]] = True
    rows, found = np.empty(len(ranks_out), np.int64), 0
    for row in range(len(ranks)):
        if survives[row]:
            rows[found], ranks_out[found] = row, ranks[row]
            found += 1
    return rows


@kernel
def mate_by_rank(generation: Generation, state: RankState) -> Ints:
    """Tournaments by rank alone. Any state with `ranks` will do."""
    return tournaments(generation.stream, state.ranks, np.full(generation.size, 0.0))


@kernel
def random_parents(stream: Stream, children: int, among: int) -> Ints:
    """Return one of the first rows for each child, and one more to complete the last pair."""
    parents = np.empty(children + children % 2, np.int64)
    for place in range(len(parents)):
        parents[place] = int(uniform(stream) * among)
    return parents


@kernel
def tournaments(stream: Stream, ranks: Ints, distances: Floats) -> Ints:
    """Return a parent for each child, and one more to complete the last pair.

    Each is the better of two random rows: by lower rank, then by larger distance. A tie goes to the
    row drawn first, which is as random as a coin.
    """
    size = len(ranks)
    winners = np.empty(size + size % 2, np.int64)
    for place in range(len(winners)):
        a = int(uniform(stream) * size)
        b = int(uniform(stream) * (size - 1))
        b += b >= a
        b_wins = (ranks[b] < ranks[a]) | ((ranks[b] == ranks[a]) & (distances[b] > distances[a]))
        winners[place] = a + (b - a) * b_wins
    return winners
