"""Check a few chosen rows for dominance against all rows of all shards.

Each round sends the same rows to every shard, so its cost is linear in the number of shards.
"""

from collections.abc import Callable
from functools import partial
from math import ceil, gcd
from typing import Any

import numpy as np

from kpi.arrays import Bools, Floats, Ints
from kpi.block import Block
from kpi.kernels.device import arrays_of, has_room_beside, kernels_for, to_host
from kpi.kernels.dominance import NONE
from kpi.kernels.repeats import are_distinct
from kpi.search.front import Front
from kpi.search.shards import RowFilter, Shards, joined, on_host


class VerifiedRows:
    """The rows of a front that have been shown to be non-dominated."""

    def __init__(self, front: Front) -> None:
        self._front = front
        self._rows = np.empty(0, np.int64)
        self.blocks = [Block(np.empty((0, len(front.options.objectives))))]

    def has(self, block: Block) -> Bools:
        rows = block.all_rows()
        return np.asarray(np.append(self._rows, -1)[np.searchsorted(self._rows, rows)] == rows)

    def check(self, *blocks: Block) -> Floats:
        """Add the blocks' non-dominated rows, and return a row that dominates each other one."""
        new = [block.where(~self.has(block)) for block in blocks]
        block = new[0] if len(new) == 1 else in_row_order(new)
        beaten, dominators = _dominators(self._front, block.points)
        self.add(block.where(~beaten))
        return dominators

    def add(self, block: Block) -> None:
        self.blocks.append(block)
        self._rows = np.sort(np.append(self._rows, block.all_rows()), kind="stable")

    def choose_among(
        self,
        front: Front,
        chosen: Block | None,
        choose: Callable[[Shards], Block],
        narrowing: Callable[[Block], RowFilter] | None = None,
    ) -> Block:
        """Return what `choose` would take from the non-dominated rows. `chosen` is its first try.

        While a chosen row is dominated, remove all rows that its dominator dominates, and choose
        again. `narrowing` takes verified rows, and gives a filter for the rows that could still
        beat them. A sample is checked too, which triples in a round that does not halve the rows.
        So the rounds are logarithmic in the rows.
        """
        limits = front.options.size_limits
        sample_rows, used = limits.first_check_rows // 4, 0
        while chosen is None or not self.has(chosen).all():
            dominators = self.blocks[0].points
            if chosen is not None:
                others = max(front.stats.rows - len(chosen.points), 1)
                dominators = self.check(chosen, even_sample(front, sample_rows / others))
                if self.has(chosen).all():
                    break
            shards, rows = front.shards, front.stats.rows
            if narrowing and len((new := joined(self.blocks[used:])).points):
                shards, used = shards.each(narrowing(new)), len(self.blocks)
            front = sieved(front, shards, dominators, front.stats.rows)
            if front.stats.rows <= limits.local_rows:
                front = Front(front.shards.gathered(), front.options)
            chosen = choose(front.shards)
            growth = 3 if 2 * front.stats.rows > rows else 1
            sample_rows = max(growth * sample_rows, limits.first_check_rows)
        return chosen


def sieved(front: Front, shards: Shards, rivals: Floats, rows_left: float) -> Front:
    """The shards without the rows that a rival dominates. Those left are held where they fit."""
    signs = front.options.signs
    if len(rivals):
        rivals = minimised(rivals[are_distinct(rivals)], signs)
        shards = shards.each(partial(undominated, signs, rivals))
    shards = shards.held(int(rows_left) * len(signs))
    left = Front(shards, front.options)
    left.shards = shards.held(left.stats.rows * len(signs))
    return left


def even_sample(front: Front, share: float) -> Block:
    """About this share of the rows, spread evenly through each shard."""
    return front.shards.fold(partial(_sample, min(share, 1)), joined)


def distinct(block: Block) -> Block:
    return block.where(are_distinct(block.points))


def in_row_order(blocks: list[Block]) -> Block:
    """The blocks' rows in the order of the input, each once."""
    block = joined(blocks)
    return block.taking(np.unique(block.all_rows(), return_index=True)[1])


def minimised(points: Any, signs: Floats) -> Any:
    return points * arrays_of(points).asarray(signs) if (signs < 0).any() else points


def reaching(signs: Floats, limits: Floats, block: Block) -> Block:
    """The rows that reach the limit on some objective's signed value."""
    return block.where(_beyond(signs, np.nextafter(limits, -np.inf), block))


def not_beyond(signs: Floats, limits: Floats, block: Block) -> Block:
    """The rows that pass no limit on an objective's signed value."""
    return block.where(~_beyond(signs, limits, block))


def _beyond(signs: Floats, limits: Floats, block: Block) -> Any:
    ends = np.where(signs < 0, -limits, -np.inf), np.where(signs < 0, np.inf, limits)
    return kernels_for(block.points).outside(block.points, *ends)


def _sample(share: float, block: Block) -> Block:
    # Equal steps could match a period in the data. Steps of the golden ratio do not.
    size = len(block.points)
    step = next(n for n in range(int(0.618034 * size), size + 2) if gcd(n, size) == 1)
    positions = np.arange(ceil(share * size)) * step % max(size, 1)
    return on_host(block.taking(np.sort(positions)))


def undominated(signs: Floats, rivals: Floats, block: Block) -> Block:
    return block.where(
        kernels_for(block.points).undominated(minimised(block.points, signs), rivals)
    )


def _dominators(front: Front, values: Floats) -> tuple[Bools, Floats]:
    signs = front.options.signs
    beaten, dominators = np.zeros(len(values), bool), [values[:0]]
    size = front.options.size_limits.checked_values // len(signs)
    for start in range(0, len(values), size):
        task = partial(_in_block, signs, minimised(values[start : start + size], signs))
        positions, found = front.shards.fold(task, _first_found)
        beaten[positions + start] = True
        dominators.append(found)
    return beaten, np.concatenate(dominators)


def _in_block(signs: Floats, queries: Floats, block: Block) -> tuple[Ints, Floats]:
    """The positions of the queries that the block dominates, and a dominator of each."""
    if len(block.points) == 0:
        return np.empty(0, np.int64), queries[:0]
    kernels, key = kernels_for(block.points), ("rivals", signs.tobytes())
    if (rivals := block.cache.get(key)) is None:
        rivals = minimised(block.points, signs)
        if has_room_beside(rivals):
            rivals = block.cache[key] = kernels.indexed(rivals)
    found = kernels.dominators(queries, rivals)
    beaten = np.flatnonzero(found != NONE)
    return beaten, to_host(block.points[found[beaten]])


def _first_found(parts: list[tuple[Ints, Floats]]) -> tuple[Ints, Floats]:
    positions, dominators = map(np.concatenate, zip(*parts, strict=True))
    positions, firsts = np.unique(positions, return_index=True)
    return positions, dominators[firsts]
