"""Non-dominated sorting."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from kpi.arrays import Floats, Ints
from kpi.evolution.rows import ascending, column, first_equals
from kpi.kernels.jit import kernel

# The rank of the rows that a sort did not reach.
UNRANKED = 2**62

Sort: TypeAlias = Callable[[Floats, int], Ints]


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
        order = ascending(values)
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
    firsts = first_equals(f)
    distinct = np.full(words, np.uint64(0), np.uint64)
    for place in range(rows):
        distinct[firsts[place] >> 6] |= _bit(firsts[place])
        dominators[place, firsts[place] >> 6] &= ~_bit(firsts[place])
    return dominators, distinct


@kernel
def _bit(row: int | np.uint64) -> np.uint64:
    return np.uint64(1) << (np.uint64(row) & np.uint64(63))


@kernel
def last_front(ranks: Ints, size: int) -> tuple[Ints, int]:
    """The rows of the last ranked front, and the room that the earlier fronts leave for them."""
    last_rank = ranked = found = 0
    for rank in ranks:
        ranked += rank < UNRANKED
        last_rank = max(last_rank, rank * (rank < UNRANKED))
    rows = np.empty(len(ranks), np.int64)
    for row in range(len(ranks)):
        rows[found] = row
        found += ranks[row] == last_rank
    return rows[:found], size - (ranked - found)


@kernel
def keep_only(last: Ints, kept: Ints, ranks: Ints) -> None:
    """Take the rank from every row of the last front but those at the `kept` positions."""
    last_rank = ranks[last[0]]
    for row in last:
        ranks[row] = UNRANKED
    for position in kept:
        ranks[last[position]] = last_rank


def constrained_ranks(sort: Sort, f: Floats, violation: Floats, count: int) -> Ints:
    """Ranks with the feasible rows first, then by violation. `sort` ranks equal violations."""
    if not violation.any():
        return sort(f, count)
    ranks = np.full(len(f), UNRANKED, np.int64)
    order = np.argsort(violation, kind="stable")
    starts = np.flatnonzero(violation[order[1:]] != violation[order[:-1]]) + 1
    next_rank = 0
    for start, end in zip([0, *starts], [*starts, len(f)], strict=True):
        if start >= count:
            break
        if end - start == 1:
            ranks[order[start]] = next_rank
            next_rank += 1
            continue
        rows = order[start:end]
        within = sort(f[rows], int(count - start))
        reached = within < UNRANKED
        ranks[rows[reached]] = next_rank + within[reached]
        next_rank += int(within[reached].max()) + 1
    return ranks
