"""Non-dominated sorting."""

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import argsort, column, first_occurrences, take
from kpi.kernels.jit import kernel

# The rank of the rows that a sort did not reach.
UNRANKED = 2**62


@kernel
def pareto_ranks(f: Floats, count: int) -> Ints:
    """Each row's front, counted from 0. Stops at the front with which `count` rows are ranked."""
    dominators, unranked = _dominators(f)
    rows, words = dominators.shape
    ranks = np.full(rows, UNRANKED, np.int64)
    waiting = np.empty(rows, np.uint32)
    front = np.empty(rows, np.uint32)
    for row in range(rows):
        waiting[row] = row
    rank, left = 0, rows
    while left > max(rows - count, 0):
        found = blocked = 0
        for place in range(left):
            row = waiting[place]
            blockers = np.uint64(0)
            for word in range(words):
                blockers |= dominators[row, word] & unranked[word]
            front[found] = waiting[blocked] = row
            found += blockers == 0
            blocked += blockers != 0
        for place in range(found):
            ranks[front[place]] = rank
            unranked[front[place] >> 6] &= ~_bit(front[place])
        rank, left = rank + 1, blocked
    return ranks


@kernel
def _dominators(f: Floats) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """For each row, the bit set of the rows that dominate it; and the set of the rows that count.

    The first is the intersection, over the objectives, of the rows that are no worse. Of equal rows
    only the first counts, and it is taken out of their sets.
    """
    rows, objectives = f.shape
    words = (rows + 63) >> 6
    dominators = np.full((rows, words), ~np.uint64(0), np.uint64)
    for objective in range(objectives):
        values = column(f, objective)
        order = argsort(values)
        no_worse = np.full(words, np.uint64(0), np.uint64)
        start = 0
        for place in range(rows):
            row = np.uint64(order[place])
            no_worse[row >> np.uint64(6)] |= _bit(row)
            if place + 1 < rows and values[np.uint64(order[place + 1])] == values[row]:
                continue
            for tied in range(start, place + 1):
                row = np.uint64(order[tied])
                for word in range(words):
                    dominators[row, word] &= no_worse[word]
            start = place + 1
    firsts = first_occurrences(f)
    distinct = np.full(words, np.uint64(0), np.uint64)
    for place in range(rows):
        distinct[firsts[place] >> 6] |= _bit(firsts[place])
        dominators[place, firsts[place] >> 6] &= ~_bit(firsts[place])
    return dominators, distinct


@kernel
def _bit(row: int | np.uint64) -> np.uint64:
    return np.uint64(1) << (np.uint64(row) & np.uint64(63))


@kernel
def constrained_ranks(f: Floats, violation: Floats, count: int) -> Ints:
    """Like `pareto_ranks`, but a lower violation comes first. Dominance ranks equal violations."""
    ranks, next_rank = np.full(len(f), UNRANKED, np.int64), 0
    order, starts = violation_groups(violation)
    for group in range(len(starts) - 1):
        rows, wanted = order[starts[group] : starts[group + 1]], count - starts[group]
        if wanted <= 0:
            break
        within, first_rank = pareto_ranks(take(f, rows), wanted), next_rank
        for place in range(len(rows)):
            if within[place] < UNRANKED:
                ranks[rows[place]] = first_rank + within[place]
                next_rank = max(next_rank, ranks[rows[place]] + 1)
    return ranks


@kernel
def violation_groups(violation: Floats) -> tuple[Ints, Ints]:
    """Return the rows by rising violation, and the bounds of each stretch of equal ones."""
    # With `any`, loading this from the cache would import much of numba's compiler.
    infeasible = 0
    for value in violation:
        infeasible += value != 0
    order = argsort(violation) if infeasible else np.arange(len(violation))
    starts, groups = np.full(len(order) + 1, 0, np.int64), 1
    for place in range(1, len(order)):
        starts[groups] = place
        groups += violation[order[place]] != violation[order[place - 1]]
    starts[groups] = len(order)
    return order, starts[: groups + 1]


@kernel
def feasible_front(f: Floats, violation: Floats) -> Floats:
    """Return the distinct, feasible, non-dominated rows of a population."""
    ranks, rows, found = constrained_ranks(f, violation, min(len(f), 1)), np.arange(len(f)), 0
    for row in range(len(f)):
        rows[found] = row
        found += ranks[row] == 0 and violation[row] == 0
    front = take(f, rows[:found])
    firsts, found = first_occurrences(front), 0
    for row in range(len(front)):
        rows[found] = row
        found += firsts[row] == row
    return take(front, rows[:found])
