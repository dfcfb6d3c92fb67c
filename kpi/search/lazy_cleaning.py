"""A front that keeps its dominated rows, but gives the results of a cleaned one.

A method sees a front only through its bounds, its H, its subregion minima, and its worst and
lowest rows. So only the rows that decide these need a check for dominance.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.kernels.device import arrays_of, kernels_for
from kpi.kernels.entries import Entries
from kpi.kernels.minima import FLAT
from kpi.search.dominance_checks import VerifiedRows, minimised
from kpi.search.extreme_rows import lowest_rows, worst_rows
from kpi.search.front import Front
from kpi.search.minima_table import MinimaTable, minima_table
from kpi.search.scale import Scale
from kpi.search.shards import RowFilter, Shards, joined, on_host


class LazilyCleanedFront(Front):
    """Verifies rows on demand. `clean` first gives it the bounds and H of the clean rows."""

    def __init__(self, front: Front, verified: VerifiedRows) -> None:
        super().__init__(front.shards, front.options)
        self.stats, self.verified, self._unchecked = front.stats, verified, front

    def first_choices(self) -> list[Block]:
        """The rows that a method reads if none is dominated. One round can check them all."""
        blocks = [self._unchecked.worst_rows]
        if not self._unchecked_table.flat:
            blocks.append(_rows_of(self._unchecked_table))
        if self.options.knee_method.ranks_by_score:
            blocks.append(self._unchecked.lowest_rows)
        return blocks

    def within_clean_bounds(self) -> "LazilyCleanedFront":
        """The front without the rows beyond the worst non-dominated value of an objective."""
        if self.dimension == 0:
            return self
        signs = self.options.signs
        limits = minimised(self.worst_rows.points, signs).max(axis=0)
        if (limits >= self.scale.worst * signs)[self.scale.varying].all():
            return self
        inside = partial(_by_limits, signs, np.where(self.scale.varying, limits, np.inf), False)
        shards = self.shards.each(inside).held(self.stats.rows * len(signs))
        return LazilyCleanedFront(Front(shards, self.options), self.verified)

    @cached_property
    def worst_rows(self) -> Block:
        signs = self.options.signs

        def narrowing(rows: Block) -> RowFilter:
            limits = minimised(rows.points, signs).max(axis=0)
            return partial(_by_limits, signs, np.where(self.scale.varying, limits, np.inf), True)

        choose = partial(worst_rows, scale=self.scale)
        return self.verified.choose_among(self, self._unchecked.worst_rows, choose, narrowing)

    @cached_property
    def lowest_rows(self) -> Block:
        choose = partial(lowest_rows, scale=self.scale, count=self.options.count or 1)
        return self.verified.choose_among(self, self._unchecked.lowest_rows, choose)

    @cached_property
    def table(self) -> MinimaTable:
        table = unchecked = self._unchecked_table
        if table.flat:
            return table

        def choose(shards: Shards) -> Block:
            nonlocal table
            table = minima_table(shards, self.scale, self.divisions, True, False)
            return _rows_of(table)

        def narrowing(rows: Block) -> RowFilter:
            best = self._minima_of(rows)
            return partial(_undercutting, self.scale, self.divisions, best.keys, best.scores)

        self.verified.choose_among(self, _rows_of(table), choose, narrowing)
        if np.ptp(table.scores) > FLAT:
            return replace(table, highest_score=unchecked.highest_score)
        # If all minima tie, the highest score decides whether the front is flat.
        choose_highest = partial(_highest_row, self.scale)
        highest = self.verified.choose_among(self, choose_highest(self.shards), choose_highest)
        return replace(table, highest_score=self._minima_of(highest).highest_score)

    @cached_property
    def _unchecked_table(self) -> MinimaTable:
        return minima_table(self.shards, self.scale, self.divisions, with_values=True)

    def _minima_of(self, block: Block) -> Entries:
        scale, points = self.scale, self.scale.without_constants(block.points)
        return kernels_for(points).minima(points, scale.origin, scale.factor, self.divisions)


def _rows_of(table: MinimaTable) -> Block:
    return Block(table.values, table.rows)


def _by_limits(signs: Floats, limits: Floats, reaching: bool, block: Block) -> Block:
    """The rows that reach some limit, or else those that pass none."""
    points = minimised(block.points, signs)
    marked: Any = arrays_of(points).zeros(len(points), bool)
    for objective, limit in enumerate(limits.tolist()):
        marked |= points[:, objective] >= limit if reaching else points[:, objective] > limit
    return block.where(marked if reaching else ~marked)


def _undercutting(scale: Scale, divisions: int, keys: Ints, scores: Floats, block: Block) -> Block:
    points = scale.without_constants(block.points)
    lattice = scale.origin, scale.factor, divisions
    return block.where(kernels_for(points).undercutting(points, *lattice, keys, scores))


def _highest_row(scale: Scale, shards: Shards) -> Block:
    def highest(block: Block) -> Block:
        if len(block.points):
            block = block.taking(
                np.array([int(scale.normalise(block.points).sum(axis=1).argmax())])
            )
        return on_host(block)

    return shards.fold(highest, lambda blocks: highest(joined(blocks)))
