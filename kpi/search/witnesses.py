"""Proof that an uncleaned front gives the same answer as the clean one.

Cleaning can change the answer through three things only: the worst bounds, the subregion minima,
and the number of rows that sets H. The rows that decide them are the witnesses, and so are the
lowest rows of a method that ranks by score. If no row dominates a witness, removing the other
dominated rows would change nothing.
"""

from bisect import bisect_left
from functools import partial, reduce
from typing import Any

import numpy as np

from kpi.arrays import Floats
from kpi.block import Block
from kpi.kernels.device import arrays_of, kernels_for, to_host
from kpi.kernels.dominance import NONE
from kpi.kernels.minima import FLAT
from kpi.kernels.repeats import are_distinct
from kpi.search.front import Front
from kpi.search.shards import joined

_MOST_WITNESSES = 1_000_000


def witness_dominators(front: Front) -> Floats | None:
    """Rows that dominate a witness: none if the proof holds, and None if it cannot be had."""
    rows, signs = front.census.rows, front.request.signs
    if front.request.method.needs_all_rows or front.objectives < 2:
        return None
    needed = max(bisect_left(range(rows), front.divisions, key=front.divisions_at), 3)
    if needed > min(rows // 8, _MOST_WITNESSES):
        return None
    table = front.table
    # Minima that all tie leave it to the other rows whether the front is flat.
    if len(table.rows) > min(rows // 4, _MOST_WITNESSES) or (
        np.ptp(table.scores) <= FLAT and not table.flat
    ):
        return None

    spread = front.shards.fold(partial(evenly_spaced, (2 * needed + 64) / rows), joined).points
    deciding = np.concatenate([front.worst_rows.points, front.values_of(table.rows)])
    if front.request.method.ranks_by_score:
        deciding = np.concatenate([deciding, front.lowest_rows.points])
    deciding = _distinct(deciding)
    witnesses = _distinct(np.concatenate([deciding, spread]))
    first_found = partial(reduce, lambda rows, more: np.where(np.isnan(rows), more, rows))
    dominators = front.shards.fold(partial(_dominating_rows, signs, witnesses), first_found)
    beaten = ~np.isnan(dominators[:, 0])
    if not beaten[: len(deciding)].any() and (~beaten).sum() >= needed:
        return dominators[:0]
    return _distinct(dominators[beaten]) if beaten.any() else None


def minimised(points: Any, signs: Floats) -> Any:
    return points * arrays_of(points).asarray(signs) if (signs < 0).any() else points


def evenly_spaced(share: float, block: Block) -> Block:
    size = len(block.points)
    count = min(int(np.ceil(share * size)), size)
    taken = block.taking(np.arange(count) * size // max(count, 1))
    return Block(to_host(taken.points), taken.rows)


def _distinct(points: Floats) -> Floats:
    return points[are_distinct(points)]


def _dominating_rows(signs: Floats, witnesses: Floats, block: Block) -> Floats:
    """For each witness, a row of the block that dominates it, or NaN."""
    rows = np.full_like(witnesses, np.nan)
    if len(block.points):
        found = kernels_for(block.points).dominators(
            minimised(witnesses, signs), minimised(block.points, signs)
        )
        rows[found != NONE] = to_host(block.points[found[found != NONE]])
    return rows
