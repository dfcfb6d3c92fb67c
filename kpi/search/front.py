"""A front that is held as shards."""

import re
from functools import cached_property, partial

import numpy as np

from kpi.arrays import Floats, Ints
from kpi.block import Block
from kpi.errors import InputError
from kpi.kernels.cells import Cells
from kpi.kernels.device import knee_positions, to_host
from kpi.kernels.lattice import subregion_count
from kpi.methods.minima import Minima
from kpi.options import Options
from kpi.search.extreme_rows import lowest_rows, worst_rows
from kpi.search.minima_table import MinimaTable, minima_table
from kpi.search.row_stats import RowStats, row_stats
from kpi.search.sample_table import sampled_rows
from kpi.search.scale import Scale, scale_between
from kpi.search.shards import Shards, joined

MOST_SUBREGIONS = 2**63 - 1
_CURVE_CELLS = 100


class Front:
    """Statistics of a sharded front, computed on demand. Each takes one round over the shards."""

    def __init__(self, shards: Shards, options: Options) -> None:
        self.shards = shards
        self.options = options
        # Useless rows, which are not in the shards. A preference may still choose one.
        self.off_scale = Block(np.empty((0, len(options.objectives))))
        # The worst rows of the objectives for which they have been fetched.
        self.tails: dict[int, Block] = {}

    @cached_property
    def stats(self) -> RowStats:
        return row_stats(self.shards)

    @cached_property
    def scale(self) -> Scale:
        return scale_between(self.stats.low, self.stats.high, self.options)

    @property
    def dimension(self) -> int:
        """How many objectives vary."""
        return len(self.scale.origin)

    @property
    def by_name(self) -> Ints:
        """The positions of the varying objectives, sorted by name, with f9 before f10."""
        names = np.array(self.options.objectives)[self.scale.varying]
        padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in names]
        return np.argsort(padded, kind="stable")

    def divisions_at(self, rows: int) -> int:
        return self.options.divisions or self.options.knee_method.divisions(rows, self.dimension)

    @cached_property
    def divisions(self) -> int:
        divisions = self.divisions_at(self.stats.rows)
        if subregion_count(self.dimension, divisions) > MOST_SUBREGIONS:
            raise InputError(
                f"{divisions} divisions of {self.dimension} objectives make more than the limit "
                "of 2^63 subregions. Choose fewer divisions."
            )
        return divisions

    @cached_property
    def table(self) -> MinimaTable:
        """The best rows of the subregions if the method needs them all, else a sample of cells."""
        if self.options.knee_method.needs_subregions:
            return self.minima_table()
        table = self.sample_table(self.divisions)
        # A curve passes through few cells, however many objectives it has.
        finer = self.options.divisions or self.options.knee_method.divisions(self.stats.rows, 2)
        is_curve = self.options.knee_method.from_minima and len(set(table.keys)) < _CURVE_CELLS
        return self.sample_table(finer) if is_curve and finer > self.divisions else table

    def minima_table(self) -> MinimaTable:
        return minima_table(self.shards, self.scale, self.divisions)

    def sample_table(self, divisions: int) -> MinimaTable:
        return sampled_rows(self.shards, self.scale, self.cells(divisions)).table()

    def cells(self, divisions: int) -> Cells:
        scale = self.scale
        highest = scale.normalise(scale.worst[None]).sum() + 0.25
        return Cells(scale.origin, scale.factor, divisions, highest, self.by_name)

    @cached_property
    def worst_rows(self) -> Block:
        return worst_rows(self.shards, self.scale)

    @cached_property
    def lowest_rows(self) -> Block:
        return lowest_rows(self.shards, self.scale, self.options.count or 1)

    def minima(self) -> Minima:
        table = self.table
        return Minima(
            self.dimension,
            self.divisions,
            table.keys,
            table.scores,
            table.rows,
            lambda rows: self.scale.normalise(self.values_of(rows)),
            self._normalised_worst_rows,
            self.by_name,
            self.options.sensitivity or 1.0,
            partial(self.shards.run, knee_positions, self.stats.on_gpu),
        )

    def _normalised_worst_rows(self) -> tuple[Ints, Floats]:
        worst = self.worst_rows
        return worst.all_rows(), self.scale.normalise(worst.points)

    def in_memory(
        self,
        subject: str = "Groups and averages need",
        remedy: str = "Search one group at a time, with --where",
    ) -> Block:
        """All rows in this process. If they are too many, the error has this subject and remedy."""
        if block := self.shards.resident():
            return block
        most = self.options.size_limits.gathered_values
        if self.stats.rows * len(self.options.objectives) > most:
            raise InputError(
                f"{subject} all {self.stats.rows:,} rows in one place, and the limit is "
                f"{most:,} values. {remedy}."
            )
        return self.shards.gather()

    def values_of(self, rows: Ints) -> Floats:
        """The given rows' values: from the table if it has them all, else from their source."""
        if len(rows) == 0:
            return np.empty((0, len(self.options.objectives)))
        table = vars(self).get("table")
        if table is not None and table.values is not None:
            positions = np.searchsorted(table.rows, rows).clip(max=len(table.rows) - 1)
            if np.array_equal(table.rows[positions], rows):
                return table.values[positions]
        if block := self.shards.resident():
            return block.points[block.positions_of(rows)]
        if self.shards.generate:
            return self.shards.generate(rows)
        wanted, places = np.unique(rows, return_inverse=True)
        holders = np.searchsorted(np.maximum.accumulate(self.stats.last_rows), wanted)
        shards = self.shards.only(np.unique(holders).tolist())
        return shards.fold(partial(_held_rows, wanted), joined).points[places]


def _held_rows(wanted: Ints, block: Block) -> Block:
    first, last = block.rows_at(np.array([0, len(block.points) - 1]))
    held = block.taking(block.positions_of(wanted[(first <= wanted) & (wanted <= last)]))
    return Block(to_host(held.points), held.rows)
