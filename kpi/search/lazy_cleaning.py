"""A front that keeps its dominated rows, but gives the results of a cleaned one.

A method sees a front only through its bounds, its H, its subregion minima or its sample, and its
worst and lowest rows. So only the rows that decide these need a check for dominance.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.kernels.cells import Cells
from kpi.kernels.device import kernels_for
from kpi.kernels.entries import Entries
from kpi.kernels.minima import FLAT
from kpi.search.dominance_checks import VerifiedRows, minimised, not_beyond, reaching
from kpi.search.extreme_rows import lowest_rows, worst_rows
from kpi.search.front import Front
from kpi.search.minima_table import MinimaTable, minima_table
from kpi.search.sample_table import SampledRows, may_join_sample, sampled_rows
from kpi.search.scale import Scale
from kpi.search.shards import RowFilter, Shards, joined, on_host

# Where rows are dominated, the clean sample is sought within one of this many times the cells.
_WIDER = 4


class LazilyCleanedFront(Front):
    """Verifies rows on demand. `clean` first gives it the bounds and H of the clean rows."""

    def __init__(self, front: Front, verified: VerifiedRows) -> None:
        super().__init__(front.shards, front.options)
        self.stats, self.verified, self._unchecked = front.stats, verified, front
        self._samples: dict[tuple[int, int], SampledRows] = {}

    def first_choices(self) -> list[Block]:
        """The rows that a method reads if none is dominated. One round can check them all."""
        blocks = [self._unchecked.worst_rows]
        if self.options.knee_method.needs_subregions:
            table = self._unchecked_minima
        else:
            table = self._wide_sample(self.divisions, 1).table()
        if not table.flat:
            blocks.append(_rows_of(table))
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
        inside = partial(not_beyond, signs, np.where(self.scale.varying, limits, np.inf))
        shards = self.shards.each(inside).held(self.stats.rows * len(signs))
        return LazilyCleanedFront(Front(shards, self.options), self.verified)

    @cached_property
    def worst_rows(self) -> Block:
        signs = self.options.signs

        def narrowing(rows: Block) -> RowFilter:
            limits = minimised(rows.points, signs).max(axis=0)
            return partial(reaching, signs, np.where(self.scale.varying, limits, np.inf))

        choose = partial(worst_rows, scale=self.scale)
        return self.verified.choose_among(self, self._unchecked.worst_rows, choose, narrowing)

    @cached_property
    def lowest_rows(self) -> Block:
        choose = partial(lowest_rows, scale=self.scale, count=self.options.count or 1)
        return self.verified.choose_among(self, self._unchecked.lowest_rows, choose)

    def minima_table(self) -> MinimaTable:
        table = unchecked = self._unchecked_minima
        if unchecked.flat:
            return unchecked

        def choose(shards: Shards) -> Block:
            nonlocal table
            table = minima_table(shards, self.scale, self.divisions, True, False)
            return _rows_of(table)

        def narrowing(rows: Block) -> RowFilter:
            best = self._minima_of(rows)
            return partial(_undercutting, self.scale, self.divisions, best.keys, best.scores)

        self.verified.choose_among(self, _rows_of(table), choose, narrowing)
        return self._with_highest_score(table, unchecked.highest_score)

    def sample_table(self, divisions: int) -> MinimaTable:
        """Seek the sample within the limits of a wider one, and widen that until it is enough."""
        cells, width = self.cells(divisions), _WIDER
        # `first_choices` may have taken a narrow sample, and that is enough if none is dominated.
        unchecked = wide = self._samples.get((divisions, 1)) or self._wide_sample(divisions, width)
        if (table := self._narrowed(wide, cells).table()).flat:
            return table
        self.verified.check(_rows_of(table))

        def choose(shards: Shards) -> Block:
            return sampled_rows(shards, self.scale, cells).block

        def narrowing(_: Block) -> RowFilter:
            known = self.scale.without_constants(joined(self.verified.blocks).points)
            return partial(may_join_sample, self.scale, cells, known, wide.sample.limits)

        while not self.verified.has(_rows_of(table)).all():
            wide = self._wide_sample(divisions, width)
            chosen = self.verified.choose_among(self, None, choose, narrowing)
            found = sampled_rows(self.shards.local(chosen), self.scale, cells)
            if (found.sample.limits <= wide.sample.limits).all():
                table = found.table()
            width *= _WIDER
        return self._with_highest_score(table, unchecked.highest_score)

    def _wide_sample(self, divisions: int, width: int) -> SampledRows:
        """A sample of all rows, dominated or not."""
        if (divisions, width) not in self._samples:
            cells = self.cells(divisions).widened(width)
            self._samples[divisions, width] = sampled_rows(self.shards, self.scale, cells)
        return self._samples[divisions, width]

    def _narrowed(self, wide: SampledRows, cells: Cells) -> SampledRows:
        found = sampled_rows(self.shards.local(wide.block), self.scale, cells)
        return replace(found, highest_score=wide.highest_score)

    @cached_property
    def _unchecked_minima(self) -> MinimaTable:
        return minima_table(self.shards, self.scale, self.divisions, with_values=True)

    def _with_highest_score(self, table: MinimaTable, unchecked: float) -> MinimaTable:
        if np.ptp(table.scores) > FLAT:
            return replace(table, highest_score=unchecked)
        # If all minima tie, the highest score decides whether the front is flat.
        choose_highest = partial(_highest_row, self.scale)
        highest = self.verified.choose_among(self, choose_highest(self.shards), choose_highest)
        return replace(table, highest_score=self._minima_of(highest).highest_score)

    def _minima_of(self, block: Block) -> Entries:
        scale, points = self.scale, self.scale.without_constants(block.points)
        return kernels_for(points).minima(points, scale.origin, scale.factor, self.divisions)


def _rows_of(table: MinimaTable) -> Block:
    return Block(table.values, table.rows)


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
